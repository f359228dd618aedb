"""Tracks that use later observations too, in two stages that `stages` runs.

The first decides whose each observation is: by its identity (`intake`), by linking each report to the next
(`anonymous`), or as the filter found (`filtered`). The second smooths each ship's observations (`ships`), which gives
knots. From those, `rows` are drawn, kept to the `water`, and sorted by step.
"""
