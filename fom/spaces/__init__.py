"""Meshes and Lagrange spaces, with a numbering that no partition changes."""
