"""Driving a run or a study from start to end."""
