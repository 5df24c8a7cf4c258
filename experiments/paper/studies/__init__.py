"""One script for each part. Its `study(setting)` returns findings, and writes no table itself."""
