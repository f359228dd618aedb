"""The sink through which the filter leaves its estimates and associations on disk."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fusion.hindsight.records import DOT, UPPER, VERDICT, recast
from fusion.hindsight.spool import Spool, joined
from fusion.hindsight.texts import packed
from fusion.hindsight.verdicts import of_associations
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
        ("vessel_probability", "<f4"),
        ("altitude", "<f4"),
        ("claim", "<f4", 3),
        ("text", "<i4"),  # an index into the block's texts
        ("shown", "<i4"),
        ("airborne", "<i4"),
    ]
)
ORIGIN = np.dtype([*VERDICT.descr, ("serial", "<i8"), ("step", "<f8")])
"""An observation, with the potential target that it came from, or -1, and the end of its step."""
MERGER = np.dtype([("serial", "<i8"), ("into", "<i8")])
LAYOUTS = {"estimates": ESTIMATE, "origins": ORIGIN, "mergers": MERGER, "dots": DOT}
COPIED = "serial lat lon velocity existence identity_probability vessel_probability altitude airborne"


class Text(NamedTuple):
    identity: str = ""
    identity_type: str = ""
    name: str = ""
    sources: str = ""
    flags: str = ""
    said: str = ""

    @property
    def holder(self) -> str:
        return self.identity and f"{self.identity_type} {self.identity}"


def block_name(number: int) -> str:
    return f"estimates-{number}"


class EstimatesSink(Sink):
    folder: Path
    durable: bool
    drawn: list[str]
    """The sources whose dots are wanted."""
    sources: list[str]

    @property
    def wants_observations(self) -> bool:
        return bool(self.drawn)

    @property
    def wants_associations(self) -> bool:
        return True

    def open(self, position: Any = None) -> Writer:
        return EstimatesWriter(self, position)


class EstimatesWriter(Writer):
    """Blocks end where the data says, never where a checkpoint falls, so that a resumed run smooths alike."""

    _texts: dict[tuple[str, ...], int]
    _words: dict[int, str]
    _records: dict[str, list[np.ndarray]]

    def __init__(self, sink: EstimatesSink, position: dict[str, int] | None) -> None:
        self._spool = Spool(sink.folder, sink.durable)
        self._sources = {name: index for index, name in enumerate(sink.sources)}
        self._drawn = set(sink.drawn)
        self._begin(position["block"] if position else 0)
        if position:
            block = self._spool.load(block_name(self._number))
            for kind in LAYOUTS:
                self._add(kind, block[kind][: position[kind]])
            self._texts = {tuple(text): index for index, text in enumerate(block["texts"][: position["texts"]])}
            self._words = block["words"]

    def write(self, tracks: Tracks) -> None:
        assert isinstance(tracks, Observed)
        if self._held >= BLOCK:
            self.checkpoint()
            self._begin(self._number + 1)
        self._add("estimates", self._estimates(tracks))
        self._add("mergers", np.array(list(map(tuple, tracks.merged.tolist())), MERGER))
        if tracks.associations:
            origins = recast(of_associations(tracks.associations, self._words, 1.0), ORIGIN)
            origins["source"] = list(map(self._sources.get, tracks.associations.source.tolist()))
            origins["serial"], origins["step"] = tracks.origins, tracks.time
            self._add("origins", origins)
        for name, places in tracks.observations.items():
            if name in self._drawn:
                dots = np.zeros(len(places), DOT)
                dots["lat"], dots["lon"] = places.T
                dots["time"], dots["source"], dots["drawn"] = tracks.time, self._sources[name], True
                self._add("dots", dots)
        heard = [(name, last) for name, last in (tracks.heard or {}).items() if name in self._drawn]
        self._add("dots", np.array([(0, *last, self._sources[name], False, True) for name, last in heard], DOT))

    def checkpoint(self) -> dict[str, int]:
        self._records = {kind: [joined(parts)] for kind, parts in self._records.items()}
        block = {kind: records for kind, [records] in self._records.items()} | {"texts": list(self._texts)}
        self._spool.save(block_name(self._number), block | {"words": self._words})
        return {kind: len(own) for kind, own in block.items()} | {"block": self._number}

    def close(self) -> None:
        self._spool.save("blocks", self.checkpoint()["block"] + 1)

    def _estimates(self, tracks: Observed) -> np.ndarray:
        estimates = np.empty(len(tracks), ESTIMATE)
        for key in COPIED.split():
            estimates[key] = getattr(tracks, key)
        estimates["time"] = tracks.time
        estimates["shown"] = tracks.track_id > 0
        estimates["covariance"] = tracks.covariance[:, *UPPER]
        estimates["claim"] = np.column_stack([tracks.claimed_lat, tracks.claimed_lon, tracks.false_claim_probability])
        columns = [getattr(tracks, key).tolist() for key in Text._fields[:-1]]
        texts = zip(*columns, map(packed, tracks.particulars), strict=True)
        estimates["text"] = [self._texts.setdefault(text, len(self._texts)) for text in texts]
        return estimates

    def _begin(self, number: int) -> None:
        self._number, self._held = number, 0
        self._records = {kind: [np.empty(0, layout)] for kind, layout in LAYOUTS.items()}
        self._texts, self._words = {}, {}

    def _add(self, kind: str, records: np.ndarray) -> None:
        if len(records):
            self._records[kind].append(records)
            self._held += len(records)
