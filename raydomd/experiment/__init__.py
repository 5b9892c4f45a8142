"""From an experiment file to a workload: its settings read, and its parts built."""
