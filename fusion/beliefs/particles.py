"""States as weighted particles: the paper's own representation, with the same methods as `Gaussians`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from fusion.beliefs.gaussians import Gaussians
from fusion.beliefs.kalman import MAX_LOG
from fusion.beliefs.records import Births, Likelihood
from fusion.model.assumptions import Assumptions
from fusion.model.geodesy import recentre
from fusion.model.motion import STILL, Motions

CHUNK = 100_000  # pairs × particles that are held at once
REPORT_BANDWIDTH = 0.5
RESAMPLING_BANDWIDTH = 0.25
LIES, RIDES = -2, -1  # the modes of a particle that is still, and of one that a sensor carries


@dataclass
class Particles:
    """East, north and their rates, relative to each target's place."""

    weight: np.ndarray
    """(K, N)"""
    state: np.ndarray
    """(K, N, 4)"""
    mode: np.ndarray
    """(K, N): of motion, or `LIES` or `RIDES`."""

    @classmethod
    def born(cls, births: Births, world: Assumptions, time: float) -> Self:
        """A sample of the Gaussian mixture. Every class that is possible gets a share of the particles."""
        mixture, count = Gaussians.born(births, world, time), world.settings.particles
        rng, rows = np.random.default_rng([*seed_at(world, time), 0]), np.arange(len(births))[:, None]
        drawn = mixture.weight + 0.05 * (mixture.weight > 0)
        drawn /= drawn.sum(axis=1, keepdims=True)
        mode = (rng.random((len(births), count, 1)) > drawn.cumsum(axis=1)[:, None, :-1]).sum(axis=2)
        state = np.empty((len(births), count, 4))
        for j in range(drawn.shape[1]):
            state[mode == j] = (mixture.mean[:, [j]] + _noise(mixture.covariance[:, j], count, rng))[mode == j]
        weight, modes = mixture.weight[rows, mode] / drawn[rows, mode], world.motions.shares.shape[1]
        mode = np.where(mode < modes, mode, mode - modes + LIES).astype(np.int8)
        return cls(weight / weight.sum(axis=1, keepdims=True), state, mode)

    def predict(
        self,
        place: np.ndarray,
        kind: np.ndarray,
        lying: tuple[float, np.ndarray, np.ndarray],
        world: Assumptions,
        time: float,
        dt: float,
    ) -> np.ndarray:
        rng, motions = np.random.default_rng([*seed_at(world, time), 1]), world.motions
        count = self.weight.shape[1]
        for k in np.flatnonzero((self.weight**2).sum(axis=1) > 2 / count).tolist():
            centres, kernel = self._kernels(np.array([k]), RESAMPLING_BANDWIDTH)
            parents = _systematic(self.weight[k], count, rng)
            self._replace(k, parents, centres[0, parents] + _noise(kernel, count, rng)[0])
        stops, leaves, diffusion = lying
        draw, slow = rng.random(self.mode.shape), np.exp(-(self.state[..., 2:] ** 2).sum(axis=2) / (2 * STILL**2))
        redrawn = draw < np.where(self.mode < 0, leaves[:, None], -np.expm1(-dt / motions.mixing_time)[kind, None])
        self.mode[:] = np.where(redrawn, _modes(kind, self.mode.shape, world, rng), self.mode)
        self.mode[(self.mode == 0) & (1 - draw < motions.classes * stops * slow)] = LIES
        self.state[self.mode == LIES, 2:] = 0.0
        wander = np.sqrt(dt * diffusion[:, None] * (self.mode < 0))[..., None]
        self.state[..., :2] += wander * rng.standard_normal((*self.mode.shape, 2))
        density = motions.densities[kind[:, None], self.mode.clip(0)] * (self.mode >= 0)
        noise = density
        if not motions.stated:  # as `kalman.levelled`
            mean, spread = self.moments(np.arange(len(place)))
            ceiling = (motions.ceiling[kind] + (mean[:, 2:] ** 2).sum(axis=1))[:, None]
            variance = (spread[:, 2, 2] + spread[:, 3, 3])[:, None] / 2
            noise = density * np.maximum(1 - variance / ceiling, 0) / (1 + density * dt / ceiling)
        for row, motion in enumerate(motions.kinds):
            own = (kind == row)[:, None] & (self.mode >= 0)
            self.state[own] = motion.sample(self.state[own], noise[own], dt, rng)
        self.state[self.mode == RIDES, :2] += dt * self.state[self.mode == RIDES, 2:]
        centre, _ = self.moments(np.arange(len(place)))
        self.state[..., :2] -= centre[:, None, :2]
        self.state.view(complex)[...] *= recentre(place, centre).view(complex)[:, None]
        mean, spread = self.moments(np.arange(len(place)))
        spread = 1.5 * spread + 1e-6 * np.eye(4)
        widths = spread[:, 0, 0], spread[:, 0, 1], spread[:, 1, 1], np.maximum(spread[:, 2, 2], spread[:, 3, 3])
        return np.column_stack([mean[:, 2:], *widths, (self.weight * density).sum(axis=1), (widths[0] + widths[2]) / 3])

    def evidence(self, target: np.ndarray, likelihood: Likelihood) -> np.ndarray:
        evidence = np.empty(len(target))
        for pairs, values in self._likelihoods(target, likelihood):
            evidence[pairs] = (self.weight[target[pairs]] * values).sum(axis=1)
        return evidence

    def update(
        self, miss: np.ndarray, target: np.ndarray, hit: np.ndarray, likelihood: Likelihood, seed: tuple[int, ...]
    ) -> np.ndarray:
        """Plots reweigh the particles. Reports, far sharper than a cloud, move them as well."""
        mass = np.empty(len(target))
        rng = np.random.default_rng([*seed, 2])
        for pairs, values in self._likelihoods(target, likelihood):
            terms = hit[pairs, None] * self.weight[target[pairs]] * values
            mass[pairs] = terms.sum(axis=1)
            rows, first = np.unique(target[pairs], return_index=True)
            if likelihood.exact:
                weight = miss[pairs[first], None] * self.weight[rows] + np.add.reduceat(terms, first)
                self.weight[rows] = weight / weight.sum(axis=1, keepdims=True)
                continue
            for k, own, term in zip(rows, np.split(pairs, first[1:]), np.split(terms, first[1:]), strict=True):
                if term.sum() > 1e-4 * miss[own[0]]:
                    self._draw(k, np.vstack([term, miss[own[0]] * self.weight[k]]), likelihood.rows[own], rng)
        return mass

    def lying(self, motions: Motions) -> np.ndarray:
        return np.array([(self.weight * (self.mode == mode)).sum(axis=1) for mode in (LIES, RIDES)])

    def reweigh(self, rows: np.ndarray, factors: np.ndarray) -> np.ndarray:
        weight = self.weight[rows] * np.take_along_axis(factors, np.minimum(self.mode[rows], 0), axis=1)
        total = weight.sum(axis=1)
        self.weight[rows] = weight / total[:, None]
        return total

    def carry(self, rows: np.ndarray, velocity: tuple[float, float]) -> None:
        row, particle = (self.mode[rows] == RIDES).nonzero()
        self.state[rows[row], particle, 2:] = velocity

    def mode_weights(self, modes: int) -> np.ndarray:
        return np.stack([(self.weight * (self.mode == mode)).sum(axis=1) for mode in range(modes)], axis=1)

    def moments(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weight, state = self.weight[rows], self.state[rows]
        mean = (weight[:, None] @ state)[:, 0]
        gap = state - mean[:, None]
        return mean, (weight[..., None] * gap).transpose(0, 2, 1) @ gap

    def _kernels(self, rows: np.ndarray, bandwidth: float) -> tuple[np.ndarray, np.ndarray]:
        """Each particle as a Gaussian, drawn in towards the mean so that the cloud keeps its covariance."""
        mean, covariance = self.moments(rows)
        shrink = np.sqrt(1 - bandwidth**2)
        return shrink * self.state[rows] + (1 - shrink) * mean[:, None], bandwidth**2 * covariance

    def _likelihoods(self, target: np.ndarray, likelihood: Likelihood) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Pairs and their (n, N) likelihoods, a few whole targets at a time."""
        cuts = np.searchsorted(target, target[:: max(CHUNK // self.weight.shape[1], 1)])
        for pairs in filter(len, np.split(np.arange(len(target)), cuts)):
            if likelihood.exact and likelihood.pairs is not None:
                yield pairs, likelihood.exact(likelihood.pairs[pairs], self.state[target[pairs]])
                continue
            centres, kernel = self._kernels(target[pairs], REPORT_BANDWIDTH)
            view, seen = likelihood.rows[pairs, :, :4], likelihood.rows[pairs, :, 4]
            spread = view @ kernel @ view.transpose(0, 2, 1) + np.eye(view.shape[1])
            error = seen[:, None] - centres @ view.transpose(0, 2, 1)
            distance = np.einsum("pnd,pnd->pn", error @ np.linalg.inv(spread), error)
            scale = likelihood.log_scale[pairs] - np.linalg.slogdet(spread)[1] / 2
            yield pairs, np.exp(np.minimum(scale[:, None] - distance / 2, MAX_LOG))

    def _draw(self, k: int, terms: np.ndarray, rows: np.ndarray, rng: np.random.Generator) -> None:
        """Sample the exact posterior of the kernels: choose a pair and a kernel, then make a Kalman update."""
        count = terms.shape[1]
        centres, kernel = self._kernels(np.array([k]), REPORT_BANDWIDTH)
        pair, parents = np.divmod(_systematic(terms.ravel() / terms.sum(), count, rng), count)
        state = centres[0, parents] + _noise(kernel, count, rng)[0]
        for p, (view, seen) in enumerate(zip(rows[..., :4], rows[..., 4], strict=True)):
            chosen = pair == p
            gain = np.linalg.solve(view @ kernel[0] @ view.T + np.eye(len(seen)), view @ kernel[0])
            state[chosen] += (seen + rng.standard_normal((chosen.sum(), len(seen))) - state[chosen] @ view.T) @ gain
        self._replace(k, parents, state)

    def _replace(self, k: int, parents: np.ndarray, state: np.ndarray) -> None:
        self.state[k], self.mode[k], self.weight[k] = state, self.mode[k, parents], 1 / len(parents)


def seed_at(world: Assumptions, time: float) -> tuple[int, ...]:
    """Random numbers depend on the seed and the time alone, so a checkpoint need hold no generator."""
    return world.settings.seed, round(time * 1e6) % 2**63


def _systematic(weight: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    return np.searchsorted(np.cumsum(weight), (np.arange(count) + rng.random()) / count).clip(max=len(weight) - 1)


def _noise(covariance: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(values.clip(0))[:, None]
    return rng.standard_normal((len(covariance), count, 4)) @ root.transpose(0, 2, 1)


def _modes(kind: np.ndarray, shape: tuple[int, ...], world: Assumptions, rng: np.random.Generator) -> np.ndarray:
    edges = world.motions.shares.cumsum(axis=1)[kind, None, :-1]
    return (rng.random(shape)[..., None] > edges).sum(axis=2, dtype=np.int8)
