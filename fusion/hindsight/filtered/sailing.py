"""How well one state of a target leads to another, across a time in which nothing is known of it."""

from typing import NamedTuple

import numpy as np

from fusion.hindsight.records import SQUARE
from fusion.kinematics import process_noise
from fusion.model.geodesy import axes_of, to_places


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
        velocity = (axes_of(place) * estimates["velocity"][..., None]).sum(axis=1)
        return States(estimates["time"], place, velocity, estimates["covariance"][:, SQUARE])


def fit(start: States, ends: States, density: float) -> tuple[np.ndarray, np.ndarray]:
    """For each of `ends`, given one start at nearly constant velocity: -2 × its log-likelihood, and the χ² in that."""
    axes = axes_of(np.ascontiguousarray(start.place))[0].T
    dt = (ends.time - start.time)[:, None, None]
    moved = ends.place - start.place - dt[:, 0] * start.velocity
    error = np.hstack([moved @ axes, (ends.velocity - start.velocity) @ axes])
    move = np.eye(4) + dt * np.eye(4, k=2)
    q3, q2, q1 = process_noise(density, dt)
    noise = np.kron(np.block([[q3, q2], [q2, q1]]), np.eye(2))
    spread = move @ start.covariance @ move.mT + noise + ends.covariance
    misfit = (error * np.linalg.solve(spread, error[..., None])[..., 0]).sum(axis=1)
    return misfit + np.linalg.slogdet(spread)[1], misfit
