"""Ships that carry on under another identity: the last report of one is linked to the first of another."""

from collections.abc import Iterator

import numpy as np

from fusion.event import Event
from fusion.events.words import duration
from fusion.hindsight.anonymous.linking import NEIGHBOURS, traffic_at
from fusion.hindsight.anonymous.model import Model
from fusion.hindsight.anonymous.pairs import Points
from fusion.hindsight.anonymous.search import best_pairs
from fusion.hindsight.numbering import Ends
from fusion.inference.association import associate
from fusion.model.geodesy import axes_of, to_degrees
from fusion.model.timing import SLOWEST_INTERVAL, overdue

LONGEST = 3600.0  # seconds of silence between the two
SELDOM = 0.002  # the share of the ships that fall silent for good which carry on so
SURE = 0.9


def renamings(ends: Ends, words: dict[int, str]) -> Iterator[Event]:
    """Each with the number of the later fragment as its `track_id`, and of the earlier as its `other_track_id`."""
    fragments, heads, tails = ends
    ships = np.flatnonzero((fragments["key"] >= 0) & ~fragments["airborne"])
    keys = fragments["key"][ships]
    firsts, lasts = (
        ships[order[np.unique(keys[order], return_index=True)[1]]]
        for order in (np.argsort(times[ships], kind="stable") for times in (heads["time"], -tails["time"]))
    )
    if len(firsts) < 2:
        return
    start, end, patience = heads["time"].min(), tails["time"].max(), overdue(np.array(SLOWEST_INTERVAL))
    traffic = NEIGHBOURS * traffic_at(_points(heads[firsts]), max(end - start, 1.0))
    # Near the edges of the data, a ship that is not heard may be only between two reports.
    is_new, lasts = heads["time"][firsts] > start + patience, lasts[tails["time"][lasts] < end - patience]
    firsts, newborn = firsts[is_new], traffic[is_new] * is_new.mean()
    if not (len(firsts) and len(lasts)):
        return
    leaving, arriving, model = _points(tails[lasts]), _points(heads[firsts]), Model(LONGEST, np.empty(0))

    def odds(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        soon = arriving.time[second] - leaving.time[first] <= LONGEST
        return np.asarray(
            soon * SELDOM * model.density(model.links(leaving, arriving, first, second)) / newborn[second]
        )

    first, second = np.unique(best_pairs(leaving, arriving, LONGEST / 5.0 ** np.arange(4), odds), axis=1)
    alone = np.ones(len(lasts)), np.ones(len(firsts))
    probability = associate(first.copy(), second.copy(), odds(first, second), *alone).probability
    for k in np.flatnonzero(probability > SURE):
        old, new, j = fragments[lasts[first[k]]], fragments[firsts[second[k]]], second[k]
        lat, lon = to_degrees(arriving.place[j : j + 1], np.zeros((1, 2)))[:, 0].tolist()
        time, since = float(arriving.time[j]), float(leaving.time[first[k]])
        yield Event(
            time=time,
            kind="identity_changed",
            lat=lat,
            lon=lon,
            track_id=int(new["number"]),
            identity=str(new["identity"]),
            name=str(new["name"]),
            speed_mps=float(arriving.speed[j]),
            course_deg=float(arriving.course[j]),
            sources=words[heads["sources"][firsts[j]]],
            since=since,
            evidence=f"first heard as {new['identity']} where {old['identity']} would be,"
            f" {duration(time - since)} after its last report; one ship, with probability {probability[k]:.2f}",
            other_track_id=int(old["number"]),
            other_identity=str(old["identity"]),
        )


def _points(knots: np.ndarray) -> Points:
    place = knots["place"].copy()
    east, north = np.einsum("nab,nb->an", axes_of(place), knots["velocity"])
    return Points(knots["time"].copy(), place, np.hypot(east, north), np.degrees(np.arctan2(east, north)) % 360)
