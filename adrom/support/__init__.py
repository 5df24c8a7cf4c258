"""Small tools that every room of this package uses."""
