"""Where one region ends and the next begins. The sea is cut in two by an upright plane, and each part again."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fusion.inference.messages import Earshot, Reach
from fusion.model.regions import spread_over

HALO = 2500.0  # metres beyond its borders from which a region has copies: more than `stitching.SEARCH`
LEEWAY = np.linspace(-0.04, 0.04, 9)  # of the traffic, by which a cut may be uneven so as to fall in a quiet place
UNEVEN = 1.2  # the busiest region's traffic over the mean, above which better borders are sought
WORTHWHILE = 0.9  # of that, to which they must bring it down
FEWEST = 20  # targets in the busiest region, below which it does not matter


class Traffic(NamedTuple):
    """A sample of where the work is."""

    places: np.ndarray
    weights: np.ndarray

    @staticmethod
    def of(places: np.ndarray, most: int = 250) -> "Traffic":
        sample = places[:: len(places) // most + 1].copy()
        return Traffic(sample, np.full(len(sample), len(places) / max(len(sample), 1)))

    @staticmethod
    def expected(balls: Sequence[Reach | Earshot]) -> "Traffic":
        """Before there is any target, as much in each source's coverage as in another's."""
        return Traffic.together([Traffic.of(spread_over(b.centre[None], min(b.radius, 1e6), 50)) for b in balls])

    @staticmethod
    def together(parts: Sequence["Traffic"]) -> "Traffic":
        none = Traffic(np.empty((0, 3)), np.empty(0))
        return Traffic(*map(np.concatenate, zip(none, *parts, strict=True)))


class Borders(NamedTuple):
    planes: np.ndarray
    """(regions - 1, 4): each cut's normal and offset. After a cut come those of its lower side, then of its upper."""

    @staticmethod
    def drawn(count: int, traffic: Traffic, coverage: Sequence[Reach | Earshot] = ()) -> "Borders":
        """Each region gets as much traffic as the next. With none to go by, the first has all the sea."""
        balls = np.array([[*ball.centre, ball.radius] for ball in coverage]).reshape(-1, 4)
        return Borders(np.array(_cuts(count, traffic, balls)).reshape(-1, 4))

    @property
    def regions(self) -> int:
        return len(self.planes) + 1

    def improved(self, traffic: Traffic, coverage: Sequence[Reach | Earshot]) -> "Borders":
        """These, unless the traffic has moved so that others would be much better."""
        busiest = self._busiest(traffic)
        if busiest < max(UNEVEN * traffic.weights.sum() / self.regions, FEWEST):
            return self
        others = Borders.drawn(self.regions, traffic, coverage)
        return others if others._busiest(traffic) < WORTHWHILE * busiest else self

    def outside(self, places: np.ndarray) -> np.ndarray:
        """(regions, N): no more than the metres from each place to each region, and negative inside it."""
        return np.array(_outside(self.planes, places, np.full(len(places), -np.inf)))

    def region(self, places: np.ndarray) -> np.ndarray:
        return self.outside(places).argmin(axis=0)

    def _busiest(self, traffic: Traffic) -> float:
        return float(np.bincount(self.region(traffic.places), traffic.weights, self.regions).max())


def _along(places: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """No BLAS: a place must fall on the same side in every process."""
    return places[:, 0] * normal[0] + places[:, 1] * normal[1] + places[:, 2] * normal[2]


def _outside(planes: np.ndarray, places: np.ndarray, so_far: np.ndarray) -> list[np.ndarray]:
    if not len(planes):
        return [so_far]
    above, lower = _along(places, planes[0]) - planes[0, 3], (len(planes) + 1) // 2
    return [
        *_outside(planes[1:lower], places, np.maximum(so_far, above)),
        *_outside(planes[lower:], places, np.maximum(so_far, -above)),
    ]


def _cuts(count: int, traffic: Traffic, balls: np.ndarray) -> list[np.ndarray]:
    if count == 1 or not len(traffic.places):
        return [np.array([0.0, 0.0, 1.0, np.inf])] * (count - 1)
    lower = count // 2
    plane = _best_cut(lower / count, traffic, balls)
    below, height = _along(traffic.places, plane) <= plane[3], _along(balls, plane) - plane[3]
    return [
        plane,
        *_cuts(lower, Traffic(*(column[below] for column in traffic)), balls[height < balls[:, 3]]),
        *_cuts(count - lower, Traffic(*(column[~below] for column in traffic)), balls[-height < balls[:, 3]]),
    ]


def _best_cut(share: float, traffic: Traffic, balls: np.ndarray) -> np.ndarray:
    """Across or along the traffic. It should be even, pass near few ships, and cross few sources' coverage."""
    places, weights = traffic.places, traffic.weights / traffic.weights.sum()
    gaps = places - np.average(places, axis=0, weights=weights)
    axes = np.linalg.eigh(np.einsum("n,na,nb->ab", weights, gaps, gaps))[1].T.round(6)
    cuts, costs = [], []
    for normal in axes[2], axes[1]:
        along = _along(places, normal)
        order = along.argsort(kind="stable")
        chosen = np.cumsum(weights[order]).searchsorted(share + LEEWAY).clip(max=len(order) - 1)
        for offset in np.ceil(along[order[chosen]]):
            uneven = abs(weights[along <= offset].sum() - share)
            copied = weights[np.abs(along - offset) < HALO].sum()
            crossed = (np.abs(_along(balls, normal) - offset) < balls[:, 3]).sum() / max(len(balls), 1)
            cuts.append(np.r_[normal, offset])
            costs.append(2 * uneven + copied + crossed / 4)
    return cuts[int(np.argmin(costs))]
