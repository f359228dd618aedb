"""The `snapshot` source."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Literal, Self

import numpy as np
from pydantic import Field

from fusion import Scan, Tally
from fusion.io import DATE, LAT, LON, TIME, Column, Rows, Schema
from fusion_radar.columns import OF_TARGETS, POSITION_STD
from fusion_radar.plots import geod
from fusion_radar.table import PlotTable, covariances, measured

MARGIN = 1000.0  # metres around an image's detections that it is taken to cover, if nothing says what it does
_NOWHERE = -100.0  # the latitude of a row that only marks an image
_FOOTPRINT = Column("footprint scene_footprint image_footprint", "text", incidental=True)


class Snapshot(PlotTable):
    """Detections in satellite or aerial images, in a table. Rows that share a time are one image."""

    schemas = (
        Schema(
            {"time": TIME, "lat": LAT, "lon": LON},
            OF_TARGETS | {"position_std": POSITION_STD, "footprint": _FOOTPRINT, "date": DATE},
        ),
    )

    position_std: float = Field(30.0, gt=0, description="Error of a detection that states none, metres per axis.")
    flight_direction: float | None = Field(
        None, ge=-360, le=360, description="For a radar satellite: degrees true of its track over the image."
    )
    looks: Literal["right", "left"] = Field("right", description="To which side of its track such a satellite looks.")
    shift_time: float = Field(
        70.0,
        ge=0,
        description="Metres by which it shifts a ship along its track, for each metre a second that she sails towards"
        " it: slant range over the satellite's speed, times the sine of the angle of incidence.",
    )
    scan_period: float = Field(1.0, gt=0, description="Unused: an image has only its own time.")
    detection_probability: float = Field(0.9, gt=0, le=1, description="Of a ship within an image.")
    false_alarms: float = Field(1.0, ge=0, description="Mean per image.")
    learn_detectability: bool = Field(False, description="Field model: learn how well it sees each target.")
    learn_clutter: bool = Field(False, description="Field model: learn how many false alarms it gives, and where.")
    learn_noise: bool = Field(False, description="Field model: estimate its errors, starting from the stated ones.")

    @property
    def snapshot(self) -> bool:
        return True

    def measure(self, state: np.ndarray) -> np.ndarray:
        """East and north of the image's middle. A radar takes a ship's Doppler shift for a place along its track."""
        if self.flight_direction is None:
            return state[:, :2].copy()
        sin, cos = np.sin(np.radians(self.flight_direction)), np.cos(np.radians(self.flight_direction))
        receding = (state[:, 2] * cos - state[:, 3] * sin) * (1 if self.looks == "right" else -1)
        return state[:, :2] - self.shift_time * np.outer(receding, [sin, cos])

    def noise(self) -> np.ndarray:
        return np.full(2, self.position_std)

    def locate(self, values: np.ndarray) -> np.ndarray:
        return values[:, :2]

    def false_alarm_pdf(self, values: np.ndarray, area: float) -> np.ndarray:
        return np.full(len(values), 1 / area)

    def prepare(self) -> Self:
        return self.knowing(list(self.first_rows()))

    def rows(self, tally: Tally) -> Iterator[Rows | None]:
        return (rows and self._checked(rows) for rows in super().rows(tally))

    def read(self, tally: Tally) -> Iterator[Scan | None]:
        for image in self.moments(tally):
            if image is None:
                yield None
            elif (scan := self._scan(image)) is not None:
                yield scan

    def _checked(self, rows: Rows) -> Rows:
        empty = np.isnan(rows["lat"]) & np.isnan(rows["lon"])
        rows.require("time")
        rows.require("lat", "lon", unless=empty)
        rows.reject_off_earth("lat", "lon")
        rows.numbers |= {"lat": np.where(empty, _NOWHERE, rows["lat"]), "lon": np.where(empty, 0, rows["lon"])}
        if "position_std" in rows:
            rows.numbers["position_std"] = rows.within("position_std", 1e-3, 1e6)
        length, _ = self.lengths_and_classes(rows)
        rows.numbers |= {} if length is None else {"length": length}
        if "footprint" in rows:
            bad = rows.texts["footprint"].map(lambda text: text != "" and _outline(text) is None, bool) & rows.kept
            if bad.any():
                rows.tally.note("footprint is no WKT polygon in degrees; not used", rows.where(bad, "footprint"))
        return rows

    def _scan(self, image: dict[str, np.ndarray]) -> Scan | None:
        """None for an image of nothing that does not say where it is."""
        outlines = (outline for text in image["footprint"] if text and (outline := _outline(text)) is not None)
        footprint, time = next(outlines, None), float(image["time"][0])
        found = {key: column[image["lat"] != _NOWHERE] for key, column in image.items()}
        places = np.column_stack([found["lat"], found["lon"]])
        covered = np.array([(corner.lat, corner.lon) for corner in self.coverage or ()])
        if (extent := next((e for e in (footprint, covered, places) if e is not None and len(e)), None)) is None:
            return None
        middle = _middle(extent)
        values = _on_plane(places, middle)
        if footprint is None and not len(covered):
            footprint = _around(values, middle)
        kinds = np.array([text.lower() if text.lower() in self.classes else "" for text in found["class"]], object)
        return Scan(
            *(time, middle, values),
            records=found["records"],
            covariances=covariances([found["position_std"]] * 2, len(values)),
            attributes=measured(
                found["length"] if np.isfinite(found["length"]).any() else None, kinds if self.classes else None
            ),
            footprint=footprint,
        )


@lru_cache(64)
def _outline(text: str) -> np.ndarray | None:
    """(N, 2) latitudes and longitudes of a polygon in well-known text, or of the hull of several."""
    import shapely

    shape = shapely.from_wkt(text.rpartition(";")[2], on_invalid="ignore")  # after any SRID
    if shape is None or not shape.area > 0:
        return None
    corners = shapely.get_coordinates(shape)[:, ::-1]
    if not (np.abs(corners) <= (90, 360)).all():
        return None
    if shape.geom_type == "Polygon":
        return shapely.get_coordinates(shape.exterior)[:-1, ::-1]
    middle = _middle(corners)  # its parts may lie on both sides of the antimeridian
    return _around(_on_plane(corners, middle), middle, margin=1.0)


def _middle(places: np.ndarray) -> tuple[float, float]:
    lat, lon = np.radians(places.T)
    across = np.mean(np.cos(lat) * np.exp(1j * lon))
    return float(np.degrees(np.arctan2(np.sin(lat).mean(), abs(across)))), float(np.degrees(np.angle(across)))


def _on_plane(places: np.ndarray, middle: tuple[float, float]) -> np.ndarray:
    lat, lon = np.full((len(places), 2), middle).T
    bearing, _, reach = geod().inv(lon, lat, places[:, 1], places[:, 0])
    return np.column_stack([reach * np.sin(np.radians(bearing)), reach * np.cos(np.radians(bearing))])


def _around(points: np.ndarray, middle: tuple[float, float], margin: float = MARGIN) -> np.ndarray:
    """The latitudes and longitudes of a convex outline around some points of the plane."""
    import shapely

    east, north = shapely.get_coordinates(shapely.MultiPoint(points).convex_hull.buffer(margin, quad_segs=2))[:-1].T
    lat, lon = np.full((len(east), 2), middle).T
    lon, lat, _ = geod().fwd(lon, lat, np.degrees(np.arctan2(east, north)), np.hypot(east, north))
    return np.column_stack([lat, lon])
