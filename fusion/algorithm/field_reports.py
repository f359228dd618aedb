"""A reporting system in the field model: with speed and course, and with reports that mislead."""

from typing import Any

import numpy as np

from fusion.algorithm.reports import Problem, SelfReports
from fusion.beliefs import identity as identities
from fusion.beliefs.books import FRESH
from fusion.beliefs.records import VX, VY
from fusion.inference.beta import by_row
from fusion.inference.clusters import AGE, EAST_RATE, NORTH_RATE, RATE_VARIANCE, VARIANCE
from fusion.inference.messages import Delta, Prediction
from fusion.learning.clock import Clock
from fusion.learning.speeds import Speeds
from fusion.model.assumptions import REPORT_BIRTHS, Assumptions
from fusion.model.channel import Channel
from fusion.model.errors import FALSE, anywhere
from fusion.model.geodesy import axes_of
from fusion.model.hull import MAKING_WAY
from fusion.model.motion import STILL
from fusion.model.observations import Reports


class FieldReports(SelfReports):
    def __init__(self, channel: Channel, world: Assumptions) -> None:
        super().__init__(channel, world)
        self.speeds, self.clock = Speeds(), Clock()

    def warnings(self, final: bool) -> list[str]:
        late = f"its reports are {self.clock.offset:.0f} s behind another source's, and are corrected"
        false = (
            f"the stated speeds of {self.speeds.doubted} of its targets contradict their positions, and are not used"
        )
        found = {late: self.clock.offset, false: self.speeds.doubted}
        return super().warnings(final) + [warning for warning, holds in found.items() if holds and final]

    def save(self) -> dict[str, Any]:
        return {"speeds": self.speeds.save(), "clock": [self.clock.votes.copy(), self.clock.offset]}

    def restore(self, saved: dict[str, Any]) -> None:
        if "speeds" in saved:
            self.speeds.restore(saved["speeds"])
            self.clock.votes, self.clock.offset = saved["clock"]

    def _pose(self, reports: Reports, alpha: Prediction) -> Problem:
        problem = super()._pose(reports, alpha)
        if len(self.world.reporting) > 1 and self.channel.space >= 0:
            self._learn_clock(problem)
        return problem

    def _learn_clock(self, problem: Problem) -> None:
        alpha, (table, starts, _), (target, group, *_) = problem.alpha, problem.clusters, problem.pairs
        books, velocity = alpha.books, alpha.outline[target, VX] + 1j * alpha.outline[target, VY]
        holds = (alpha.beliefs.keys[target, self.channel.space] == problem.key[group, None]).any(axis=1)
        placed = books.silence[target] < np.minimum(books.quiet[target, self.channel.column], FRESH)
        used = holds & placed & (problem.key[group] >= 0) & (books.track_id[target] > 0)
        if len(used := (used & (np.abs(velocity) > 3 * MAKING_WAY)).nonzero()[0]):
            last, place = table[starts[group[used] + 1] - 1], alpha.beliefs.place[target[used]]
            east, north = np.einsum("pab,pb->ap", axes_of(place), last[:, :3] - place)
            self.clock.learn(east + 1j * north, velocity[used], last[:, AGE])

    def _errors(self, problem: Problem, delta: Delta, hit: np.ndarray) -> np.ndarray | float:
        """Such a cluster starts a claim, and `management.claims` weighs what kind of error that is."""
        target, group, _, evidence = problem.pairs
        (table, starts, _), count = problem.clusters, len(problem.key)
        gap = table[starts[group + 1] - 1, :3] - problem.alpha.beliefs.place[target]
        weight = delta.existence[target] * hit * (problem.key[group] >= 0)
        density = FALSE * anywhere(np.einsum("pa,pa->p", gap, gap)) / (REPORT_BIRTHS * self.world.step)
        errors = by_row(group, weight * density, count)
        return errors * (errors > by_row(group, weight * evidence, count))  # one Gaussian cannot be in both places

    def _table(self, reports: Reports, key: np.ndarray, time: float) -> np.ndarray:
        table = super()._table(reports, key, time)
        if reports.speed is not None:
            speed = np.where(np.isfinite(reports.speed), reports.speed, np.nan)
            course = np.nan if reports.course is None else np.radians(reports.course)
            still = np.isnan(course) & (speed < STILL)
            table[:, EAST_RATE] = np.where(still, 0, speed * np.sin(course))
            table[:, NORTH_RATE] = np.where(still, 0, speed * np.cos(course))
            speed = np.fmax(speed, 0)
            table[:, VARIANCE] += (speed * self.system.time_std) ** 2
            table[:, RATE_VARIANCE] *= np.minimum(0.2 + speed / 2, 1) ** 2  # much of it is error in course
            self.speeds.vet(table, key, time)
        table[:, AGE] += self.clock.offset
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

    def _lateness(self) -> float:
        return abs(self.clock.offset)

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
