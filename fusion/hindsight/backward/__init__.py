"""Hindsight over the filter: its estimates are matched again, smoothed backwards, and joined."""
