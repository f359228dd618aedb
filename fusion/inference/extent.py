"""Large targets: the plots along one's hull are taken as one, which may be anywhere along it."""

import math

import numpy as np

from fusion.beliefs.records import VX, VY, XX, XY, YY, Likelihood
from fusion.inference.gating import neighbours
from fusion.inference.messages import Prediction
from fusion.inference.scans import Fixes, Look, fixes_of
from fusion.kernel import kernel, part
from fusion.model.hull import BEAM, MAKING_WAY, heading, in_line

HALF = 0.65  # of its length, how far from the middle of a target its plots are gathered
SCATTER = 0.25  # of its length, the deviation of their mean
SHRINK = 0.98  # a scan


def gather(look: Look, alpha: Prediction) -> tuple[Look, np.ndarray]:
    """The look with each large target's plots replaced by their mean, and every target's length as it now seems."""
    beliefs, longest = alpha.beliefs, look.sensor.longest
    length = np.where(beliefs.length > BEAM * longest / 2, SHRINK * beliefs.length, 0.0)
    if look.fixes is None or not length.any() or not len(look.values):
        return look, length
    target, plot, offset = _on_hulls(look.fixes, look.age, alpha, longest)
    if not len(target):
        return look, length
    targets, first, group, counts = np.unique(target, return_index=True, return_inverse=True, return_counts=True)
    kept, values = np.ones(len(look.values), bool), look.values.copy()
    kept[plot] = False
    kept[plot[first]] = True
    gaps = look.sensor.difference(values[plot], values[plot[first]][group])
    np.add.at(values, plot[first][group], np.nan_to_num(gaps) / counts[group, None])
    np.maximum.at(length, targets[group], np.minimum(np.abs(offset - offset[first][group]), 1.5 * longest))
    means = fixes_of(look.sensor, values[plot[first]], look.sites[plot[first]], look.velocity)
    assert means
    rows = kept.nonzero()[0]
    fixes = Fixes(*(column.take(rows, axis=0) for column in look.fixes))
    for column, mean in zip(fixes, means, strict=True):
        column[rows.searchsorted(plot[first])] = mean
    values, sites = values.take(rows, axis=0), look.sites.take(rows, axis=0)
    altitude = None if look.altitude is None else look.altitude[rows]
    return look._replace(values=values, age=look.age[rows], sites=sites, altitude=altitude, fixes=fixes), length


def _on_hulls(fixes: Fixes, age: np.ndarray, alpha: Prediction, longest: float) -> tuple[np.ndarray, ...]:
    """Pairs of a large target and a plot that lies on it, nearer than to any other track. Lone plots are left out."""
    beliefs, tracks = alpha.beliefs, (alpha.beliefs.track_id > 0).nonzero()[0]
    target, plot, offset = _around(tracks[beliefs.length[tracks] > 0], fixes.places, age, alpha, longest)
    velocity, noise = alpha.outline[target, VX : VY + 1], np.sqrt(2 * (fixes.spread[plot, 0] + fixes.spread[plot, 2]))
    inside = np.abs(offset) < HALF * beliefs.length[target] + noise
    inside &= in_line(offset, velocity, BEAM * longest + noise) | (np.hypot(*velocity.T) <= MAKING_WAY)
    inside &= np.bincount(target, inside)[target] > 1
    target, plot, offset = target[inside], plot[inside], offset[inside]
    if not len(target):
        return target, plot, offset
    rival, pair, gap = _around(tracks, fixes.places[plot], age[plot], alpha, longest)
    order = np.lexsort((np.abs(gap), pair))
    nearest = order[np.diff(pair[order], prepend=-1) > 0]
    own = pair[nearest][rival[nearest] == target[pair[nearest]]]
    own = own[plot[own].argsort()]
    return target[own], plot[own], offset[own]


def _around(
    rows: np.ndarray, places: np.ndarray, age: np.ndarray, alpha: Prediction, longest: float
) -> tuple[np.ndarray, ...]:
    """The plots near these targets, and their offsets from where the targets then were."""
    target, plot, offset = neighbours(rows, alpha.beliefs.place, places, 2 * longest)
    return target, plot, offset + age[plot] * (alpha.outline[target, VX] + 1j * alpha.outline[target, VY])


def outlined(alpha: Prediction) -> Prediction:
    """With gates that take in the whole of each large target."""
    return alpha._replace(outline=_outlined(alpha.outline, alpha.beliefs.length))


def blur(likelihood: Likelihood, alpha: Prediction, target: np.ndarray) -> None:
    """Add each large target's scatter to the noise of its pairs, in place."""
    _blur(likelihood.rows, likelihood.log_scale, target, alpha.outline, alpha.beliefs.length)


@part
def _scatter(outline: np.ndarray, length: np.ndarray, k: int) -> tuple[complex, complex]:
    """Two vectors of independent deviation: along the heading, and across it if there is none."""
    axis, std = heading(outline[k, VX], outline[k, VY]), SCATTER * length[k]
    return (std * axis, 0j) if axis else (complex(std, 0), complex(0, std))


@kernel
def _outlined(outline: np.ndarray, length: np.ndarray) -> np.ndarray:
    wider = outline.copy()
    for k in range(len(length)):
        if length[k]:
            for vector in _scatter(outline, length, k):
                wider[k, XX] += vector.real**2
                wider[k, XY] += vector.real * vector.imag
                wider[k, YY] += vector.imag**2
    return wider


@kernel
def _blur(rows: np.ndarray, log_scale: np.ndarray, target: np.ndarray, outline: np.ndarray, length: np.ndarray) -> None:
    """As updates of rank one."""
    effect = np.empty(rows.shape[1])
    for p, k in enumerate(target):
        if not length[k]:
            continue
        for vector in _scatter(outline, length, k):
            square = 1.0
            for d in range(len(effect)):
                effect[d] = rows[p, d, 0] * vector.real + rows[p, d, 1] * vector.imag
                square += effect[d] ** 2
            root = math.sqrt(square)
            for column in range(5):
                along = 0.0
                for d in range(len(effect)):
                    along += effect[d] * rows[p, d, column] / (root * (root + 1))
                for d in range(len(effect)):
                    rows[p, d, column] -= effect[d] * along
            log_scale[p] -= math.log(root)
