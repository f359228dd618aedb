"""From beliefs to the tracks that are shown."""

import math
from typing import Any

import numpy as np

from fusion.beliefs.targets import SLOWEST_INTERVAL, Beliefs
from fusion.inference.messages import Gamma, ReportGamma
from fusion.kernel import kernel
from fusion.management.conflicts import patience
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel
from fusion.model.geodesy import to_degrees
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.threads import each, pieces
from fusion.tracks import Tracks

LATELY_SCANS = 5
FLAGS = ("coasting", "gone_dark", "identity_conflict", "stationary")
COASTING, GONE_DARK, CONFLICT, STATIONARY = 1, 2, 4, 8  # their bits


def _joined(words: tuple[str, ...], bits: int) -> str:
    return "|".join(word for bit, word in enumerate(words) if bits >> bit & 1)


class Estimator:
    """Keeps the text that goes with identities."""

    def __init__(self, channels: list[Channel], world: Assumptions) -> None:
        self.channels, self.threads = channels, world.threads
        self.systems = {c.space: c.model for c in channels if c.space >= 0 and isinstance(c.model, ReportingSystem)}
        self.labels: list[dict[int, str]] = [{} for _ in self.systems]
        self.names: list[dict[int, str]] = [{} for _ in self.systems]
        self._types = np.array([*(system.identity_type for system in self.systems.values()), ""], object)
        self._flags = np.array([_joined(FLAGS, bits) for bits in range(2 ** len(FLAGS))], object)
        self._marks = np.random.default_rng(0).integers(2**62, size=len(channels))
        """A set of sources is known by the exclusive or of its marks."""
        periods = [c.model.scan_period if isinstance(c.model, Sensor) else world.step for c in channels]
        self._lately = np.array(
            [LATELY_SCANS * p if c.space < 0 else 0.0 for c, p in zip(channels, periods, strict=True)]
        )

    def take_text(self, gammas: list[Gamma], beliefs: Beliefs) -> None:
        for gamma in gammas:
            space = self.channels[gamma.source].space
            if not isinstance(gamma, ReportGamma):
                continue
            for known, new in ((self.labels, gamma.labels), (self.names, gamma.names)):
                known[space].update(new)
                if len(known[space]) > 4 * len(beliefs) + 1000:
                    held = beliefs.keys[:, space].ravel().tolist()
                    known[space] = {key: known[space][key] for key in held if key in known[space]}

    def tracks(
        self,
        time: float,
        beliefs: Beliefs,
        rows: np.ndarray,
        identity: tuple[np.ndarray, ...],
        link_up: np.ndarray,
        ended: np.ndarray,
    ) -> Tracks:
        """The targets at `rows`. `link_up` is the seconds for which each source's link has been up."""
        space, key, probability = (column[rows] for column in identity)
        parts = each(
            lambda piece: self._numbers(beliefs, rows[piece], key[piece], link_up),
            pieces(len(rows), self.threads),
            self.threads,
        )
        lat, lon, mean, covariance, seen, codes, flags = map(np.concatenate, zip(*parts, strict=True))
        current = beliefs.silence[rows] <= patience(beliefs.interval[rows])
        label, name = np.full((2, len(rows)), "", object)
        for index in self.systems:
            own = (space == index).nonzero()[0]
            label[own], name[own] = self._text(index, key[own].tolist())
            own = own[current[own]]
            ordered = np.sort(key[own])
            if len(shared := ordered[1:][ordered[1:] == ordered[:-1]]):
                flags[own[np.isin(key[own], shared)]] |= CONFLICT
        _, examples, kinds = np.unique(codes, return_index=True, return_inverse=True)
        sets = (sorted(source for source in row if source >= 0) for row in seen[examples].tolist())
        sources = np.array(["|".join(self.channels[source].name for source in row) for row in sets], object)
        return Tracks(
            time=time,
            track_id=beliefs.track_id[rows],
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
            altitude=beliefs.altitude[rows],
        )

    def _numbers(
        self, beliefs: Beliefs, rows: np.ndarray, key: np.ndarray, link_up: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        mean, covariance = beliefs.states.moments(rows)
        lat, lon = to_degrees(beliefs.place.take(rows, axis=0), mean)
        wait = patience(np.minimum(beliefs.interval[rows], SLOWEST_INTERVAL))
        views = beliefs.views
        seen, codes, dark = _status(views.source, views.quiet, rows, wait, self._lately, link_up, self._marks)
        flags = COASTING * (codes == 0) + GONE_DARK * (dark & (key >= 0))
        flags += STATIONARY * ((key < 0) & ~beliefs.moved[rows])
        return lat, lon, mean, covariance, seen, codes, flags

    def _text(self, space: int, keys: list[int]) -> tuple[np.ndarray, Any]:
        labels, names = self.labels[space], self.names[space]
        found = list(map(labels.get, keys))
        if not all(found):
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
