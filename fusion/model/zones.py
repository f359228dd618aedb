"""Exclusion zones, from the configuration or a GeoJSON file."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fusion.errors import ConfigError
from fusion.model.sensor import Sensor
from fusion.settings import LatLon


def exclusion_zones(sensor: Sensor) -> list[list[LatLon]]:
    path = sensor.exclusion_zones
    if not isinstance(path, Path):
        return path
    try:
        zones = list(_polygons(json.loads(path.read_bytes())))
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}; check exclusion_zones") from None
    except json.JSONDecodeError as error:
        raise ConfigError(f"{path}:{error.lineno}: not JSON: {error.msg}") from None
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise ConfigError(f"{path}: not GeoJSON polygons in degrees of longitude and latitude") from None
    if not zones:
        raise ConfigError(f"{path}: holds no Polygon or MultiPolygon; draw the zones as areas")
    return zones


def _polygons(node: Any) -> Iterator[list[LatLon]]:
    for child in [*node.get("features", []), *node.get("geometries", []), node.get("geometry")]:
        if child:
            yield from _polygons(child)
    if node["type"] in ("Polygon", "MultiPolygon"):
        for rings in [node["coordinates"]] if node["type"] == "Polygon" else node["coordinates"]:
            # A cut out to each hole and back leaves it outside, by the even-odd rule.
            corners = [corner for ring in rings for corner in (*ring, ring[0], rings[0][0])]
            yield [LatLon(lat=corner[1], lon=corner[0]) for corner in corners]
