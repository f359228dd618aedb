"""A whole run, in the process that launched it."""

from fusion.runner.launch import run, run_loaded
from fusion.runner.options import Options

__all__ = ["Options", "run", "run_loaded"]
