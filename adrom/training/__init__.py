"""Training over parameters: the DNS runs, bases from them, and their judging on held-out runs."""
