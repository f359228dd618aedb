"""Reading the images, and finding the ships that each may show."""

from typing import NamedTuple

import numpy as np

from fusion.hindsight.intake import opened
from fusion.hindsight.records import ROW, bounds_of, latest, table
from fusion.hindsight.rows import BEYOND, rows_at
from fusion.hindsight.tasks import Context
from fusion.model.geodesy import places_of, to_places
from fusion.model.observations import Scan
from fusion.model.sensor import Sensor
from fusion.pipeline.stage import Status
from fusion.plugin import Source
from fusion.tracks import Associations

MARGIN = 20_000.0  # metres beyond an image in which a ship is tried, as it may be far from where it is thought to be


class Image(NamedTuple):
    source: int
    sensor: Sensor
    scan: Scan

    @property
    def outline(self) -> np.ndarray | None:
        """(N, 2) latitudes and longitudes of what it covers, if that is no circle."""
        if self.scan.footprint is not None:
            return self.scan.footprint
        return np.array([(corner.lat, corner.lon) for corner in self.sensor.coverage]) if self.sensor.coverage else None


def read(context: Context, index: int, source: Source) -> tuple[list[Image], Status, Associations]:
    """A source's images, its counts, and the records that it left out."""
    sensor = list(context.models.values())[index]
    assert isinstance(sensor, Sensor)
    feed = opened(source, sensor, itemised=True)
    images = [Image(index, sensor, scan) for scan in feed.take(np.inf) if isinstance(scan, Scan)]
    if feed.failure:
        raise feed.failure
    return images, Status(feed.tally, {}, {}, "", feed.span), feed.unused(np.inf)


def looks_of(images: list[Image]) -> np.ndarray:
    """Each image's number and time, and a circle around it."""
    centres, radii = places_of([image.scan.origin for image in images]), []
    for centre, image in zip(centres, images, strict=True):
        corners = image.outline
        reach = image.sensor.max_range if corners is None else np.linalg.norm(places_of(corners) - centre, axis=1).max()
        radii.append((reach or np.inf) + MARGIN)
    times = np.array([image.scan.time for image in images])
    return table(number=np.arange(len(images)), time=times, centre=centres, radius=np.array(radii))


def in_sight(knots: np.ndarray, looks: np.ndarray) -> np.ndarray:
    """The rows of the fragments that are near each look, at its very time. Their key is its number."""
    if not (len(looks) and len(knots)):
        return np.empty(0, ROW)
    bounds, time = bounds_of(knots["fragment"]), knots["time"]
    starts, ends = time[bounds[:-1]], time[bounds[1:] - 1]
    look, own = ((starts - BEYOND <= looks["time"][:, None]) & (looks["time"][:, None] <= ends + BEYOND)).nonzero()
    looks, first = looks[look], bounds[own]
    legs = np.maximum(latest(knots["fragment"], time, knots["fragment"][first], looks["time"]), first)
    rows = rows_at(knots, legs, looks["time"].copy(), np.zeros(len(legs), bool))
    rows["key"], rows["observed"] = looks["number"], (starts[own] <= looks["time"]) & (looks["time"] <= ends[own])
    away = np.linalg.norm(to_places(rows["lat"].copy(), rows["lon"].copy()) - looks["centre"], axis=1)
    return rows[away < looks["radius"]]
