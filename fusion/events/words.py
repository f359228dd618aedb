"""Quantities as evidence gives them."""

import math

POINTS = "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def distance(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 1000 else f"{metres / 1000:.1f} km"


def displacement(east: float, north: float) -> str:
    point = POINTS[round(math.degrees(math.atan2(east, north)) / 45) % 8]
    return f"{distance(math.hypot(east, north))} to the {point}"
