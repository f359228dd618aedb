"""How well one state of a target leads to another, across a time in which nothing is known of it."""

from typing import NamedTuple

import numpy as np

from fusion.hindsight.records import SQUARE
from fusion.model.geodesy import ECCENTRICITY2, to_places


class States(NamedTuple):
    time: np.ndarray
    place: np.ndarray
    velocity: np.ndarray
    """(N, 3), Earth-centred."""
    covariance: np.ndarray
    """(N, 4, 4), in the local frame."""

    @staticmethod
    def of_knots(knots: np.ndarray) -> "States":
        return States(knots["time"], knots["place"], knots["velocity"], knots["covariance"][:, SQUARE].astype(float))

    @staticmethod
    def of_estimates(estimates: np.ndarray) -> "States":
        place = to_places(estimates["lat"].copy(), estimates["lon"].copy())
        velocity = (_axes(place) * estimates["velocity"][:, None]).sum(axis=2)
        return States(estimates["time"], place, velocity, estimates["covariance"][:, SQUARE])


def fit(start: States, ends: States, density: float) -> tuple[np.ndarray, np.ndarray]:
    """For each of `ends`, given one start at nearly constant velocity: -2 × its log-likelihood, and the χ² in that."""
    [axes] = _axes(start.place)
    dt = (ends.time - start.time)[:, None, None]
    moved = ends.place - start.place - dt[:, 0] * start.velocity
    error = np.hstack([moved @ axes, (ends.velocity - start.velocity) @ axes])
    move = np.eye(4) + dt * np.eye(4, k=2)
    noise = density * np.abs(dt) * np.kron(np.block([[dt**2 / 3, dt / 2], [dt / 2, dt**0]]), np.eye(2))
    spread = move @ start.covariance @ move.mT + noise + ends.covariance
    misfit = (error * np.linalg.solve(spread, error[..., None])[..., 0]).sum(axis=1)
    return misfit + np.linalg.slogdet(spread)[1], misfit


def _axes(places: np.ndarray) -> np.ndarray:
    """(N, 3, 2): unit vectors east and north."""
    x, y, z = places.T
    lon, lat = np.arctan2(y, x), np.arctan2(z / (1 - ECCENTRICITY2), np.hypot(x, y))
    east = -np.sin(lon), np.cos(lon), np.zeros(len(lon))
    north = -np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)
    return np.array([east, north]).T
