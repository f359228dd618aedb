"""Vessels that enter and leave guard zones."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from fusion.event import Event
from fusion.events.latch import Latch
from fusion.events.settings import Polygon, Zone
from fusion.events.view import View
from fusion.events.words import duration

SIGMAS = 2.0
SWING = 30.0  # metres outside before she has left, so that a ship which lies on the edge is told once
DEGREE = 111_195.0  # metres of latitude


class Guard:
    """One zone. Its plane is longitude and latitude, scaled to metres, so its edges are straight as in GeoJSON."""

    def __init__(self, name: str, polygons: list[Polygon], aircraft: bool, saved: Any) -> None:
        import shapely

        self.name, self._aircraft = name, aircraft
        self.latch = Latch(f"in {name}", 0.0, 0.0, saved)
        self.rings = [np.array(ring)[:, ::-1] for polygon in polygons for ring in polygon]
        self._lat, self._lon = self.rings[0].mean(axis=0)
        planes = [[self._plane(*np.array(ring).T[::-1]) for ring in polygon] for polygon in polygons]
        self._shape = shapely.union_all([shapely.Polygon(outer, holes) for outer, *holes in planes])
        shapely.prepare(self._shape)
        self._edge = self._shape.boundary
        self._deepest = self._shape.area / self._shape.length / 2  # so that a narrow zone can be entered at all
        latitudes = np.concatenate(self.rings)[:, 0]
        self._south, self._north = latitudes.min(), latitudes.max()

    def _plane(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        east = ((lon - self._lon + 180) % 360 - 180) * np.cos(np.radians(self._lat))
        return np.c_[east, lat - self._lat] * DEGREE

    def events(self, view: View) -> Iterator[Event]:
        import shapely

        tracks = view.tracks
        told = np.zeros(len(tracks), bool)
        told[[view.row[track] for (track,) in self.latch.told if track in view.row]] = True
        abreast = (tracks.lat >= self._south) & (tracks.lat <= self._north)
        rows = np.flatnonzero((told | abreast & view.real & (self._aircraft | ~tracks.airborne)) & view.observed)
        places = self._plane(tracks.lat[rows], tracks.lon[rows])
        crossed = shapely.contains_xy(self._shape, *places.T) != told[rows]
        rows = rows[crossed]
        if not len(rows):
            return
        beyond = shapely.distance(self._edge, shapely.points(places[crossed]))
        doubt = SIGMAS * tracks.position_std_m[rows]
        entered = rows[~told[rows] & (beyond >= np.minimum(doubt, self._deepest))]
        left = rows[told[rows] & (beyond >= doubt + SWING)]
        on, off = (zip(tracks.track_id[some].tolist()) for some in (entered, left))
        for began, (row,), since in self.latch.follow(view, on, off):
            if began:
                evidence = f"inside {self.name}, at {view.knots(row)}; seen by {view.seen_by(row)}"
            else:
                evidence = f"out of {self.name}, after {duration(view.time - since)} in it"
            yield view.event("zone_entered" if began else "zone_left", row, since, evidence, zone=self.name)


def guards(zones: Iterable[Zone], saved: dict[str, Any]) -> list[Guard]:
    """Areas that share a name are one zone."""
    polygons: dict[str, list[Polygon]] = defaultdict(list)
    for_aircraft: set[str] = set()
    for zone in zones:
        for name, parts in zone.polygons.items():
            polygons[name] += parts
        if zone.aircraft:
            for_aircraft |= zone.polygons.keys()
    return [Guard(name, parts, name in for_aircraft, saved.get(name)) for name, parts in polygons.items()]
