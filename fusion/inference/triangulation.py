"""New targets where the plots of sensors that fix no position cross: bearings, ranges, or differences of either.

It asks a sensor for nothing but `measure`. The first columns of two sensors' plots cross at candidates, the other
sensors weigh each, and the candidates that share a plot compete for it.
"""

import math
from typing import NamedTuple

import numpy as np

from fusion.beliefs.records import Births
from fusion.inference.gating import expand
from fusion.inference.messages import Sight
from fusion.model.assumptions import PRUNE
from fusion.model.geodesy import axes_of, on_plane_of, recentre
from fusion.model.regions import Coverage, spread_over
from fusion.model.sensor import Sensor

MESH = 2000  # points over a sensor's coverage from which crossings are sought
CANDIDATES = 4000  # at most, for one pair of scans; the other plots wait for the next


class Station(NamedTuple):
    sensor: Sensor
    coverage: Coverage
    sight: Sight

    def sees(self, places: np.ndarray) -> np.ndarray:
        site = self.sight.site
        return self.coverage.in_view(self.sight.scan, site, places) & ~self.coverage.blind(site, places)

    def still(self, places: np.ndarray) -> np.ndarray:
        """(N, 4): the states, on its plane, of targets at rest there."""
        points = on_plane_of(self.sight.site, places)
        return np.column_stack([points, np.tile(np.negative(self.sight.velocity), (len(points), 1))])

    def line(self, places: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its first column at each place, and the (N, 2) gradient of that."""
        value, east, north = (
            self.sensor.measure(self.still(at))[:, 0] for at in (places, places + axes[:, 0], places + axes[:, 1])
        )
        return value, self.wrapped(np.column_stack([east - value, north - value]))

    def wrapped(self, gap: np.ndarray) -> np.ndarray:
        return (gap + 180) % 360 - 180 if 0 in self.sensor.angles else gap

    def sorted_plots(self) -> tuple[np.ndarray, np.ndarray]:
        """Its first column in rising order, three times round if that is an angle, and the plot of each."""
        values = self.sight.scan.values[:, 0]
        line = (values % 360 + [[-720], [-360], [0], [360]]).ravel() if 0 in self.sensor.angles else values
        order = line.argsort(kind="stable")
        return line[order], order % len(values)

    def room(self, places: np.ndarray, plot: np.ndarray, speed_std: float) -> np.ndarray:
        """Of these plots in their first column, given that the others are from a new target at these places."""
        room, values = self.sight.room[plot], self.sight.scan.values[plot]
        if values.shape[1] == 1:
            return room
        state = self.still(places)
        variance = self.sight.noise**2 + speed_std**2 * (self.sensor.jacobian(state)[..., 2:] ** 2).sum(axis=2)
        gap = self.sensor.difference(values, self.sensor.measure(state))
        density = np.exp(-(gap**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        if self.sensor.elevation is not None:
            density[:, self.sensor.elevation] = 1 / 90
        return room * np.nanprod(density[:, 1:], axis=1)


class Mesh(NamedTuple):
    """Points that two sensors both see, and where their lines are not parallel."""

    places: np.ndarray
    spacing: float
    values: np.ndarray
    """(N, 2): each sensor's first column."""
    slope: np.ndarray
    """(N, 2, 2)"""


def mesh_of(pair: tuple[Station, Station]) -> Mesh:
    radius, site = min(((each.coverage.radius(each.sight.site), each.sight.site) for each in pair), key=lambda r: r[0])
    places = spread_over(site, radius, MESH)
    places = places[pair[0].sees(places) & pair[1].sees(places)]
    values, slope = _lines(pair, places)
    crossing = np.abs(_determinant(slope)) > 0.02 * np.linalg.norm(slope, axis=2).prod(axis=1)
    return Mesh(places[crossing], radius * math.sqrt(math.pi / MESH), values[crossing], slope[crossing])


def triangulated(stations: list[Station], mesh: Mesh, speed_std: float, turn: int) -> tuple[Births, np.ndarray]:
    """From the first two stations' plots. Also returns each birth's plot at each station, or -1."""
    places, plots, slope = _crossings((stations[0], stations[1]), mesh, turn)
    sights, count = [station.sight for station in stations], len(places)
    taken, axes = np.full((count, len(stations)), -1), axes_of(places)
    taken[:, :2] = plots
    odds = min(sight.birth_density for sight in sights[:2]) / np.abs(_determinant(slope))
    for number in range(2):
        odds *= sights[number].chance * stations[number].room(places, plots[:, number], speed_std)
    inverse = _inverse(slope) * [sight.noise[0] for sight in sights[:2]]
    offset, spread = np.zeros((count, 2)), inverse @ inverse.mT
    for number, station in list(enumerate(stations))[2:]:
        rows, chance = (station.sees(places) & (odds > PRUNE / 100)).nonzero()[0], station.sight.chance
        if not len(station.sight.plots):
            odds[rows] *= 1 - chance
            continue
        value, gradient = station.line(places[rows], axes[rows])
        value += (gradient * offset[rows]).sum(axis=1)
        gain = np.einsum("nab,nb->na", spread[rows], gradient)
        variance = station.sight.noise[0] ** 2 + (gain * gradient).sum(axis=1)
        line, plot = station.sorted_plots()
        nearest = ((line[1:] + line[:-1]) / 2).searchsorted(value)
        innovation, room = line[nearest] - value, station.room(places[rows], plot[nearest], speed_std)
        hit = chance * room * np.exp(-(innovation**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        odds[rows] *= 1 - chance + hit
        seen = hit > 1 - chance
        taken[rows[seen], number] = plot[nearest[seen]]
        offset[rows] += gain * (seen * innovation / variance)[:, None]
        spread[rows] -= gain[:, :, None] * gain[:, None] * (seen / variance)[:, None, None]

    rivals = [np.bincount(own + 1, odds * (own >= 0))[own + 1] for own in taken.T]
    existence = odds / (1 + np.max(rivals, axis=0))
    best = np.sort(np.argsort(-existence, kind="stable")[: len(sights[0].plots) + len(sights[1].plots)])
    best = best[existence[best] > PRUNE]
    places, covariance = places[best], np.zeros((len(best), 4, 4))
    recentre(places, offset[best])
    covariance[:, :2, :2], covariance[:, 2:, 2:] = spread[best], speed_std**2 * np.eye(2)
    airborne = np.full(len(best), stations[0].sensor.targets == "aircraft")
    known = {"existence": existence[best], "plot_variance": np.trace(spread[best], axis1=1, axis2=2) / 2}
    return Births.at(places, np.zeros((len(best), 4)), covariance, airborne, **known), taken[best]


def _crossings(pair: tuple[Station, Station], mesh: Mesh, turn: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their places, the two plots of each, and the slope there. Newton's method starts from the nearby mesh points."""
    reach = 0.8 * mesh.spacing * np.linalg.norm(mesh.slope, axis=2)
    (one, first), (other, second) = (station.sorted_plots() for station in pair)
    low, high = one.searchsorted(mesh.values[:, 0] + [[-1], [1]] * reach[:, 0])
    point, plot = expand(low, high, first)
    low, high = other.searchsorted(mesh.values[point, 1] + [[-1], [1]] * reach[point, 1])
    every = int((high - low).sum()) // (3 * CANDIDATES) + 1
    row, partner = expand(low, np.where((plot + turn) % every, low, high), second)
    point, plots = point[row], np.column_stack([plot[row], partner])
    measured = np.column_stack([s.sight.scan.values[plots[:, n], 0] for n, s in enumerate(pair)])
    places, values, slope = mesh.places[point], mesh.values[point], mesh.slope[point]
    for limit in (1.0, 1.0, 0.1):
        gap = np.column_stack([s.wrapped(measured[:, n] - values[:, n]) for n, s in enumerate(pair)])
        step = np.einsum("nab,nb->na", _inverse(slope), gap)
        kept = (np.hypot(*step.T) < limit * mesh.spacing).nonzero()[0]
        places, plots, measured, slope = places[kept], plots[kept], measured[kept], slope[kept]
        recentre(places, step[kept])
        side = np.sign(_determinant(slope))  # two ranges cross twice, once on either side
        _, once = np.unique((plots[:, 0] * len(other) + plots[:, 1]) * 2 + (side > 0), return_index=True)
        places, plots, measured = places[once], plots[once], measured[once]
        values, slope = _lines(pair, places)
    kept = pair[0].sees(places) & pair[1].sees(places) & (_determinant(slope) != 0)
    return places[kept], plots[kept], slope[kept]


def _lines(pair: tuple[Station, Station], places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    axes = axes_of(places)
    values, slopes = zip(*(station.line(places, axes) for station in pair), strict=True)
    return np.stack(values, axis=1), np.stack(slopes, axis=1)


def _determinant(slope: np.ndarray) -> np.ndarray:
    return slope[:, 0, 0] * slope[:, 1, 1] - slope[:, 0, 1] * slope[:, 1, 0]


def _inverse(slope: np.ndarray) -> np.ndarray:
    return slope[:, ::-1, ::-1].mT * [[1, -1], [-1, 1]] / (_determinant(slope) + 1e-300)[:, None, None]
