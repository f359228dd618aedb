"""Long hulls. Besides its one plot, such a target gives a Poisson number of further plots along its span.

To the association these are one more intensity beside clutter and births (Meyer and Williams, 2021), so they start
no track. The span is learned from the plots that nothing else explains.
"""

import math
from typing import NamedTuple

import numpy as np

from fusion.beliefs.records import SPREAD, VX, VY, XX, XY, YY, Likelihood
from fusion.inference.messages import Prediction
from fusion.inference.resolution import RESOLUTION
from fusion.kernel import kernel, part
from fusion.model.hull import FURTHER, SPANS, scatter

LIKELY = 0.01  # the probability of a span, below which a target with one plot in its gate is taken for a point


class Hulls(NamedTuple):
    """The n pairs of the targets that may be long."""

    pairs: np.ndarray
    density: np.ndarray
    """(n, SPANS): of the pair's plot at each span, relative to its b + c."""
    further: np.ndarray
    """(n, SPANS): the mean number of further plots. A span within the sensor's resolution gives none."""
    intensity: np.ndarray
    """(n,): of the target's further plots there."""


def scales(alpha: Prediction, longest: float) -> np.ndarray:
    """(K,): the length of which each target's spans are shares. One that is doubtful or vague has none."""
    beliefs = alpha.beliefs
    scale = np.where(beliefs.length > 0, beliefs.length, longest)
    return (
        scale
        * (longest > 0)
        * (beliefs.existence > 0.5)
        * (alpha.outline[:, SPREAD] < scale**2 / 12 + beliefs.plot_variance)
    )


@kernel
def widened(outline: np.ndarray, extent: np.ndarray, scale: np.ndarray, airborne: np.ndarray) -> np.ndarray:
    """Gates that take in the plots which would show a target to be long."""
    wider = outline.copy()
    for k in range(len(scale)):
        if scale[k]:
            span = scale[k] * (SPANS[-1] if extent[k, 0] < 0.5 else SPANS[1])
            for vector in scatter(outline[k, VX], outline[k, VY], span, airborne[k]):
                wider[k, XX] += vector.real**2
                wider[k, XY] += vector.real * vector.imag
                wider[k, YY] += vector.imag**2
    return wider


def hulls_of(likelihood: Likelihood, alpha: Prediction, target: np.ndarray, scale: np.ndarray) -> Hulls:
    """It also adds each such target's scatter to the noise of its pairs, in place."""
    beliefs = alpha.beliefs
    several = np.bincount(target, minlength=len(scale)) > 1
    pairs = ((scale > 0) & (several | (beliefs.extent[:, 0] < 1 - LIKELY)))[target].nonzero()[0]
    rows = target[pairs]
    law, (mean, covariance) = beliefs.extent[rows], beliefs.states.moments(rows)
    shapes = mean, covariance, scale[rows], beliefs.airborne[rows]
    density, further = _densities(likelihood.rows, likelihood.log_scale, pairs, law, *shapes)
    return Hulls(pairs, density, further, beliefs.existence[rows] * (law * density * further).sum(axis=1))


def span_likelihoods(
    hulls: Hulls, target: np.ndarray, message: np.ndarray, chance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The targets, and for each span 1 - P + P Σ f η × Π' (1 + μ f η) × exp(-μ): any one plot is the first."""
    rows = target[hulls.pairs]
    first = np.flatnonzero(np.diff(rows, prepend=-1))
    others = np.maximum(1 / message[hulls.pairs] - hulls.intensity, 1.0)  # all that it has to compete with
    ratio, further = hulls.density / others[:, None], hulls.further
    one = np.add.reduceat(ratio / (1 + further * ratio), first)
    rest = np.exp(np.minimum(np.add.reduceat(np.log1p(further * ratio), first), 200) - further[first])
    chance = chance[rows[first], None]
    return rows[first], 1 - chance + chance * one * rest


@kernel
def _densities(
    rows: np.ndarray,
    log_scale: np.ndarray,
    pairs: np.ndarray,
    law: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    scale: np.ndarray,
    airborne: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """In the whitened frame of the plot's first two columns. Further columns count as at the target's mean."""
    density, further = np.empty((len(pairs), len(SPANS))), np.empty((len(pairs), len(SPANS)))
    effect = np.empty(rows.shape[1])
    for i, p in enumerate(pairs):
        square = 0.0
        for d in range(rows.shape[1]):
            effect[d] = rows[p, d, 4]
            for a in range(4):
                effect[d] -= rows[p, d, a] * mean[i, a]
            square += effect[d] ** 2 * (d > 1)
        x, y, xx, xy, yy = effect[0], effect[1], 1.0, 0.0, 1.0
        for a in range(4):
            for b in range(4):
                xx += rows[p, 0, a] * covariance[i, a, b] * rows[p, 0, b]
                xy += rows[p, 0, a] * covariance[i, a, b] * rows[p, 1, b]
                yy += rows[p, 1, a] * covariance[i, a, b] * rows[p, 1, b]
        uu = uv = vv = expected = 0.0
        vectors = scatter(mean[i, 2], mean[i, 3], scale[i], airborne[i])
        for vector in vectors:
            u = rows[p, 0, 0] * vector.real + rows[p, 0, 1] * vector.imag
            v = rows[p, 1, 0] * vector.real + rows[p, 1, 1] * vector.imag
            uu, uv, vv = uu + u * u, uv + u * v, vv + v * v
        for j in range(len(SPANS)):
            a2, b2, c2 = xx + SPANS[j] ** 2 * uu, xy + SPANS[j] ** 2 * uv, yy + SPANS[j] ** 2 * vv
            determinant = max(a2 * c2 - b2 * b2, 1.0)
            distance = square + abs(x * x * c2 - 2 * x * y * b2 + y * y * a2) / determinant
            density[i, j] = math.exp(min(log_scale[p] - distance / 2, 150.0)) / math.sqrt(determinant)
            further[i, j] = -FURTHER * math.expm1(-((12 * SPANS[j] ** 2 * (uu + vv) / (2 * RESOLUTION) ** 2) ** 2))
            expected += law[i, j] * SPANS[j] ** 2
        for vector in vectors if law[i, 0] < 1 - LIKELY else (0j, 0j):
            _blur(rows, log_scale, p, vector * math.sqrt(expected), effect)
    return density, further


@part
def _blur(rows: np.ndarray, log_scale: np.ndarray, p: int, vector: complex, effect: np.ndarray) -> None:
    """Add a vector of deviation to a pair's noise, as an update of rank one."""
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
