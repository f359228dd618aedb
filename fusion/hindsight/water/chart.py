"""Where a ship can be. The coastline calls rivers and docks land, but where ships have reported is water."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fusion.coast import Coastline
from fusion.hindsight.records import table
from fusion.hindsight.sorting import holding
from fusion.hindsight.spool import Run, Spool, joined
from fusion.model.geodesy import to_degrees, to_places

WIDTH = 60.0  # metres on either side of where a ship has sailed
DOUBT = 25.0  # metres by which the coastline may be out
LEG = 0.02, 200.0  # degrees and seconds within which a ship is taken to have sailed straight
STILL = 2e-4  # degrees within which it is at the same place
PER_DEGREE = 4  # tiles
COLUMNS = 360 * PER_DEGREE


def _tiles(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    return np.asarray(((lat + 90) * PER_DEGREE).astype(int) * COLUMNS + (lon % 360 * PER_DEGREE).astype(int))


def sailed_of(reports: np.ndarray) -> np.ndarray:
    """From reports in order of ship and time: each place, by tile, and the degrees to the next if that came soon."""
    lat, lon, time, key = (reports[column].copy() for column in ("lat", "lon", "time", "key"))
    north, east, seconds = (np.diff(column, append=np.inf) for column in (lat, lon, time))
    is_leg = (np.diff(key, append=-1) == 0) & (seconds <= LEG[1]) & (np.abs(north) + np.abs(east) < LEG[0])
    moves = (np.diff(np.rint(lat / STILL), append=0) != 0) | (np.diff(np.rint(lon / STILL), append=0) != 0)
    own = (moves | ~is_leg) & (reports["airborne"] == 0)
    leg = np.where(is_leg, [lat, lon, north, east], [lat, lon, 0 * lat, 0 * lat]).T[own]
    return table(key=_tiles(lat[own], lon[own]), leg=leg.astype(np.float32))


class Chart:
    def __init__(self, coast: Coastline, spool: Spool, sailed: Sequence[Run]) -> None:
        self._coast, self._spool, self._sailed = coast, spool, sailed
        self._trees: dict[int, Any] = {}

    def dryness(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """Metres from the water; on it, minus those from the shore."""
        metres = self._coast.inland(lat, lon) - DOUBT
        if len(dry := np.flatnonzero(metres > -WIDTH)):
            places, tiles = to_places(lat[dry], lon[dry]), _tiles(lat[dry], lon[dry])
            for tile in set(tiles[np.diff(tiles, prepend=-1) != 0].tolist()):
                if tree := self._tree(tile):
                    own = dry[inside := tiles == tile]
                    away = tree.query(places[inside], distance_upper_bound=metres[own].max() + WIDTH)[0]
                    metres[own] = np.minimum(metres[own], away - WIDTH)
        return metres

    def at(self, places: np.ndarray) -> np.ndarray:
        """The same, of Earth-centred places."""
        return self.dryness(*to_degrees(np.ascontiguousarray(places), np.zeros((len(places), 2))))

    def _tree(self, tile: int) -> Any:
        """Of points along what was sailed in a tile, or near it, where the coastline has land."""
        if tile not in self._trees:
            row, column = divmod(tile, COLUMNS)
            near = [(row + up) * COLUMNS + (column + across) % COLUMNS for up in (-1, 0, 1) for across in (-1, 0, 1)]
            found = [self._spool.gather(holding(self._sailed, (key, key + 1)), (key, key + 1)) for key in near]
            legs = joined([each for each in found if len(each)])
            self._trees[tile] = self._along(legs["leg"].astype(float), row, column) if len(legs) else None
        return self._trees[tile]

    def _along(self, legs: np.ndarray, row: int, column: int) -> Any:
        from scipy.spatial import KDTree

        middle = (np.array([row, column]) + 0.5) / PER_DEGREE - (90, 0)
        legs = legs[(np.abs((legs[:, :2] - middle + 180) % 360 - 180) < 0.5 / PER_DEGREE + 2 * LEG[0]).all(axis=1)]
        counts = 1 + (np.abs(legs[:, 2:]).sum(axis=1) / (2 * STILL)).astype(int)
        share = (np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)) / np.repeat(counts, counts)
        legs = np.repeat(legs, counts, axis=0)
        lat, lon = (legs[:, :2] + share[:, None] * legs[:, 2:]).T
        ashore = self._coast.inland(lat, lon) > -WIDTH
        return KDTree(to_places(lat[ashore], lon[ashore])) if ashore.any() else None
