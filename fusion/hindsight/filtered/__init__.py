"""Whose each observation is, where the filter must say: its targets are matched again, cut and joined."""
