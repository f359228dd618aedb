"""From beliefs to the tracks that are shown."""

import math
from typing import Any

import numpy as np

from fusion.beliefs.targets import Beliefs
from fusion.inference.messages import Gamma
from fusion.kernel import kernel
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel
from fusion.model.geodesy import to_degrees
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.tracks import Tracks

LATELY_SCANS = 5
LATELY_INTERVALS = 3.3
LATELY_SECONDS = 60.0
FLAGS = ("coasting", "gone_dark", "identity_conflict")
COASTING, GONE_DARK, CONFLICT = 1, 2, 4  # their bits
MAX_SOURCES = 60  # each is a bit of an integer


def _joined(words: tuple[str, ...], bits: int) -> str:
    return "|".join(word for bit, word in enumerate(words) if bits >> bit & 1)


class Estimator:
    """Keeps the text that goes with identities."""

    def __init__(self, channels: list[Channel], world: Assumptions) -> None:
        self.channels = channels
        self.systems = {c.space: c.model for c in channels if c.space >= 0 and isinstance(c.model, ReportingSystem)}
        self.labels: list[dict[int, str]] = [{} for _ in self.systems]
        self.names: list[dict[int, str]] = [{} for _ in self.systems]
        self._types = np.array([*(system.identity_type for system in self.systems.values()), ""], object)
        self._flags = np.array([_joined(FLAGS, bits) for bits in range(2 ** len(FLAGS))], object)
        self._sources = tuple(channel.name for channel in channels)
        periods = [c.model.scan_period if isinstance(c.model, Sensor) else world.step for c in channels]
        self._lately = np.array(
            [LATELY_SCANS * p if c.space < 0 else 0.0 for c, p in zip(channels, periods, strict=True)]
        )

    def take_text(self, gammas: list[Gamma], beliefs: Beliefs) -> None:
        for gamma in gammas:
            space = self.channels[gamma.source].space
            if space < 0:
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
        mean, covariance = beliefs.states.moments(rows)
        lat, lon = to_degrees(beliefs.place.take(rows, axis=0), mean)
        seen, flags = _status(beliefs.quiet, beliefs.interval, rows, key, self._lately, link_up)
        label, name = np.full((2, len(rows)), "", object)
        for index in self.systems:
            own = (space == index).nonzero()[0]
            label[own], name[own] = self._text(index, key[own].tolist())
            ordered = np.sort(key[own])
            if len(shared := ordered[1:][ordered[1:] == ordered[:-1]]):
                flags[own[np.isin(key[own], shared)]] |= CONFLICT
        codes = seen.tolist()
        sources = {bits: _joined(self._sources, bits) for bits in set(codes)}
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
            sources=np.fromiter(map(sources.get, codes), object, len(rows)),
            flags=self._flags[flags],
            airborne=beliefs.airborne[rows],
            ended=ended,
        )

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
    quiet: np.ndarray, interval: np.ndarray, rows: np.ndarray, key: np.ndarray, lately: np.ndarray, link_up: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As bits: the sources that lately observed each target, and its first two flags. `lately` is 0 for reports."""
    seen, flags = np.zeros(len(rows), np.int64), np.zeros(len(rows), np.int64)
    for i, k in enumerate(rows):
        patience = max(LATELY_SECONDS, LATELY_INTERVALS * interval[k])
        held, silence = False, math.inf
        for s in range(len(lately)):
            if quiet[k, s] <= (lately[s] or patience):
                seen[i] |= 1 << s
                held = held or lately[s] > 0
            if not lately[s] and quiet[k, s] < math.inf:
                silence = min(silence, quiet[k, s], link_up[s])
        flags[i] = COASTING * (seen[i] == 0) + GONE_DARK * (held and key[i] >= 0 and patience < silence < math.inf)
    return seen, flags
