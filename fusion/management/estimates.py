"""From beliefs to the tracks that are shown."""

import math
from typing import Any

import numpy as np

from fusion.beliefs import identity
from fusion.beliefs.books import LATELY, Books
from fusion.beliefs.heights import ALTITUDE, CLIMB
from fusion.beliefs.targets import Beliefs, Targets
from fusion.inference.messages import Gamma, ReportGamma
from fusion.kernel import kernel
from fusion.management.bookkeeping import expected_interval
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel
from fusion.model.geodesy import leave_plane, to_degrees
from fusion.model.hull import MAKING_WAY
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.model.timing import SLOWEST_INTERVAL, overdue
from fusion.threads import each, pieces
from fusion.tracks import (
    COASTING,
    CONFLICT,
    FLAGS,
    GONE_DARK,
    MISMATCH,
    NO_ECHO,
    STATIONARY,
    UNKNOWN,
    Particulars,
    Tracks,
    repeated,
)

LATELY_SCANS = 5


def _joined(words: tuple[str, ...], bits: int) -> str:
    return "|".join(word for bit, word in enumerate(words) if bits >> bit & 1)


class Estimator:
    """Keeps the text that goes with identities."""

    def __init__(self, channels: list[Channel], world: Assumptions) -> None:
        self.channels, self.threads = channels, world.threads
        self.world, self.motions = world, world.motions
        self.systems = {c.space: c.model for c in channels if c.space >= 0 and isinstance(c.model, ReportingSystem)}
        self.labels: list[dict[int, str]] = [{} for _ in self.systems]
        self.names: list[dict[int, str]] = [{} for _ in self.systems]
        self.particulars: list[dict[int, Particulars]] = [{} for _ in self.systems]
        self._types = np.array([*(system.identity_type for system in self.systems.values()), ""], object)
        self._flags = np.array([_joined(FLAGS, bits) for bits in range(2 ** len(FLAGS))], object)
        self._marks = np.random.default_rng(0).integers(2**62, size=len(channels))
        """A set of sources is known by the exclusive or of its marks."""
        periods = [c.model.look_period if isinstance(c.model, Sensor) else world.step for c in channels]
        self._lately = np.array(
            [LATELY_SCANS * p if c.space < 0 else 0.0 for c, p in zip(channels, periods, strict=True)]
        )

    def take_text(self, gammas: list[Gamma], beliefs: Beliefs) -> None:
        for gamma in gammas:
            space = self.channels[gamma.source].space
            if not isinstance(gamma, ReportGamma):
                continue
            kinds: list[tuple[list[Any], Any]] = [(self.labels, gamma.labels), (self.names, gamma.names)]
            for known, new in [*kinds, (self.particulars, gamma.particulars)]:
                known[space].update(new)
                if len(known[space]) > 4 * len(beliefs) + 1000:
                    held = beliefs.keys[:, space].ravel().tolist()
                    known[space] = {key: known[space][key] for key in held if key in known[space]}

    def save(self) -> dict[str, Any]:
        """By `identity_type`."""
        return {
            system.identity_type: {
                "labels": dict(self.labels[space]),
                "names": dict(self.names[space]),
                "particulars": {key: vars(value) for key, value in self.particulars[space].items()},
            }
            for space, system in self.systems.items()
        }

    def restore(self, saved: dict[str, Any]) -> None:
        for space, system in self.systems.items():
            if own := saved.get(system.identity_type):
                self.labels[space], self.names[space] = dict(own["labels"]), dict(own["names"])
                self.particulars[space] = {key: Particulars(**value) for key, value in own["particulars"].items()}

    def tracks(self, time: float, targets: Targets, rows: np.ndarray, link_up: np.ndarray, ended: np.ndarray) -> Tracks:
        """The targets at `rows`. `link_up` is the seconds for which each source's link has been up."""
        beliefs, books = targets.beliefs, targets.books
        space, key, probability = (column[rows] for column in identity.estimate(beliefs.keys, beliefs.identity))
        parts = each(
            lambda piece: self._numbers(beliefs, books, rows[piece], key[piece], link_up),
            pieces(len(rows), self.threads),
            self.threads,
        )
        lat, lon, mean, covariance, seen, codes, flags = map(np.concatenate, zip(*parts, strict=True))
        current = books.silence[rows] <= overdue(expected_interval(books, rows, np.hypot(mean[:, 2], mean[:, 3])))
        label, name = np.full((2, len(rows)), "", object)
        particulars = repeated(UNKNOWN, len(rows))
        for index in self.systems:
            own = (space == index).nonzero()[0]
            label[own], name[own] = self._text(index, key[own].tolist())
            if known := self.particulars[index]:
                particulars[own] = np.fromiter((known.get(k, UNKNOWN) for k in key[own].tolist()), object, len(own))
            own = own[current[own]]
            ordered = np.sort(key[own])
            if len(shared := ordered[1:][ordered[1:] == ordered[:-1]]):
                flags[own[np.isin(key[own], shared)]] |= CONFLICT
        _, examples, kinds = np.unique(codes, return_index=True, return_inverse=True)
        sets = (sorted(source for source in row if source >= 0) for row in seen[examples].tolist())
        sources = np.array(["|".join(self.channels[source].name for source in row) for row in sets], object)
        claimed = np.full((2, len(rows)), np.nan)
        if len(own := (flags & MISMATCH).nonzero()[0]):
            claimed[:, own] = to_degrees(
                leave_plane(beliefs.place[rows[own]], books.claimed[rows[own]])[0], 0 * mean[own]
            )
        densities = (self.motions.densities * self.motions.shares).sum(axis=1).tolist()
        return Tracks(
            time=time,
            track_id=books.track_id[rows],
            lat=lat,
            lon=lon,
            velocity=mean[:, 2:].copy(),
            covariance=covariance,
            existence=beliefs.existence[rows],
            identity=label,
            identity_type=self._types[space],
            identity_probability=probability,
            name=name,
            sources=sources[kinds],
            flags=self._flags[flags],
            airborne=beliefs.airborne[rows],
            ended=ended,
            altitude=beliefs.height[rows, ALTITUDE],
            climb_mps=beliefs.height[rows, CLIMB],
            vessel_probability=beliefs.vessel(self.world)[rows],
            false_claim_probability=beliefs.displaced[rows],
            claimed_lat=claimed[0],
            claimed_lon=claimed[1],
            particulars=particulars,
            densities={"ships": densities[0], "aircraft": densities[1]},
            last_report=np.where(books.reports[rows] > 0, time - books.silence[rows], np.nan),
        )

    def _numbers(
        self, beliefs: Beliefs, books: Books, rows: np.ndarray, key: np.ndarray, link_up: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        mean, covariance = beliefs.states.moments(rows)
        lat, lon = to_degrees(beliefs.place.take(rows, axis=0), mean)
        interval = expected_interval(books, rows, np.hypot(mean[:, 2], mean[:, 3]))
        wait = overdue(np.minimum(interval, SLOWEST_INTERVAL))
        seen, codes, dark = _status(beliefs.views.source, books.quiet, rows, wait, self._lately, link_up, self._marks)
        displaced = beliefs.displaced[rows] > 0.5
        held = (books.echo[rows, LATELY] > 0.4) | (not self.motions.classes)
        flags = COASTING * (codes == 0) + GONE_DARK * (dark & held & ~displaced & (key >= 0))
        flags += STATIONARY * ((key < 0) & self._still(beliefs, rows, mean, covariance))
        flags += MISMATCH * displaced + NO_ECHO * books.no_echo[rows]
        return lat, lon, mean, covariance, seen, codes, flags

    def _still(self, beliefs: Beliefs, rows: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """With no classes, a target is still if its velocity is known to be small."""
        if self.motions.classes:
            return beliefs.states.lying(self.motions)[0][rows] > 0.5
        return mean[:, 2] ** 2 + mean[:, 3] ** 2 + covariance[:, 2, 2] + covariance[:, 3, 3] < MAKING_WAY**2

    def identities(self, space: np.ndarray, key: np.ndarray) -> np.ndarray:
        label = repeated("", len(key))
        for index in self.systems:
            own = (space == index).nonzero()[0]
            label[own] = self._text(index, key[own].tolist())[0]
        return label

    def _text(self, space: int, keys: list[int]) -> tuple[np.ndarray, Any]:
        labels, names = self.labels[space], self.names[space]
        found = list(map(labels.get, keys))
        if not all(found):  # a cache, which changes no later result
            labels.update((key, self.systems[space].label(key)) for key in keys if key not in labels)
            found = list(map(labels.get, keys))
        name = np.fromiter((names.get(key, "") for key in keys), object, len(keys)) if names else ""
        return np.fromiter(found, object, len(keys)), name


@kernel
def _status(
    sources: np.ndarray,
    quiet: np.ndarray,
    rows: np.ndarray,
    wait: np.ndarray,
    lately: np.ndarray,
    link_up: np.ndarray,
    marks: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sources that lately observed each target, their mark, and whether only its reports are overdue.

    `lately` is 0 for a reporting system.
    """
    seen = np.full((len(rows), sources.shape[1]), -1, np.int16)
    codes, dark = np.zeros(len(rows), np.int64), np.zeros(len(rows), np.bool_)
    for i, k in enumerate(rows):
        sensed, silence = False, math.inf
        for column in range(sources.shape[1]):
            s = sources[k, column]
            if s >= 0 and quiet[k, column] <= (lately[s] or wait[i]):
                seen[i, column] = s
                codes[i] ^= marks[s]
                sensed = sensed or lately[s] > 0
            if s >= 0 and not lately[s] and quiet[k, column] < math.inf:
                silence = min(silence, quiet[k, column], link_up[s])
        dark[i] = sensed and wait[i] < silence < math.inf
    return seen, codes, dark
