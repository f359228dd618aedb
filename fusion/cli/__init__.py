"""The `fusion` command."""

from fusion.cli.program import main

__all__ = ["main"]
