"""Contract checks for plugin authors to call from their own tests. A broken promise raises `AssertionError`."""

from fusion.testing.sinks import check_sink, sample_tracks
from fusion.testing.sources import check_source

__all__ = ["check_sink", "check_source", "sample_tracks"]
