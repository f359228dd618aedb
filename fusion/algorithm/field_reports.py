"""A reporting system in the field model: with speed and course, and with reports that mislead."""

import math

import numpy as np

from fusion.algorithm.reports import Problem, SelfReports
from fusion.beliefs import identity as identities
from fusion.beliefs.records import XX, YY
from fusion.inference.beta import by_row
from fusion.inference.clusters import EAST_RATE, NORTH_RATE, RATE_VARIANCE, VARIANCE
from fusion.inference.messages import Delta, Prediction
from fusion.model.assumptions import AT_REST, REPORT_BIRTHS
from fusion.model.observations import Reports

FIT = 1e-6  # of the density at the middle of a target's gate, below which a cluster does not fit it


class FieldReports(SelfReports):
    def _pose(self, reports: Reports, alpha: Prediction) -> Problem:
        """A cluster that fits none of its holders starts a rival, and `management.conflicts` decides what that is."""
        problem = super()._pose(reports, alpha)
        target, group, _, evidence = pairs = problem.pairs
        area = math.pi * (alpha.outline[target, XX] + alpha.outline[target, YY] + 2 * problem.state[group, 4])
        fits = evidence * REPORT_BIRTHS * self.world.step * area > FIT
        return problem if fits.all() else problem._replace(pairs=pairs.take(fits.nonzero()[0]))

    def _table(self, reports: Reports, time: float) -> np.ndarray:
        table = super()._table(reports, time)
        if reports.speed is not None:
            speed = np.where(np.isfinite(reports.speed), reports.speed, np.nan)
            course = np.nan if reports.course is None else np.radians(reports.course)
            still = np.isnan(course) & (speed < AT_REST)
            table[:, EAST_RATE] = np.where(still, 0, speed * np.sin(course))
            table[:, NORTH_RATE] = np.where(still, 0, speed * np.cos(course))
            speed = np.fmax(speed, 0)
            table[:, VARIANCE] += (speed * self.system.time_std) ** 2
            table[:, RATE_VARIANCE] *= np.minimum(0.2 + speed / 2, 1) ** 2  # much of it is error in course
        return table

    def _offers(
        self, alpha: Prediction, key: np.ndarray, held: tuple[np.ndarray, np.ndarray], open_to: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """An identity that is never garbled stays with its track. A doubtful target would hide a new ship."""
        if self.channel.space < 0:
            return np.arange(len(key)), open_to
        beliefs, free = alpha.beliefs, np.ones(len(key), bool)
        if not self.channel.identity_law[1]:
            law = self.channel.identity_law
            _, mass = identities.match(beliefs.keys, beliefs.identity, self.channel.space, held[0], key[held[1]], law)
            free[held[1][(mass > 0.9) & (beliefs.track_id[held[0]] > 0)]] = False
        return free.nonzero()[0], open_to & (beliefs.existence > 0.5)

    def _speed_std(self, kind: np.ndarray) -> np.ndarray:
        return self.world.motions.speed_std[kind]

    def _strays(self, problem: Problem, delta: Delta, hit: np.ndarray) -> np.ndarray | float:
        """A report whose identity was lost or garbled is a cluster apart from its sender's own, and no new ship."""
        beliefs, law = problem.alpha.beliefs, self.channel.identity_law
        if problem.key[0] >= 0 and not law[1]:
            return 0.0
        target, group, _, evidence = problem.pairs
        _, held = identities.match(beliefs.keys, delta.identity, self.channel.space, target, problem.key[group], law)
        answered = np.minimum(by_row(target, held, len(beliefs)), 1)[target]
        return by_row(group, delta.existence[target] * hit * evidence * answered * (held < 0.5), len(problem.key))
