"""From ships' reports to the knots of their voyages: vet, part, smooth."""

import numpy as np

from fusion.hindsight.records import FIX, KNOT, bounds_of
from fusion.hindsight.ships.fixes import LATE, SOUND, measure, vet
from fusion.hindsight.ships.smoothing import STATE, smooth, tie
from fusion.hindsight.ships.voyages import part_ships
from fusion.hindsight.tasks import Context
from fusion.model.geodesy import to_places
from fusion.model.reporting import ReportingSystem

MOTIONS = np.array([[0.001, 2.5, 15.0], [0.5, 400.0, 300.0]])
"""For ships and aircraft: the calmest and wildest white acceleration, m²/s³, and the deviation of a first velocity."""


def knots_of(
    reports: np.ndarray, systems: list[ReportingSystem], context: Context
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The knots, the report that each came from, and a verdict on every report. These are in order of ship and time."""
    fixes = np.empty(len(reports), FIX)
    places = to_places(reports["lat"].copy(), reports["lon"].copy())
    deviations = np.array([[system.velocity_std for system in systems], [system.time_std for system in systems]])
    measure(reports, places, deviations[0], deviations[1], fixes)
    bounds = bounds_of(reports["key"])
    flies = np.add.reduceat(reports["airborne"], bounds[:-1]) > np.diff(bounds) / 2
    airborne = reports["airborne"] = np.repeat(flies, np.diff(bounds))
    verdict = vet(fixes, bounds)

    rows = np.flatnonzero(verdict == SOUND)
    bounds = rows.searchsorted(bounds)
    gaps = np.where(flies, context.longest_gap(True), context.longest_gap(False))
    voyage = part_ships(_take(fixes, rows), bounds, flies, gaps)
    verdict[rows] = np.minimum(voyage, SOUND)
    order = np.argsort(voyage, kind="stable")[(voyage < 0).sum() :]
    rows, voyage = rows[order], voyage[order]

    fixes, bounds = _take(fixes, rows), bounds_of(voyage)
    states = np.empty(len(rows), STATE)
    kept = smooth(fixes, bounds, _motions(context)[airborne[rows[bounds[:-1]]].astype(int)], states)
    verdict[rows[~kept]] = LATE
    knots = np.zeros(kept.sum(), KNOT)
    tie(np.flatnonzero(kept), states, voyage, rows, reports, knots)
    return knots, rows[kept], verdict


def _take(records: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Mostly it is all of them, as they are."""
    return records if len(rows) == len(records) and (np.diff(rows) > 0).all() else records.take(rows)


def _motions(context: Context) -> np.ndarray:
    motions = MOTIONS.copy()
    if context.world.settings.acceleration_std:
        motions[:, :2] = [motion.densities for motion in context.world.motions.kinds[:2]]
    return motions
