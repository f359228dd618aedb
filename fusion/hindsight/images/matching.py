"""Which of an image's detections is which ship.

A detection is a ship's, with Student's density around where that ship would appear; or is a dark ship, which are
where other ships are; or is false.
"""

from math import lgamma
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.special import ndtr

from fusion.errors import ConfigError
from fusion.hindsight.images.looks import Image
from fusion.hindsight.images.planes import planes
from fusion.hindsight.marginals import marginals
from fusion.hindsight.records import SQUARE
from fusion.model.geodesy import places_of

TAILS = 8.0  # degrees of freedom
NEAREST = 24  # the detections that are tried for a ship
NEIGHBOURS = [1, 2, 4, 8]  # the ships and detections that give the density of traffic around one, on several scales
ALONGSIDE = 100.0  # metres, the finest of those scales
DARK = 0.2, 5.0  # the share of detections that are dark ships, and in how many that is believed, until it is learned
ROUNDS = 4


class Match(NamedTuple):
    ship: np.ndarray
    """By detection: the likeliest, or -1 if none is likelier."""
    probability: np.ndarray
    real: np.ndarray
    """That it is a ship, if it is none of these."""
    missed: np.ndarray
    """By ship: that it was within the image, and gave no detection."""


def match(image: Image, ships: np.ndarray, lengths: np.ndarray) -> Match:
    """`ships` are rows at the image's time. A length that is not known is 0."""
    _, sensor, scan = image
    states, covariance = _on_plane(scan.origin, ships)
    inside, area = _inside(image, states[:, :2], np.sqrt((covariance[:, 0, 0] + covariance[:, 1, 1]) / 2))
    if not len(scan):
        return Match(np.empty(0, int), np.empty(0), np.empty(0), inside)
    points, expected = located(image), sensor.measure(states)
    count = min(NEAREST, len(scan))
    ship = np.repeat(np.arange(len(ships)), count)
    plot = KDTree(points).query(located(image, expected), count)[1].ravel()
    slope = sensor.jacobian(states)
    spread = (slope @ covariance @ slope.mT)[ship] + noise_of(image)[plot]
    likelihood = _student(sensor.difference(scan.values[plot], expected[ship]), spread)
    likelihood *= _by_length(image, lengths, ship, plot)

    around = _traffic(points, located(image, expected)) + 1 / area
    unit, share = sensor.false_alarm_pdf(scan.values, 1.0), DARK[0]  # from a density on the plane to one of values
    detection = min(sensor.detection_probability, 0.99)
    for _ in range(ROUNDS):
        dark, false = share * around, sensor.false_alarms / area
        alone = 1 - detection * inside, unit * (dark + false)
        totals = alone[0].copy(), alone[1].copy()
        probability = marginals(
            ship.astype(np.int32), plot.astype(np.int32), detection * likelihood, alone, totals, 200
        )
        neither, real = alone[1] / totals[1], dark / (dark + false)
        share = (neither @ real + DARK[0] * DARK[1]) / (len(scan) + DARK[1])
    best, highest = np.full(len(scan), -1), neither.copy()
    np.maximum.at(highest, plot, probability)
    won = probability == highest[plot]
    best[plot[won]] = ship[won]
    unseen = 1 - np.bincount(ship, probability, len(ships))
    return Match(best, highest, real, unseen * (1 - detection) * inside / (1 - detection * inside))


def _traffic(points: np.ndarray, ships: np.ndarray) -> np.ndarray:
    """The ships in a square metre around each detection, of which most are there twice: as reported, and as seen."""
    radii = KDTree(np.r_[points, ships]).query(points, [count + 1 for count in NEIGHBOURS])[0]
    return np.asarray((np.array(NEIGHBOURS) / 2 / (np.pi * (radii**2 + ALONGSIDE**2))).mean(axis=1))


def located(image: Image, values: np.ndarray | None = None) -> np.ndarray:
    """(M, 2): east and north of its detections, or of other values."""
    points = image.sensor.locate(image.scan.values if values is None else values)
    if points is None:
        raise ConfigError("a sensor whose scans are snapshots must fix positions: give it a `locate` method")
    return points


def noise_of(image: Image) -> np.ndarray:
    """(M, D, D)."""
    usual, own = np.diag(image.sensor.deviations() ** 2), image.scan.covariances
    if own is None:
        return np.tile(usual, (len(image.scan), 1, 1))
    return np.where(np.isnan(own), usual, own)


def _student(error: np.ndarray, spread: np.ndarray) -> np.ndarray:
    size, error = error.shape[1], np.nan_to_num(error)
    misfit = (error * np.linalg.solve(spread, error[..., None])[..., 0]).sum(axis=1)
    scale = np.exp(lgamma((TAILS + size) / 2) - lgamma(TAILS / 2)) / (TAILS * np.pi) ** (size / 2)
    return np.asarray(scale * (1 + misfit / TAILS) ** (-(TAILS + size) / 2) / np.sqrt(np.linalg.det(spread)))


def _by_length(image: Image, lengths: np.ndarray, ship: np.ndarray, plot: np.ndarray) -> np.ndarray | float:
    """How much likelier each detection's length is for that ship than for any."""
    length = image.sensor.attributes().get("length")
    if length is None or "length" not in image.scan.attributes:
        return 1.0
    seen, said = length.likelihood(image.scan.attributes["length"]), length.likelihood(lengths)
    return np.asarray((seen[plot] * said[ship]).sum(axis=1) / (seen.mean(axis=1)[plot] * said.sum(axis=1)[ship]))


def _inside(image: Image, points: np.ndarray, std: np.ndarray) -> tuple[np.ndarray, float]:
    """The probability that each ship is within the image, and its square metres."""
    if (corners := image.outline) is None:
        radius = image.sensor.max_range or 1e6
        return ndtr((radius - np.hypot(*points.T)) / std), np.pi * radius**2
    shape = shapely.Polygon(planes(places_of(image.scan.origin), places_of(corners))[:, :2])
    depth = shapely.distance(shape.boundary, shapely.points(points))
    return ndtr(np.where(shapely.contains_xy(shape, *points.T), depth, -depth) / std), max(shape.area, 1.0)


def _on_plane(origin: tuple[float, float], rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """States and their covariances, on the sensor's plane."""
    east, north, cos, sin = planes(places_of(origin), places_of(np.column_stack([rows["lat"], rows["lon"]]))).T
    turn = np.zeros((len(rows), 4, 4))
    turn[:, :2, :2] = turn[:, 2:, 2:] = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    velocity = np.einsum("nab,nb->na", turn[:, 2:, 2:], rows["velocity"])
    return np.column_stack([east, north, velocity]), turn @ rows["covariance"][:, SQUARE] @ turn.mT
