"""The sink through which the filter leaves its estimates on disk, for the backward pass."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fusion.hindsight.records import DOT, UPPER
from fusion.hindsight.spool import Spool, joined
from fusion.plugin import Sink, Writer
from fusion.tracks import Observed, Tracks

BLOCK = 1 << 17  # estimates and observations in a file
ESTIMATE = np.dtype(
    [
        ("serial", "<i8"),
        ("time", "<f8"),
        ("lat", "<f8"),
        ("lon", "<f8"),
        ("velocity", "<f8", 2),
        ("covariance", "<f8", 10),
        ("existence", "<f4"),
        ("identity_probability", "<f4"),
        ("altitude", "<f4"),
        ("text", "<i4"),  # an index into the block's texts
        ("shown", "<i4"),
        ("airborne", "<i4"),
    ]
)
COPIED = ("serial", "lat", "lon", "velocity", "existence", "identity_probability", "altitude", "airborne")


class Text(NamedTuple):
    identity: str = ""
    identity_type: str = ""
    name: str = ""
    sources: str = ""
    flags: str = ""

    @property
    def holder(self) -> str:
        return self.identity and f"{self.identity_type} {self.identity}"


def block_name(number: int) -> str:
    return f"estimates-{number}"


class EstimatesSink(Sink):
    folder: Path
    durable: bool
    draws: bool
    sources: list[str]

    @property
    def wants_observations(self) -> bool:
        return self.draws

    def open(self, position: Any = None) -> Writer:
        return EstimatesWriter(self, position)


class EstimatesWriter(Writer):
    """Blocks end where the data says, never where a checkpoint falls, so that a resumed run smooths alike."""

    _texts: dict[tuple[str, ...], int]

    def __init__(self, sink: EstimatesSink, position: list[int] | None) -> None:
        self._spool = Spool(sink.folder, sink.durable)
        self._sources = {name: index for index, name in enumerate(sink.sources)}
        self._draws = sink.draws
        self._begin(position[0] if position else 0)
        if position:
            block = self._spool.load(block_name(self._number))
            self._estimates = [block["estimates"][: position[1]]]
            self._dots = [block["dots"][: position[2]]]
            self._texts = {tuple(text): index for index, text in enumerate(block["texts"][: position[3]])}
            self._held = position[1] + position[2]

    def write(self, tracks: Tracks) -> None:
        assert isinstance(tracks, Observed)
        if self._held >= BLOCK:
            self.checkpoint()
            self._begin(self._number + 1)
        estimates = np.empty(len(tracks), ESTIMATE)
        for key in COPIED:
            estimates[key] = getattr(tracks, key)
        estimates["time"] = tracks.time
        estimates["shown"] = tracks.track_id > 0
        estimates["covariance"] = tracks.covariance[:, *UPPER]
        texts = zip(*(getattr(tracks, key).tolist() for key in Text._fields), strict=True)
        estimates["text"] = [self._texts.setdefault(text, len(self._texts)) for text in texts]
        self._estimates.append(estimates)
        self._held += len(estimates)
        for name, places in tracks.observations.items():
            dots = np.zeros(len(places), DOT)
            dots["lat"], dots["lon"] = places.T
            dots["time"] = tracks.time
            dots["source"] = self._sources[name]
            dots["drawn"] = True
            self._dots.append(dots)
            self._held += len(dots)
        if self._draws and tracks.heard:
            heard = [(0, *last, self._sources[name], False, True) for name, last in tracks.heard.items()]
            self._dots.append(np.array(heard, DOT))
            self._held += len(heard)
        if len(self._estimates) + len(self._dots) > 1000:  # empty steps would pile up
            self._gather()

    def checkpoint(self) -> list[int]:
        self._gather()
        [estimates], [dots] = self._estimates, self._dots
        block = {"estimates": estimates, "dots": dots, "texts": list(self._texts)}
        self._spool.save(block_name(self._number), block)
        return [self._number, len(estimates), len(dots), len(self._texts)]

    def close(self) -> None:
        self._spool.save("blocks", self.checkpoint()[0] + 1)

    def _begin(self, number: int) -> None:
        self._number = number
        self._held = 0
        self._estimates = [np.empty(0, ESTIMATE)]
        self._dots = [np.empty(0, DOT)]
        self._texts = {}

    def _gather(self) -> None:
        self._estimates = [joined(self._estimates)]
        self._dots = [joined(self._dots)]
