"""What a workload will cost, where it runs, and how much of it is evaluated."""
