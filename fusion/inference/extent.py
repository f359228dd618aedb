"""Large targets: the plots along one's hull are taken as one, which may be anywhere along it."""

import numpy as np

from fusion.beliefs.records import VX, VY, XX, XY, YY, Likelihood
from fusion.inference.gating import neighbours
from fusion.inference.messages import Prediction
from fusion.inference.scans import Fixes, Look, fixes_of
from fusion.model.hull import BEAM, heading, in_line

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
    targets, first, group, counts = np.unique(target, return_index=True, return_inverse=True, return_counts=True)
    kept, values = np.ones(len(look.values), bool), look.values.copy()
    kept[plot] = False
    kept[plot[first]] = True
    gaps = look.sensor.difference(values[plot], values[plot[first]][group])
    np.add.at(values, plot[first][group], np.nan_to_num(gaps) / counts[group, None])
    np.maximum.at(length, targets[group], np.minimum(np.abs(offset - offset[first][group]), 1.5 * longest))
    values, sites = values[kept], look.sites[kept]
    altitude = None if look.altitude is None else look.altitude[kept]
    fixes = fixes_of(look.sensor, values, sites, look.velocity)
    return look._replace(values=values, age=look.age[kept], sites=sites, altitude=altitude, fixes=fixes), length


def _on_hulls(fixes: Fixes, age: np.ndarray, alpha: Prediction, longest: float) -> tuple[np.ndarray, ...]:
    """Pairs of a large target and a plot that lies on it, nearer than to any other track."""
    beliefs, velocity = alpha.beliefs, alpha.outline[:, VX : VY + 1]
    noise = np.sqrt((fixes.spread[:, 0] + fixes.spread[:, 2]) / 2)
    target, plot, offset = neighbours((beliefs.track_id > 0).nonzero()[0], beliefs.place, fixes.places, 2 * longest)
    offset += age[plot] * (velocity[target, 0] + 1j * velocity[target, 1])
    order = np.lexsort((np.abs(offset), plot))
    nearest = order[np.diff(plot[order], prepend=-1) > 0]
    target, plot, offset = target[nearest], plot[nearest], offset[nearest]
    reach = HALF * beliefs.length[target] + 2 * noise[plot]
    axis = heading(velocity[target])
    inside = (np.abs(offset) < reach) & ((axis == 0) | in_line(offset, axis, BEAM * longest + 2 * noise[plot]))
    inside &= beliefs.length[target] > 0
    return target[inside], plot[inside], offset[inside]


def outlined(alpha: Prediction) -> Prediction:
    """With gates that take in the whole of each large target."""
    if not len(large := alpha.beliefs.length.nonzero()[0]):
        return alpha
    outline = alpha.outline.copy()
    for east, north in _scatter(alpha, large):
        outline[large[:, None], [XX, XY, YY]] += np.column_stack([east * east, east * north, north * north])
    return alpha._replace(outline=outline)


def blur(likelihood: Likelihood, alpha: Prediction, target: np.ndarray) -> None:
    """Add each large target's scatter to the noise of its pairs, in place, as updates of rank one."""
    if not len(pairs := alpha.beliefs.length[target].nonzero()[0]):
        return
    for east, north in _scatter(alpha, target[pairs]):
        rows = likelihood.rows[pairs]
        effect = rows[:, :, 0] * east[:, None] + rows[:, :, 1] * north[:, None]
        root = np.sqrt(1 + (effect**2).sum(axis=1))
        along = np.einsum("pd,pdc->pc", effect, rows) / (root * (root + 1))[:, None]
        likelihood.rows[pairs] = rows - effect[:, :, None] * along[:, None]
        likelihood.log_scale[pairs] -= np.log(root)


def _scatter(alpha: Prediction, rows: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Two vectors of independent deviation: along the heading, and across it if there is none."""
    axis, std = heading(alpha.outline[rows, VX : VY + 1]), SCATTER * alpha.beliefs.length[rows]
    return [(vector.real, vector.imag) for vector in (std * (axis + (axis == 0)), 1j * std * (axis == 0))]
