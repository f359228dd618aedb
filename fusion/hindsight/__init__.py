"""Tracks that use later observations too.

Identified reports are parted into voyages and smoothed ship by ship (`ships`). Anything else goes through the filter,
whose estimates are then smoothed (`backward`). Both give knots, from which `rows` are drawn and sorted by step.
"""
