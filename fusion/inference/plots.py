"""A sensor's part in a step: the paper's TIPS."""

from typing import Any

import numpy as np

from fusion.inference import linearise
from fusion.inference.beta import factor, solve
from fusion.inference.bias import Bias
from fusion.inference.clutter import ClutterMap
from fusion.inference.gating import gate, gate_on_line
from fusion.inference.gaussians import Gaussians
from fusion.inference.identity import identified
from fusion.inference.messages import (
    OUTLINE,
    VV,
    VX,
    VY,
    XX,
    YY,
    Births,
    Delta,
    Gamma,
    Likelihood,
    Prediction,
)
from fusion.inference.passages import under_way
from fusion.model.assumptions import BIRTHS_PER_FALSE_ALARM, PRUNE, Assumptions
from fusion.model.channel import Channel
from fusion.model.geodesy import leave_plane, places_of
from fusion.model.observations import Scan
from fusion.model.regions import Coverage, Region
from fusion.model.sensor import Sensor


class Site:
    """A sensor, with what has been learned about it."""

    def __init__(self, channel: Channel, world: Assumptions, zones: list[Region]) -> None:
        assert isinstance(channel.model, Sensor)
        self.sensor, self.channel, self.world, self.zones = channel.model, channel, world, zones
        self.coverage = Coverage(self.sensor)
        self.bias = Bias(self.sensor, world.field and self.sensor.learn_bias)
        self.clutter = ClutterMap(self.sensor) if world.field and self.sensor.learn_clutter else None

    def save(self) -> dict[str, Any]:
        return {"bias": self.bias.sums.copy(), "clutter": self.clutter and self.clutter.save()}

    def restore(self, saved: dict[str, Any]) -> None:
        self.bias.sums = saved["bias"].copy()
        if self.clutter:
            self.clutter.restore(saved["clutter"])


