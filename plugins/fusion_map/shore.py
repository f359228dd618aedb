"""The land in a picture: in detail where the traffic is, and more coarsely around it."""

import logging
import math
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fusion import ConfigError, coastline
from fusion_map.thinning import METRES_PER_DEGREE

Bounds = tuple[float, float, float, float]
"""South, west, north and east. East passes 180 across the antimeridian."""

FINENESS = 10_000  # details across a sheet
COARSE = 2000  # and across the widest, which only shows where on Earth it is
MOST_POINTS = 40_000  # in a sheet
SURROUNDINGS = 8  # times as wide as the traffic
LEAST_SPAN = 0.1  # degrees


class Sheet(NamedTuple):
    """The land in a box. Each of `lands` is rings of lon and lat, to be filled by the even-odd rule."""

    bounds: Bounds
    lands: list[list[np.ndarray]]
    credit: str


def boxes(focus: Bounds | None, everything: Bounds | None) -> tuple[Bounds, ...]:
    """Of a page's sheets, widest first. They change seldom as the traffic moves."""
    if not focus or not everything:
        return ()
    return tuple(dict.fromkeys([_around(everything, SURROUNDINGS), _around(everything, 1), _around(focus, 1)]))


def _around(bounds: Bounds, margin: float) -> Bounds:
    south, west, north, east = bounds
    narrowing = max(math.cos(math.radians((south + north) / 2)), 0.05)
    span = max(north - south, (east - west) * narrowing, LEAST_SPAN) * margin
    up, across = (2.0 ** round(math.log2(degrees)) for degrees in (span, span / narrowing))
    west = (west // across - 1) * across
    east = (east // across + 2) * across
    if east - west >= 360:
        west, east = -180, 180
    return max((south // up - 1) * up, -90), west, min((north // up + 2) * up, 90), east


@lru_cache(maxsize=8)
def sheet(bounds: Bounds, lands: tuple[bool | Path, ...], fineness: float) -> Sheet:
    south, west, north, east = bounds
    found = []
    credit = ""
    for land in lands:
        try:
            coast = coastline(land)
        except ConfigError as error:  # as when a sensor's file is on another machine
            logging.getLogger("fusion").warning(f"the picture lacks a coastline: {error}")
            continue
        if coast is None:
            continue
        detail = (north - south) * METRES_PER_DEGREE / fineness
        while (points := sum(map(len, rings := coast.outlines(west, south, east, north, detail)))) > MOST_POINTS:
            detail *= 2 * points / MOST_POINTS
        if rings:
            found.append(rings)
            credit = credit or coast.credit
    return Sheet(bounds, found, credit)
