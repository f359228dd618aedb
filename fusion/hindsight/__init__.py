"""Tracks that use later observations too.

Identified reports are parted into voyages and smoothed ship by ship (`archive`). Anything else goes through the
filter, whose estimates are then smoothed backwards (`filtered`). Both give knots, from which `rows` are drawn.
"""
