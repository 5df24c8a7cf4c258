"""The turbulent wake of `cylinder-1000`: its reduced data, and what a study measures on it."""
