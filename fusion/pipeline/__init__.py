"""Plumbing: steps in time, feeds, outputs, checkpoints and health."""
