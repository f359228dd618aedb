"""Patches of clutter so dense that a boat could hide in them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fusion.event import Event
from fusion.events.geometry import middle, overlapping, points
from fusion.events.latch import SETTLING
from fusion.events.view import View
from fusion.events.words import distance, duration
from fusion.tracks import Tracks

GAP = 1000.0  # metres between circles that are still one patch, in one step or from one to the next
CLEARED = 120.0  # seconds without dense clutter, after which a patch has gone


class Weather:
    """A patch is whatever touches the circles that it last had, of any sensor. So it may move, grow and split."""

    def __init__(self, patches: list[dict[str, Any]]) -> None:
        self.patches = patches

    def save(self) -> list[dict[str, Any]]:
        return self.patches

    def events(self, view: View) -> Iterator[Event]:
        tracks = view.tracks
        self._follow(tracks)
        for patch in list(self.patches):
            lasted = patch["seen"] - patch["since"]
            if tracks.time - patch["seen"] >= (CLEARED if patch["told"] else SETTLING):
                self.patches.remove(patch)
                if patch["told"]:
                    evidence = f"the clutter has thinned, after {duration(lasted)}"
                    yield Event(time=tracks.time, kind="clutter_cleared", **_facts(patch), evidence=evidence)
            elif not patch["told"] and lasted >= SETTLING:
                patch["told"] = True
                facts = _facts(patch)
                where = f"within {distance(facts['radius_m'])}"
                evidence = f"so many false plots {where} that a boat could hide from {' and '.join(patch['sensors'])}"
                yield Event(time=tracks.time, kind="dense_clutter", **facts, evidence=evidence)

    def _follow(self, tracks: Tracks) -> None:
        sensors = np.array([name for name, circles in tracks.clutter.items() for _ in circles], object)
        if not len(sensors):
            return
        parts = [np.concatenate(list(tracks.clutter.values())), *(patch["circles"] for patch in self.patches)]
        now, *before = np.split(_joined(np.concatenate(parts)), np.cumsum([len(part) for part in parts[:-1]]))

        def update(patch: dict[str, Any], own: np.ndarray) -> dict[str, Any]:
            found = {"seen": tracks.time, "circles": parts[0][own].tolist(), "sensors": sorted(set(sensors[own]))}
            return patch | found if own.any() else patch

        taken = np.zeros(len(now), bool)
        patches = []
        for patch, groups in sorted(zip(self.patches, before, strict=True), key=lambda both: not both[0]["told"]):
            own = np.isin(now, groups)
            if patch["told"] or not (own & taken).any():  # else it has run into one that is already known
                patches.append(update(patch, own))
                taken |= own
        fresh = {"since": tracks.time, "told": False}
        self.patches = patches + [update(fresh, now == group) for group in np.unique(now[~taken])]


def _joined(circles: np.ndarray) -> np.ndarray:
    """A number for each circle, shared by those that touch, directly or through others."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    first, second = overlapping(points(circles[:, 0], circles[:, 1]), circles[:, 2] + GAP / 2)
    return connected_components(coo_array((np.ones(len(first)), (first, second)), (len(circles),) * 2), False)[1]


def _facts(patch: dict[str, Any]) -> dict[str, Any]:
    lat, lon, radii = np.array(patch["circles"]).T
    places = points(lat, lon)
    radius = float((np.linalg.norm(places - places.mean(axis=0), axis=1) + radii).max())
    centre = dict(zip(("lat", "lon"), middle(places), strict=True))
    return centre | {"radius_m": radius, "sources": "|".join(patch["sensors"]), "since": patch["since"]}
