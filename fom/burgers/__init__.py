"""The viscous Burgers equation in one dimension."""