class ScanProblem:
    """One scan, gated once, and associated in each outer iteration."""

    def __init__(self, scan: Scan, site: Site, alpha: Prediction) -> None:
        self.scan, self.site, self.alpha = scan, site, alpha
        sensor, beliefs = site.sensor, alpha.beliefs
        self.values = np.asarray(scan.values, float).reshape(len(scan), len(sensor.noise())) - site.bias.estimate()
        self.age = np.maximum(alpha.time - (np.full(len(scan), scan.time) if scan.times is None else scan.times), 0.0)
        origin = places_of(scan.origin)
        self.sites = origin.repeat(len(scan), axis=0) if scan.origins is None else places_of(scan.origins)
        self.velocity = float(scan.velocity[0]), float(scan.velocity[1])
        visible = beliefs.airborne == (sensor.targets == "aircraft")
        covered = visible & site.coverage.holds(origin, beliefs.place)
        self.points = sensor.locate(self.values)
        if self.points is None:
            target, plot = self._gate_unlocated(covered.nonzero()[0], origin)
        else:
            self.places, self.turns = leave_plane(self.sites, np.ascontiguousarray(self.points, float))
            self.still = np.hstack([self.points, np.broadcast_to(np.negative(self.velocity), self.points.shape)])
            self.spread = linearise.plot_spread(sensor.jacobian(self.still), sensor.noise(), self.turns)
            target, plot = gate(visible.nonzero()[0], beliefs.place, alpha.outline, self.places, self.spread, self.age)
            self.excluded = np.zeros(len(scan), bool)
            for zone in site.zones:
                self.excluded |= zone.holds(self.places)
            if site.zones:  # nor may a plot there confirm a target that was born outside
                allowed = ~self.excluded[plot] | (beliefs.track_id[target] > 0)
                target, plot = target[allowed], plot[allowed]
        own, self.birth_share = self._intensities(site.coverage.area(origin), beliefs.existence[covered].sum())
        likelihood, self.error = self._likelihood(target, plot, np.log(own)[plot])
        self.pairs = Gamma(site.channel.index, target, plot, likelihood, covered, None)
        self.evidence = beliefs.states.evidence(target, likelihood)

    def gamma(self, delta: Delta) -> Gamma:
        weights = factor(self.pairs, self.site.channel, self.alpha, delta.identity, None)
        self.found, gamma = solve(self.pairs, self.evidence, weights, np.ones(len(self.scan)), delta)
        gamma.newborn = self.found.unexplained * self.birth_share
        self.born = (gamma.newborn > PRUNE).nonzero()[0]
        gamma.births = self._births(gamma.newborn[self.born]) if len(self.born) else None
        return gamma

    def learn(self) -> None:
        """Feed the association that `gamma` found to the sensor's bias and clutter map."""
        beliefs, target, probability = self.alpha.beliefs, self.pairs.target, self.found.probability
        named, likely = identified(beliefs.identity), probability > 0.01
        if self.site.bias.learns:
            heard = beliefs.quiet[:, self.site.world.reporting].min(axis=1, initial=np.inf)
            used = (likely & (named & (heard <= self.alpha.seconds + Bias.FRESH))[target]).nonzero()[0]
            rows = self.pairs.likelihood.rows[used]
            self.site.bias.learn(self.error[used], rows, self.alpha.outline[target[used]], probability[used])
        if self.site.clutter and self.points is not None:
            used, vouched = likely.nonzero()[0], named | beliefs.moved | under_way(self.alpha)
            pairs = [self.pairs.observation[used], beliefs.serial[target[used]], probability[used]]
            self.site.clutter.learn(self.cells, pairs, beliefs.serial, vouched)

    def _gate_unlocated(self, target: np.ndarray, origin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gate on the first column alone."""
        sensor, outline = self.site.sensor, self.alpha.outline
        age = np.full(len(target), max(self.alpha.time - self.scan.time, 0.0))
        sites = origin.repeat(len(target), axis=0)
        state, _ = linearise.on_plane(self.alpha.beliefs.place, outline, target, sites, age, self.velocity)
        slope = sensor.jacobian(state)[:, 0] ** 2
        position, velocity = outline[target, XX] + outline[target, YY], outline[target, VV]
        variance = slope[:, :2].sum(axis=1) * position + slope[:, 2:].sum(axis=1) * velocity + sensor.noise()[0] ** 2
        row, plot = gate_on_line(sensor.measure(state)[:, 0], np.sqrt(variance), self.values[:, 0], 0 in sensor.angles)
        return target[row], plot

    def _intensities(self, area: float, targets: float) -> tuple[np.ndarray, np.ndarray]:
        """b + c, the births and false alarms at each plot, and b's share of it."""
        site, count = self.site, len(self.scan)
        alarms = site.sensor.false_alarms
        births = np.full(count, 0.0 if self.points is None else BIRTHS_PER_FALSE_ALARM * max(alarms, 1))
        if site.world.field and count > 10 * (alarms + targets) + 1000:
            alarms = count - targets  # interference: taken at its word, each plot would confirm the last scan's
        clutter = np.full(count, max(alarms, 1e-9))
        if self.points is not None:
            births[self.excluded] = 0.0
            if site.clutter:
                self.cells = site.clutter.cells(self.places, self.spread)
                clutter = clutter + area * site.clutter.excess(self.cells, alarms / area)
        total = births + clutter
        return total * (site.sensor.false_alarm_pdf(self.values, area) + 1e-300), births / total

    def _likelihood(self, target: np.ndarray, plot: np.ndarray, log_own: np.ndarray) -> tuple[Likelihood, np.ndarray]:
        """Of each pair, relative to its plot's b + c; and how far each plot is from where its target should give it."""
        sensor, outline = self.site.sensor, self.alpha.outline
        values, age, sites = self.values.take(plot, axis=0), self.age[plot], self.sites.take(plot, axis=0)
        state, turns = linearise.on_plane(self.alpha.beliefs.place, outline, target, sites, age, self.velocity)
        error = sensor.difference(values, sensor.measure(state))
        rows, log_scale, *_ = linearise.likelihood(sensor, error, state, turns, age, outline, target)
        if self.site.world.settings.beliefs == "gaussian":
            return Likelihood(rows, log_scale - log_own), error
        exact = linearise.Linearised(sensor, values, age, state, turns, outline[target, VX : VY + 1], log_own)
        return Likelihood(rows, log_scale - log_own, exact, np.arange(len(target))), error

    def _births(self, existence: np.ndarray) -> Births:
        """A new target is where its plot was, with an unknown velocity that any further columns narrow."""
        sensor, born, count = self.site.sensor, self.born, len(self.born)
        airborne, age = sensor.targets == "aircraft", self.age[born]
        variance = self.site.world.motions.speed_std[int(airborne)] ** 2
        mean, covariance = np.zeros((count, 4)), np.zeros((count, 4, 4))
        covariance[:, :2, :2] = self.spread[born][:, [[0, 1], [1, 2]]]
        for axis in range(2):
            covariance[:, axis, axis] += age**2 * variance
            covariance[:, axis, axis + 2] = covariance[:, axis + 2, axis] = age * variance
            covariance[:, axis + 2, axis + 2] = variance
        if self.values.shape[1] > 2:
            state, rows = self.still[born], np.arange(count)
            error = sensor.difference(self.values[born], sensor.measure(state))
            error[:, :2] = np.nan
            rest = linearise.likelihood(sensor, error, state, self.turns[born], age, np.zeros((count, OUTLINE)), rows)
            one = Gaussians(np.ones((count, 1)), mean[:, None], covariance[:, None])
            one.update(np.full(count, 1e-100), rows, np.ones(count), rest, ())
        return Births(existence, self.places[born], mean, covariance, np.full(count, airborne), np.full(count, -1))
