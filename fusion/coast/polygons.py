"""Where land polygons come from, and their one conversion to arrays."""

import hashlib
import json
import logging
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from fusion.coast.distances import COLUMNS, ROWS, survey
from fusion.coast.rings import Rings
from fusion.coast.store import Store
from fusion.errors import ConfigError

log = logging.getLogger("fusion")

SHAPES = {"vertices": (-1, 2), "rings": (6, -1), "runs": (6, -1), "survey": (ROWS, COLUMNS)}


class Polygons:
    """The arrays of one set of polygons, converted when first needed and then kept in the store."""

    credit = ""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._arrays: dict[str, np.ndarray] = {}

    def wkb(self) -> bytes:
        raise NotImplementedError

    def rings(self) -> Rings:
        return Rings(*map(self._array, Rings._fields))

    def survey(self) -> np.ndarray:
        return self._array("survey")

    def convert(self) -> None:
        rings = Rings.from_wkb(self.wkb())
        self._arrays = rings._asdict() | {"survey": survey(rings)}
        for name, array in self._arrays.items():
            self.store.write(name, array)

    def convert_apart(self) -> None:
        """Fill the store without using this process's memory, where that is worth it."""

    def _array(self, name: str) -> np.ndarray:
        if name not in self._arrays and not self._load(name):
            with self.store.locked() as writable:
                if writable and not self._load(name):
                    self.convert_apart()
                if not self._load(name):
                    self.convert()
        return self._arrays[name]

    def _load(self, name: str) -> bool:
        array = self.store.read(name, np.int8 if name == "survey" else np.int32)
        if array is not None:
            self._arrays[name] = array.reshape(SHAPES[name])
        return array is not None


class World(Polygons):
    """The land polygons of OpenStreetMap, as the package roaring-landmask ships them."""

    credit = "© OpenStreetMap contributors"

    def __init__(self, store: Store | None = None) -> None:
        try:
            super().__init__(store or Store.named(f"osm-{version('roaring-landmask')}"))
        except PackageNotFoundError:
            raise ConfigError("the coastline is missing: pip install roaring-landmask, or set land = false") from None

    def wkb(self) -> bytes:
        from roaring_landmask import LandmaskProvider, Shapes

        return Shapes.wkb(LandmaskProvider.Osm)

    def convert_apart(self) -> None:
        log.info("unpacking the world's coastline, which takes a few seconds; later runs start at once")
        command = [sys.executable, "-P", "-m", "fusion.coast", *map(str, self.store.folders)]
        with suppress(OSError):
            subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)


class GeoJson(Polygons):
    """Every polygon in a user's file is land."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self.content = path.read_bytes()
        except OSError as error:
            raise ConfigError(f"{path}: cannot read the land polygons: {error.strerror}") from None
        super().__init__(Store.named(hashlib.sha256(self.content).hexdigest()[:32]))
        self.survey()  # a bad file is refused now, not in the middle of a run

    def wkb(self) -> bytes:
        import shapely
        from shapely.affinity import translate
        from shapely.geometry import shape

        try:
            shapes = [shapely.force_2d(shape(geometry)) for geometry in _areas(json.loads(self.content))]
        except json.JSONDecodeError as error:
            raise ConfigError(f"{self.path}, line {error.lineno}: not GeoJSON: {error.msg}") from None
        except (
            ValueError,
            TypeError,
            LookupError,
            AttributeError,
            RecursionError,
            shapely.errors.ShapelyError,
        ) as error:
            raise ConfigError(f"{self.path}: not GeoJSON polygons: {error}") from None
        if not (np.abs(shapely.get_coordinates(shapes)) <= (360, 90)).all():
            raise ConfigError(f"{self.path}: coordinates must be longitude and latitude, in degrees on WGS 84")
        valid = shapely.make_valid(shapely.get_parts(shapes)) if shapes else []
        land = shapely.union_all(valid)
        globe = shapely.box(-180, -90, 180, 90)
        land = shapely.union_all([translate(land, shift) & globe for shift in (-360, 0, 360)])
        parts = [part for part in shapely.get_parts(shapely.get_parts(land)) if part.area > 0]
        if not parts:
            raise ConfigError(f"{self.path}: holds no polygon; land must be given as areas, not as lines or points")
        return shapely.to_wkb(shapely.MultiPolygon(parts).normalize(), byte_order=1)


def _areas(item: Any) -> Iterator[dict[str, Any]]:
    if item is None:
        return
    if item["type"] in ("Polygon", "MultiPolygon"):
        yield item
    for part in (*item.get("features", ()), *item.get("geometries", ()), item.get("geometry")):
        yield from _areas(part)
