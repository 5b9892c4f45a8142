"""The columns of the metrics table: how each is measured, reduced and shown."""
