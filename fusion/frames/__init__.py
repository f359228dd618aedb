"""Tracking tables that are in memory."""

from fusion.frames.fusing import Fused, fuse, voyages

__all__ = ["Fused", "fuse", "voyages"]
