"""A reporting system in the field model: with speed and course, and with reports that mislead."""

import numpy as np

from fusion.algorithm.reports import Problem, SelfReports
from fusion.beliefs import identity as identities
from fusion.inference.beta import by_row
from fusion.inference.clusters import EAST_RATE, NORTH_RATE, RATE_VARIANCE, VARIANCE
from fusion.inference.messages import Delta, Prediction
from fusion.model.assumptions import REPORT_BIRTHS
from fusion.model.errors import FALSE, anywhere
from fusion.model.motion import STILL
from fusion.model.observations import Reports


class FieldReports(SelfReports):
    def _errors(self, problem: Problem, delta: Delta, hit: np.ndarray) -> np.ndarray | float:
        """Such a cluster starts a claim, and `management.claims` weighs what kind of error that is."""
        target, group, _, evidence = problem.pairs
        (table, starts, _), count = problem.clusters, len(problem.key)
        gap = table[starts[group + 1] - 1, :3] - problem.alpha.beliefs.place[target]
        weight = delta.existence[target] * hit * (problem.key[group] >= 0)
        density = FALSE * anywhere(np.einsum("pa,pa->p", gap, gap)) / (REPORT_BIRTHS * self.world.step)
        errors = by_row(group, weight * density, count)
        return errors * (errors > by_row(group, weight * evidence, count))  # one Gaussian cannot be in both places

    def _table(self, reports: Reports, time: float) -> np.ndarray:
        table = super()._table(reports, time)
        if reports.speed is not None:
            speed = np.where(np.isfinite(reports.speed), reports.speed, np.nan)
            course = np.nan if reports.course is None else np.radians(reports.course)
            still = np.isnan(course) & (speed < STILL)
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
            free[held[1][(mass > 0.9) & (alpha.books.track_id[held[0]] > 0)]] = False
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
