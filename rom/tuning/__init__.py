"""Judging models: objectives, the search for parameters, and the ranking."""
