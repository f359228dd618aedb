"""What a user asks to be alarmed of: guard zones, and the limits of `[alarms]`."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from fusion.errors import ConfigError
from fusion.settings import ConfigPath, LatLon, Settings

Polygon = list[list[list[float]]]
"""As in GeoJSON: an outer ring of longitudes and latitudes, and then its holes."""


class Alarms(Settings):
    """The limits beyond which an alarm is raised. Each alarm is off unless its limits are set."""

    cpa: float | None = Field(None, gt=0, description="Metres: two ships that will pass closer are at risk.")
    tcpa: float | None = Field(None, gt=0, le=7200, description="Seconds: how far ahead to look for that.")
    anchor_radius: float | None = Field(
        None, gt=0, description="Metres that a ship which says it is at anchor may move from where it lay."
    )

    @model_validator(mode="after")
    def _both_limits(self) -> Self:
        if (self.cpa is None) != (self.tcpa is None):
            raise ValueError("a collision alarm needs both cpa, in metres, and tcpa, in seconds")
        return self


class Zone(Settings):
    """A guard zone: a vessel that enters or leaves it is told of. Give `area` or `path`."""

    name: str = Field("", description="What events call it. A file's features go by their `name` property first.")
    area: list[LatLon] | None = Field(None, min_length=3, description="The corners of a polygon, in order.")
    path: ConfigPath | None = Field(None, description="A GeoJSON file, in which each feature with an area is a zone.")
    aircraft: bool = Field(False, description="Tell of aircraft too.")

    _polygons: dict[str, list[Polygon]] = PrivateAttr()

    @model_validator(mode="after")
    def _read(self) -> Self:
        """The file is read now, so that a bad one is refused before the run starts."""
        if self.path is not None and self.area is None:
            self._polygons = _read(self.path, self.name or self.path.stem)
        elif self.area is not None and self.path is None:
            self._polygons = {self.name or "zone": [_checked([[[corner.lon, corner.lat] for corner in self.area]])]}
        else:
            raise ValueError("give a zone either an area, as a list of corners, or the path of a GeoJSON file")
        return self

    @property
    def polygons(self) -> dict[str, list[Polygon]]:
        """By name. Longitudes run on past 180° where a polygon crosses that meridian."""
        return self._polygons


def _checked(rings: Polygon) -> Polygon:
    import shapely

    arrays = [np.array([corner[:2] for corner in ring], float) for ring in rings]
    for ring in arrays:
        if not (np.abs(ring) <= (360, 90)).all():
            raise ValueError("coordinates must be longitude and latitude, in degrees")
        ring[:, 0] = np.unwrap([arrays[0][0, 0], *ring[:, 0]], period=360)[1:]
    shape = shapely.Polygon(arrays[0], arrays[1:])
    if not shape.is_valid:
        raise ValueError("the edges cross, or enclose nothing; give the corners in order round the zone")
    return [shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(shape)]


def _read(path: Path, default: str) -> dict[str, list[Polygon]]:
    zones = defaultdict(list)
    where = str(path)
    try:
        document = json.loads(path.read_bytes())
        features = document.get("features", [document])
        for number, feature in enumerate(features, 1):
            where = f"{path}, feature {number}"
            properties = {key.lower(): value for key, value in (feature.get("properties") or {}).items()}
            name = properties.get("name") or (default if len(features) == 1 else f"{default} {number}")
            for polygon in _polygons(feature.get("geometry", feature)):
                zones[str(name)].append(_checked(polygon))
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}; check the zone's path") from None
    except json.JSONDecodeError as error:
        raise ConfigError(f"{path}:{error.lineno}: not JSON: {error.msg}") from None
    except ValueError as error:
        raise ConfigError(f"{where}: {error}") from None
    except (TypeError, LookupError, AttributeError, RecursionError):
        raise ConfigError(f"{where}: not GeoJSON") from None
    if not zones:
        raise ConfigError(f"{path}: holds no Polygon or MultiPolygon; draw each zone as an area")
    return dict(zones)


def _polygons(geometry: dict[str, Any] | None) -> Iterator[Polygon]:
    match geometry:
        case {"type": "Polygon", "coordinates": rings}:
            yield rings
        case {"type": "MultiPolygon", "coordinates": polygons}:
            yield from polygons
        case {"type": "GeometryCollection", "geometries": parts}:
            for part in parts:
                yield from _polygons(part)
