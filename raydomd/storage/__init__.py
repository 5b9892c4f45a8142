"""Run folders, study folders and checkpoints on disk."""
