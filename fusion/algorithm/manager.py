"""Managing: after the update, targets start, merge and end, and the books are kept."""

import logging
from typing import NamedTuple

import numpy as np

from fusion.algorithm.births import Nursery, Pool, recycled
from fusion.algorithm.parts import SET_ASIDE, PaperParts, Vetted
from fusion.beliefs import identity
from fusion.beliefs.columns import renewed
from fusion.beliefs.targets import Targets
from fusion.inference.messages import Delta, Gamma, Posterior, Prediction
from fusion.management.attribution import Fates, Started, attributed, origins
from fusion.management.bookkeeping import noted
from fusion.management.estimates import Estimator
from fusion.management.initiation import NO_ROWS, alive, initiate
from fusion.model.assumptions import MAX_TARGETS
from fusion.tracks import Associations, repeated

log = logging.getLogger("fusion")


class Outcome(NamedTuple):
    """What a step has to tell besides its estimates."""

    ended: np.ndarray
    """Ids of tracks."""
    merged: np.ndarray
    """(N, 2): the serials of targets that have ended, and of those that they turned out to be."""
    associations: list[Associations]
    origins: np.ndarray
    """The serial of the target of each of their rows."""


class Manager:
    def __init__(self, parts: PaperParts, estimator: Estimator, offset: int = 0, stride: int = 1) -> None:
        """Of every `stride` serials and ids, it gives out the one at `offset`."""
        self.parts, self.estimator = parts, estimator
        self.offset, self.stride = offset, stride
        self.channels, self.world = parts.channels, parts.world
        self.nursery = Nursery(self.channels, self.world)
        self.serials = self.track_ids = self.confirmed = 0
        self._crowded = False

    def nobody(self) -> Targets:
        width = len(self.world.reporting) + 1
        return initiate(
            self.nursery.pool([], 0.0).births,
            NO_ROWS,
            self.channels,
            self.parts.chains.prior,
            width,
            self.world,
            0.0,
            0,
        )

    def manage(
        self, alpha: Prediction, delta: Delta, gammas: list[Gamma], posterior: Posterior
    ) -> tuple[Targets, Outcome]:
        """It uses up the posterior's arrays, and the γs' births."""
        beliefs, books = posterior.beliefs, noted(alpha, posterior, gammas)
        self.parts.learn(alpha, delta, gammas, Targets(beliefs, books))
        tentative = books.track_id == 0
        for gamma, share in zip(gammas, posterior.shares, strict=True):
            gamma.births = recycled(gamma, share, beliefs.existence, tentative)
        kept = alive(beliefs, books, self.channels, self.world)
        pool = self._within_limit(self.nursery.pool(gammas, alpha.time), MAX_TARGETS - int(kept.sum()))
        priors, width = self.parts.chains.prior, books.quiet.shape[1]
        newborn = initiate(pool.births, pool.source, self.channels, priors, width, self.world, alpha.time, 0)
        newborn.books.serial, self.serials = self._numbers(self.serials, len(newborn))
        targets = renewed(Targets(beliefs, books), kept.nonzero()[0], newborn, self.world.threads)
        self.estimator.take_text(gammas, targets.beliefs)

        own = self.own(targets, len(newborn))
        vetted = self.parts.vet(targets, alpha.time)
        self._enter(targets, vetted, own)
        ended = np.r_[books.track_id[~kept & (books.track_id > 0)], vetted.ended]
        merged = targets.books.serial[vetted.merged]
        if not self.world.associates:
            return targets, Outcome(ended, merged, [], NO_ROWS)

        fates, rows, serials = self._fates(targets, vetted), [], [NO_ROWS]
        for number, (gamma, share) in enumerate(zip(gammas, posterior.shares, strict=True)):
            if gamma.records is not None:
                _, observation, birth = pool.members[pool.members[:, 0] == number].T
                serial = newborn.books.serial[birth]
                started = Started.of(len(gamma.newborn), observation, serial, pool.births.existence[birth])
                marginal = beliefs.existence[gamma.target] * share
                found = origins(gamma, marginal, books.serial, books.track_id > 0, started)
                associations, serial = attributed(gamma, self.channels[gamma.source].name, found, fates)
                rows.append(associations)
                serials.append(serial)
        return targets, Outcome(ended, merged, rows, np.concatenate(serials))

    def own(self, targets: Targets, newborn: int) -> np.ndarray:
        """Which targets it answers for. The last are `newborn`."""
        return np.ones(len(targets), bool)

    def _numbers(self, used: int, count: int) -> tuple[np.ndarray, int]:
        """The next `count` of its numbers, and how many are then used up."""
        numbers = used + self.offset + self.stride * np.arange(count)
        return numbers, int(numbers[-1]) + 1 if count else used

    def _enter(self, targets: Targets, vetted: Vetted, own: np.ndarray) -> None:
        """Give ids to the targets that are ready, and count the reports that were set aside."""
        books, ready = targets.books, vetted.ready[own[vetted.ready]]
        numbers, self.track_ids = self._numbers(self.track_ids, len(ready))
        books.track_id[ready] = numbers + 1
        self.confirmed += len(ready)
        for reason, rows in enumerate(vetted.aside):
            if len(rows := rows[own[rows]]):
                column = books.quiet[rows, : len(self.world.reporting)].argmin(axis=1)
                np.add.at(self.parts.set_aside[:, reason], targets.beliefs.views.source[rows, column], books.news[rows])

    def _within_limit(self, pool: Pool, room: int) -> Pool:
        if len(pool.births) <= room:
            return pool
        if not self._crowded:
            log.warning(f"over {MAX_TARGETS:,} potential targets: the least likely new ones are not started")
        self._crowded = True
        return pool.take(np.sort(np.argsort(-pool.births.existence, kind="stable")[:room]))

    def _fates(self, targets: Targets, vetted: Vetted) -> Fates:
        beliefs, books = targets.beliefs, targets.books
        heir, reason = np.arange(len(books)), repeated("", len(books))
        heir[vetted.merged[:, 0]] = vetted.merged[:, 1]
        for word, rows in zip(SET_ASIDE, vetted.aside, strict=False):
            reason[rows] = word
        reason[beliefs.vessel(self.world) < 0.5] = "fixed echo"
        space, key, _ = identity.estimate(beliefs.keys, beliefs.identity)
        return Fates(books.serial, books.track_id[heir], self.estimator.identities(space, key)[heir], reason)
