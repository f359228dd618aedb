"""A sensor's model, which lives on its own plane, taken to the frames of targets and plots."""

import math
from dataclasses import dataclass

import numpy as np

from fusion.beliefs.records import DENSITY, VX, VY
from fusion.kernel import kernel
from fusion.kinematics import process_noise
from fusion.model.geodesy import at, to_plane
from fusion.model.sensor import Sensor


@dataclass
class Linearised:
    """Pairs of a target and a plot. For particles, calling it gives the sensor's exact likelihood."""

    sensor: Sensor
    values: np.ndarray
    age: np.ndarray
    state: np.ndarray
    """(P, 4): the target's mean at the plot's time, on the sensor's plane."""
    turns: np.ndarray
    velocity: np.ndarray
    log_own: np.ndarray

    def __call__(self, pairs: np.ndarray, states: np.ndarray) -> np.ndarray:
        gap = states.view(complex).copy()
        gap[..., 1] -= self.velocity[pairs].view(complex)
        gap[..., 0] -= self.age[pairs, None] * gap[..., 1]
        seen = self.state[pairs, None] + (gap * self.turns[pairs].view(complex)[:, None]).view(float)
        log = self.sensor.log_likelihood(self.values[pairs].repeat(states.shape[1], axis=0), seen.reshape(-1, 4))
        return np.exp(log.reshape(len(pairs), -1) - self.log_own[pairs, None])


@kernel
def on_plane(
    place: np.ndarray,
    outline: np.ndarray,
    target: np.ndarray,
    sites: np.ndarray,
    age: np.ndarray,
    own: tuple[float, float],
) -> tuple[np.ndarray, np.ndarray]:
    """Targets `age` seconds ago, as seen from `sites` that move at `own`; and the turns from their frames."""
    state, turns = np.empty((len(target), 4)), np.empty((len(target), 2))
    for p, k in enumerate(target):
        x, y, cos, sin = to_plane(at(sites, p), at(place, k))
        east, north = cos * outline[k, VX] - sin * outline[k, VY], sin * outline[k, VX] + cos * outline[k, VY]
        state[p, 0], state[p, 1] = x - age[p] * east, y - age[p] * north
        state[p, 2], state[p, 3] = east - own[0], north - own[1]
        turns[p, 0], turns[p, 1] = cos, sin
    return state, turns


@kernel
def whiten(
    error: np.ndarray,
    slope: np.ndarray,
    noise: np.ndarray,
    widening: np.ndarray,
    turns: np.ndarray,
    age: np.ndarray,
    outline: np.ndarray,
    target: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """f(z | x) through the backward model, for pairs with this `error` and Jacobian. `widening` adds to column 0.

    `noise` is the (P, D) deviations, or one row for all.
    """
    rows, log_scale = np.zeros((len(target), noise.shape[1], 5)), np.empty(len(target))
    for p, k in enumerate(target):
        cos, sin, dt, scale = turns[p, 0], turns[p, 1], age[p], 1.0
        for d in range(noise.shape[1]):
            if math.isnan(error[p, d]):
                continue
            x, y = cos * slope[p, d, 0] + sin * slope[p, d, 1], cos * slope[p, d, 1] - sin * slope[p, d, 0]
            u, v = cos * slope[p, d, 2] + sin * slope[p, d, 3], cos * slope[p, d, 3] - sin * slope[p, d, 2]
            position, both, velocity = process_noise(outline[k, DENSITY], -dt)
            backward = (x * x + y * y) * position + 2 * (x * u + y * v) * both + (u * u + v * v) * velocity
            weight = 1 / math.sqrt(noise[min(p, len(noise) - 1), d] ** 2 + (0.0 if d else widening[p]) + backward)
            u, v = u - dt * x, v - dt * y
            rows[p, d, 0], rows[p, d, 1], rows[p, d, 2], rows[p, d, 3] = weight * x, weight * y, weight * u, weight * v
            rows[p, d, 4] = weight * (error[p, d] + u * outline[k, VX] + v * outline[k, VY])
            scale *= weight / math.sqrt(2 * math.pi)
        log_scale[p] = math.log(scale)
    return rows, log_scale


@kernel
def plot_spread(slope: np.ndarray, noise: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """(M, 3): the position covariance of plots, in their own frames, from the first two rows of their Jacobians."""
    spread = np.empty((len(slope), 3))
    for m in range(len(slope)):
        cos, sin = turns[m, 0], turns[m, 1]
        a, b = cos * slope[m, 0, 0] + sin * slope[m, 0, 1], cos * slope[m, 0, 1] - sin * slope[m, 0, 0]
        c, d = cos * slope[m, 1, 0] + sin * slope[m, 1, 1], cos * slope[m, 1, 1] - sin * slope[m, 1, 0]
        scale = 1 / ((a * d - b * c) ** 2 + 1e-300)
        own = min(m, len(noise) - 1)
        first, second = scale * noise[own, 0] ** 2, scale * noise[own, 1] ** 2
        floor = 1e-6 + (noise[own, 0] ** 2 if scale > 1e299 else 0.0)  # a plot at the sensor itself has no Jacobian
        spread[m, 0], spread[m, 2] = d * d * first + b * b * second + floor, c * c * first + a * a * second + floor
        spread[m, 1] = -c * d * first - a * b * second
    return spread


def direct(state: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """`Likelihood.rows` of (P, 4) states that are observed as they are, with errors of 1 / `scale`."""
    return scale[..., None] * np.dstack([np.tile(np.eye(4), (len(state), 1, 1)), state])
