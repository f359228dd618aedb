"""How far inland a point is, from tiles that are fetched as they are needed."""

import logging
import threading
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from fusion.coast.distances import (
    COLUMNS,
    DEGREE,
    FAR,
    HEIGHT,
    METRES,
    MIXED,
    PER_DEGREE,
    ROWS,
    SEA,
    WIDTHS,
    raster,
    row_of,
)
from fusion.coast.offing import from_afar
from fusion.coast.outlines import outlines
from fusion.coast.polygons import GeoJson, Polygons, World

MEMORY = 32 << 20  # bytes of tiles, unless more are in constant use
BATCH = 8192  # points whose intermediate arrays fit the processor's cache


class Coastline:
    """Land and sea. No answer depends on what was asked or cached before."""

    def __init__(self, polygons: Polygons) -> None:
        self.credit = polygons.credit
        self._polygons = polygons
        self._lock = threading.Lock()
        self._nodes = np.empty(2 * MEMORY, np.uint8)  # the tiles in memory, end to end
        self._used = 1
        self._offsets = np.zeros(ROWS * COLUMNS, np.int32)  # of each tile in the nodes, or 0
        self._allowance = MEMORY
        self._held: list[int] = []
        self._dropped: set[int] = set()

    def inland(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """Metres from the shore, positive on land and negative at sea, up to FAR. A point that is NaN is at sea."""
        lat, lon = np.broadcast_arrays(np.asarray(lat, float), np.asarray(lon, float))
        metres = np.full(lat.size, -FAR)
        shape = lat.shape
        lat = lat.ravel()
        lon = lon.ravel()
        with self._lock:
            if len(lat) and not self._is_open_sea(lat, lon):
                for first in range(0, len(lat), BATCH):
                    batch = slice(first, first + BATCH)
                    metres[batch] = self._look_up(lat[batch], lon[batch])
        return metres.reshape(shape)

    def offshore(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """Metres from the nearest land, however far; 0 on land, and NaN if there is none."""
        metres = np.maximum(-self.inland(lat, lon), 0)
        if (far := metres > 0.99 * FAR).any():
            with self._lock:
                rings = self._polygons.rings()
            metres[far] = from_afar(rings, np.asarray(lat)[far], np.asarray(lon)[far])
        return metres

    def prepare(self, lat: float, lon: float, metres: float) -> None:
        """Fetch all within `metres` of a place, so that a live run need not wait for it later."""
        reach = metres / DEGREE
        south, north = row_of(np.array([lat - reach, lat + reach])).tolist()
        rows = np.arange(south, north + 1)
        sideways = min(reach / np.cos(np.radians(min(abs(lat) + reach, 90))), 180)
        west, east = (int((edge + 180) * PER_DEGREE // 1) for edge in (lon - sideways, lon + sideways))
        tiles = (rows[:, None] * COLUMNS + np.arange(west, east + 1) % COLUMNS).ravel()
        with self._lock:
            self._fetch(tiles[self._polygons.survey().ravel()[tiles] == MIXED])

    def outlines(self, west: float, south: float, east: float, north: float, detail: float) -> list[np.ndarray]:
        """Closed rings (n, 2) of lon and lat, good to `detail` metres. Those of lakes run the other way round.

        They are right only inside the box, which may reach beyond ±180°. The largest 5,000 are given.
        """
        corners = np.array([south, north]), np.array([west, east])
        with self._lock:
            if self._is_open_sea(*corners):
                return []
            rings = self._polygons.rings()
        return outlines(rings, (west, south, east, north), detail / DEGREE)

    def _is_open_sea(self, lat: np.ndarray, lon: np.ndarray) -> bool:
        south = (lat.min() + 90) * PER_DEGREE
        north = (lat.max() + 90) * PER_DEGREE
        west = (lon.min() + 180) * PER_DEGREE
        east = (lon.max() + 180) * PER_DEGREE
        if not (south >= 0 and north < ROWS and west >= 0 and east < COLUMNS):
            return False
        return bool(self._polygons.survey()[int(south) : int(north) + 1, int(west) : int(east) + 1].max() == SEA)

    def _look_up(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        y = (lat + 90) * PER_DEGREE
        x = (lon + 180) * PER_DEGREE
        if not (y.min() >= 0 and y.max() < ROWS and x.min() >= 0 and x.max() < COLUMNS):
            known = np.isfinite(x + y)
            metres = np.full(len(x), -FAR)
            x = np.minimum(x[known] % COLUMNS, np.nextafter(COLUMNS, 0))
            metres[known] = self._on_grid(x, y[known].clip(0, np.nextafter(ROWS, 0)))
            return metres
        return self._on_grid(x, y)

    def _on_grid(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """At points given in tiles from the south-west corner of the map."""
        row = y.astype(np.int64)
        column = x.astype(np.int64)
        tile = row * COLUMNS + column
        kind = self._polygons.survey().take(tile)
        metres = METRES.take(kind.view(np.uint8))
        near = np.flatnonzero(kind == MIXED)
        if len(near):
            metres[near] = self._interpolate(tile[near], WIDTHS[row[near]], (x - column)[near], (y - row)[near])
        return metres

    def _interpolate(self, tile: np.ndarray, width: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Bilinearly, at fractions x and y of the way across each tile."""
        offset = self._offsets.take(tile)
        if not offset.all():
            self._fetch(tile)
            offset = self._offsets.take(tile)
        x = x * width + 0.5
        y = y * HEIGHT + 0.5
        left = x.astype(np.int64)
        below = y.astype(np.int64)
        across = (x - left).astype(np.float32)
        up = (y - below).astype(np.float32)

        def along_row(node: np.ndarray) -> np.ndarray:
            west = METRES.take(self._nodes.take(node))
            return west + across * (METRES.take(self._nodes[1:].take(node)) - west)

        stride = width + 2
        node = offset + below * stride + left
        south = along_row(node)
        return south + up * (along_row(node + stride) - south)

    def _fetch(self, tiles: np.ndarray) -> None:
        """Have all these in memory. A moving sensor leaves tiles behind, so all are dropped when there are too many."""
        if self._used > self._allowance:
            self._offsets[self._held] = 0
            self._dropped = set(self._held)
            self._held = []
            self._used = 1
        for tile in np.unique(tiles[self._offsets[tiles] == 0]).tolist():
            nodes = self._tile(*divmod(tile, COLUMNS))
            end = self._used + len(nodes)
            if end > len(self._nodes):
                larger = np.empty(2 * end, np.uint8)
                larger[: self._used] = self._nodes[: self._used]
                self._nodes = larger
            if tile in self._dropped:  # still in use, as by many sensors in turn
                self._allowance += len(nodes)
            self._nodes[self._used : end] = nodes
            self._offsets[tile] = self._used
            self._held.append(tile)
            self._used = end

    def _tile(self, row: int, column: int) -> np.ndarray:
        name = f"tile-{row}-{column}"
        nodes = self._polygons.store.read(name, np.uint8)
        if nodes is None:
            nodes = raster(self._polygons.rings(), row, column).ravel().view(np.uint8)
            self._polygons.store.write(name, nodes)
        return nodes


def coastline(land: bool | Path = True) -> Coastline | None:
    """The world's coastline, that of a GeoJSON file of land polygons, or none. All callers in a process share it."""
    if isinstance(land, bool):
        return _shared(None, None) if land else None
    path = Path(land).absolute()
    return _shared(path, path.stat().st_mtime_ns if path.is_file() else None)


@lru_cache(maxsize=32)
def _shared(path: Path | None, modified: int | None) -> Coastline | None:
    if path is None and not find_spec("roaring_landmask"):  # it has no wheel for some systems
        logging.getLogger("fusion").warning(
            "the world's coastline is not installed, so no land is known; "
            "pip install roaring-landmask, or set land to a GeoJSON file or false"
        )
        return None
    return Coastline(World() if path is None else GeoJson(path))
