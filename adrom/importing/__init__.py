"""Readers, which turn the files that researchers have into one `Dataset`."""
