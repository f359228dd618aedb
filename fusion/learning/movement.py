"""Telling a vessel that has been under way from a track on land echoes, which the clutter map must not excuse."""

import math

import numpy as np

from fusion.beliefs.records import DENSITY, VX, VY, XX, YY
from fusion.inference.messages import Prediction
from fusion.kernel import kernel
from fusion.model.geodesy import at, dot, plus, put

UNDER_WAY = 2.0  # m/s
CALM, ROUGH = 0.15, 0.4  # m²/s³
FAR = 16.0  # squared deviations
STRAIGHT = 0.75  # the distance made good, as a share of that travelled
CAST_OFF = 1.5  # m/s


def under_way(alpha: Prediction) -> np.ndarray:
    """The tracks that hold a steady course now. One that hops between land echoes is in a rough mode."""
    east, north, density = alpha.outline[:, VX], alpha.outline[:, VY], alpha.outline[:, DENSITY]
    return (alpha.beliefs.track_id > 0) & (east * east + north * north > UNDER_WAY**2) & (density < CALM)


def note_motion(alpha: Prediction) -> None:
    """Mark the tracks that have gone further than noise could take them, and straighter than one on land echoes."""
    b = alpha.beliefs
    _note_motion(b.moved, b.moored, b.travelled, b.place, b.departure, under_way(alpha), alpha.outline, alpha.seconds)


@kernel
def _note_motion(
    moved: np.ndarray,
    moored: np.ndarray,
    travelled: np.ndarray,
    place: np.ndarray,
    departure: np.ndarray,
    steady: np.ndarray,
    outline: np.ndarray,
    dt: float,
) -> None:
    for k in range(len(moved)):
        gap, speed = plus(at(place, k), -1.0, at(departure, k)), math.sqrt(outline[k, VX] ** 2 + outline[k, VY] ** 2)
        travelled[k] += speed * dt
        moored[k] &= speed < CAST_OFF  # a sensor may see it leave
        if outline[k, DENSITY] > ROUGH:
            put(departure, k, at(place, k))
            travelled[k] = 0.0
        elif steady[k] and FAR * (outline[k, XX] + outline[k, YY]) < dot(gap, gap):
            moved[k] |= STRAIGHT < math.sqrt(dot(gap, gap)) / travelled[k] < 1 / STRAIGHT
