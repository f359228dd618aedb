"""Reports that put a ship where it is not. They move no track, and its rows say what they claimed."""

import numpy as np

from fusion.hindsight.records import latest, table
from fusion.hindsight.ships.fixes import CLAIM, DISPLACED
from fusion.model.geodesy import to_places
from fusion.model.timing import OVERDUE, SLOWEST_INTERVAL, overdue
from fusion.tracks import MISMATCH, SLACK


def echoed(observations: np.ndarray, claimed: np.ndarray) -> np.ndarray:
    """The reports that say what the filter, about then, found to be a false claim."""
    claims, plots = observations[claimed], observations[(observations["plot"] > 0) & ~claimed]
    rows = np.flatnonzero(~claimed & (observations["plot"] == 0) & np.isin(observations["key"], claims["key"]))
    reports = observations[rows]
    if not len(plots):
        return rows[:0]
    claim, plot = claims[_next(claims, reports)], plots[_next(plots, reports)]
    # The filter needs a while to be sure, so the first false reports come before its first flag.
    soon = (claim["key"] == reports["key"]) & (np.abs(claim["time"] - reports["time"]) < OVERDUE[1])
    return rows[soon & (_apart(reports, claim) < _apart(reports, plot))]


def _next(known: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """For each that is asked, the first that is known of its ship from then on, or else the last."""
    after = latest(known["key"], -known["time"], asked["key"], -asked["time"])
    return np.where(after >= 0, after, latest(known["key"], known["time"], asked["key"], asked["time"]))


def _apart(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    places = [to_places(each["lat"].copy(), each["lon"].copy()) for each in (one, other)]
    return np.asarray(np.linalg.norm(places[0] - places[1], axis=1))


def claims_of(observations: np.ndarray, verdict: np.ndarray, knots: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each false claim, with the fragment of its ship's last knot, and the time until which it stands."""
    false = observations[(verdict == DISPLACED) | (verdict == CLAIM)]
    knot = latest(observations["key"][rows], knots["time"], false["key"], false["time"]) if len(false) else rows[:0]
    false, knot = false[knot >= 0], knot[knot >= 0]
    before = np.where(np.diff(knot, prepend=-1) == 0, np.roll(false["time"], 1), knots["time"][knot])
    until = false["time"] + overdue(np.minimum(false["time"] - before, SLOWEST_INTERVAL))
    claim = np.column_stack([false["lat"], false["lon"], false["probability"]])
    return table(fragment=knots["fragment"][knot], time=false["time"], until=until, claim=claim)


def mark(rows: np.ndarray, claims: np.ndarray, step: float) -> None:
    """Flag the rows at which a false claim is the last that was heard of their ship."""
    own = np.flatnonzero(np.isin(rows["fragment"], claims["fragment"])) if len(claims) else np.empty(0, int)
    times = rows["key"][own] * step
    found = latest(claims["fragment"], claims["time"], rows["fragment"][own], times + SLACK)
    own, times, last = own[found >= 0], times[found >= 0], claims[found[found >= 0]]
    stands = (times <= last["until"]) & ~(rows["last_report"][own] > last["time"])
    own, last = own[stands], last[stands]
    rows["flags"][own] |= MISMATCH
    rows["claim"][own], rows["last_report"][own] = last["claim"], last["time"]
