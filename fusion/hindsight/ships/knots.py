"""From ships' observations to the knots of their voyages: vet, part, smooth."""

from typing import NamedTuple

import numpy as np

from fusion.hindsight.records import FIX, KNOT, bounds_of, code_of
from fusion.hindsight.ships import claims
from fusion.hindsight.ships.fixes import CLAIM, DISPLACED, LATE, SOUND, WILD, measure, vet
from fusion.hindsight.ships.observers import describe, names_of
from fusion.hindsight.ships.smoothing import smooth
from fusion.hindsight.ships.voyages import part_ships
from fusion.hindsight.tasks import Context
from fusion.model.geodesy import to_places
from fusion.model.reporting import ReportingSystem
from fusion.tracks import MISMATCH


class Voyages(NamedTuple):
    knots: np.ndarray
    rows: np.ndarray
    """The observation that each knot came from."""
    verdict: np.ndarray
    """On every observation: `SOUND`, or why it was set aside."""
    doubted: np.ndarray
    """An observation of each ship whose speeds and courses were not believed."""
    sources: dict[int, str]
    """The text of each code in the knots."""


def voyages_of(observations: np.ndarray, context: Context) -> Voyages:
    """The observations are in order of ship and time."""
    fixes = fixes_of(observations, context)
    bounds = bounds_of(observations["key"])
    flies = np.add.reduceat(observations["airborne"], bounds[:-1], dtype=int) > np.diff(bounds) / 2
    airborne = observations["airborne"] = np.repeat(flies, np.diff(bounds))
    decided = observations["key"] < 0
    no_fix = (observations["lat"] == 0) & (observations["lon"] == 0)  # what a receiver sends while it has none
    fixes["speed"][no_fix] = fixes["velocity"][no_fix] = np.nan
    verdict, doubted = vet(fixes, bounds)
    verdict[no_fix] = WILD
    verdict[decided] = SOUND
    if (claimed := observations["flags"] & MISMATCH > 0).any():
        verdict[claims.echoed(observations, claimed)] = DISPLACED
        verdict[claimed] = CLAIM

    rows = np.flatnonzero(verdict == SOUND)
    gaps = np.where(flies, context.longest_gap(True), context.longest_gap(False))
    voyage = part_ships(_take(fixes, rows), rows.searchsorted(bounds), flies, gaps, decided[bounds[:-1]])
    verdict[rows] = np.minimum(voyage, SOUND)
    order = np.argsort(voyage, kind="stable")[(voyage < 0).sum() :]
    rows, voyage, doubted = rows[order], voyage[order], bounds[:-1][doubted]

    knots, bounds, motions = np.empty(len(rows), KNOT), bounds_of(voyage), context.world.motions
    limits = np.column_stack([motions.densities.min(axis=1), motions.densities.max(axis=1), motions.speed_std])
    outlier = smooth(_take(fixes, rows), bounds, limits[airborne[rows[bounds[:-1]]].astype(int)], knots)
    knots["fragment"] = voyage
    outlier &= ~decided[rows]
    verdict[rows[outlier]] = np.where(observations["plot"][rows[outlier]], WILD, LATE)
    kept = np.flatnonzero(~outlier)
    knots, rows = _take(knots, kept), rows[kept]
    describe(knots, rows, observations, np.array([code_of(name) for name in context.models]))
    return Voyages(knots, rows, verdict, doubted, names_of(knots, observations["source"][rows], list(context.models)))


def fixes_of(observations: np.ndarray, context: Context) -> np.ndarray:
    fixes = np.empty(len(observations), FIX)
    places = to_places(observations["lat"].copy(), observations["lon"].copy())
    models = context.models.values()
    stated = [(each.velocity_std, each.time_std) if isinstance(each, ReportingSystem) else (0, 0) for each in models]
    measure(observations, places, np.array(stated, float), fixes)
    return fixes


def _take(records: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Mostly it is all of them, as they are."""
    return records if len(rows) == len(records) and (np.diff(rows) > 0).all() else records.take(rows)
