"""A trained ROM at new parameters and inputs, with no mesh: its outputs, and how far they hold."""
