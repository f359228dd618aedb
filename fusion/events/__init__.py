"""What a watchkeeper would want to be told, found in the stream of tracks."""

from fusion.events.watch import Watch

__all__ = ["Watch"]
