"""Telling a vessel that has been under way from a fixed object, and from a track that wanders among land echoes."""

import math

import numpy as np

from fusion.beliefs.records import DENSITY, VX, VY, XX, YY
from fusion.inference.messages import Prediction
from fusion.kernel import kernel
from fusion.model.assumptions import Assumptions
from fusion.model.geodesy import at, dot, plus, put

ROUGH = 0.16  # the noise of a track that hops between echoes, as a share of that of the roughest mode
FAR = 16.0  # squared deviations
STRAIGHT = 0.75  # the distance made good, as a share of that travelled
MISSES = 4  # scans in a row with no plot that end a passage
PASSAGE = 0.6  # its least length, as a share of the longest target's: an echo wanders as far over a headland
CAST_OFF = 1.5  # m/s


def note_motion(alpha: Prediction, periods: np.ndarray, longest: np.ndarray, world: Assumptions) -> None:
    """Mark the targets that have gone further than noise could take them, and those that did so steadily.

    The scan `periods` and the `longest` targets are by source.
    """
    b, motions = alpha.beliefs, world.motions
    roughest = motions.densities.max(axis=1)
    rough = (ROUGH * roughest if motions.densities.shape[1] > 1 else np.full(len(roughest), np.inf))[b.kind]
    sensor = b.views.source[np.arange(len(b)), b.views.quiet.argmin(axis=1)]
    broken = (alpha.outline[:, DENSITY] > rough) | (b.unobserved > MISSES * np.maximum(periods, alpha.seconds)[sensor])
    least = np.where(b.unobserved > 0, np.inf, PASSAGE * longest[sensor])
    marks, places = (b.moved, b.sailed, b.moored), (b.place, b.origin, b.departure)
    _note_motion(marks, places, b.travelled, broken, least, alpha.outline, alpha.seconds)


@kernel
def _note_motion(
    marks: tuple[np.ndarray, np.ndarray, np.ndarray],
    places: tuple[np.ndarray, np.ndarray, np.ndarray],
    travelled: np.ndarray,
    broken: np.ndarray,
    least: np.ndarray,
    outline: np.ndarray,
    dt: float,
) -> None:
    moved, sailed, moored = marks
    place, origin, departure = places
    for k in range(len(moved)):
        speed, noise = math.sqrt(outline[k, VX] ** 2 + outline[k, VY] ** 2), outline[k, XX] + outline[k, YY]
        away, gap = plus(at(place, k), -1.0, at(origin, k)), plus(at(place, k), -1.0, at(departure, k))
        moved[k] |= sailed[k] or (least[k] < np.inf and dot(away, away) > FAR * noise)
        moored[k] &= speed < CAST_OFF  # a sensor may see it leave
        travelled[k] += speed * dt
        if broken[k]:
            put(departure, k, at(place, k))
            travelled[k] = 0.0
        elif dot(gap, gap) > max(FAR * noise, least[k] ** 2):
            sailed[k] |= STRAIGHT < math.sqrt(dot(gap, gap)) / travelled[k] < 1 / STRAIGHT
