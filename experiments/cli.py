"""The home of `main` that the first release's `adrom` script imports."""

from adrom.cli import main

__all__ = ["main"]
