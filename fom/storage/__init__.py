"""Snapshots, checkpoints and series on disk, written from any number of ranks."""
