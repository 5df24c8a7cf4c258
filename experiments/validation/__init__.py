"""The flow solver against published values and exact solutions."""
