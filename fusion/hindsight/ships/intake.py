"""Reading identified reports into runs that are sorted by ship."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from fusion.hindsight.records import DOT, REPORT, bounds_of, table
from fusion.hindsight.rows import steps_of
from fusion.hindsight.tasks import Context
from fusion.model.observations import Reports
from fusion.model.reporting import ReportingSystem
from fusion.pipeline.feeds import Recording
from fusion.pipeline.stage import SourceStage
from fusion.plugin import Source
from fusion.tally import Tally

RUN = 1 << 18  # reports that are sorted in memory at once
AIRCRAFT_SPACE = 1 << 60  # sets the keys of a system of aircraft apart from those of a system of ships
LONGEST_NAME = 200
NAMELESS = "no identity; set id_lost_probability to track such reports"
COUNTS = ("rejected", "skipped", "notes")


def space_of(system: ReportingSystem) -> int:
    return AIRCRAFT_SPACE * (system.targets == "aircraft")


def read(context: Context, name: str, source: Source, index: int, system: ReportingSystem) -> dict[str, Any]:
    """The task that reads one part of the source at `index`."""
    SourceStage(source).prepare()
    feed = Recording(source, system)
    runs: dict[str, Any] = {"reports": [], "texts": [], "dots": []}
    for number, reports in enumerate(_gathered(feed)):
        for kind, records in _records(context, reports, index, system, feed.tally).items():
            if len(records):
                runs[kind].append(context.spool.add(f"{name}-{kind}-{number}", records))
    if feed.failure:
        raise feed.failure
    return runs | {"source": index, "tally": vars(feed.tally), "span": feed.span}


def add_up(total: Tally, part: dict[str, Any]) -> None:
    total.read += part["read"]
    total.examples = part["examples"] | total.examples
    for key in COUNTS:
        getattr(total, key).update(Counter(part[key]))


def _gathered(feed: Recording) -> Iterator[Reports]:
    held: list[Reports] = []
    count = 0
    for batch in feed.take(np.inf):
        assert isinstance(batch, Reports)
        if (held and batch.identity.dtype != held[0].identity.dtype) or count >= RUN:
            yield Reports.concatenate(held)
            held, count = [], 0
        held.append(batch)
        count += len(batch)
    if held:
        yield Reports.concatenate(held)


def _records(
    context: Context, reports: Reports, index: int, system: ReportingSystem, tally: Tally
) -> dict[str, np.ndarray]:
    key = _keys(reports.identity)
    if (lost := key < 0).any():
        tally.reject(NAMELESS, f"at time {reports.time[lost][0]:.0f}", int(lost.sum()))
        reports, key = reports[~lost], key[~lost]
    key ^= space_of(system)
    records = np.empty(len(key), REPORT)
    records["key"] = key
    records["source"] = index
    records["variance"] = _variance(reports, system)
    records["airborne"] = (system.targets == "aircraft") | (False if reports.airborne is None else reports.airborne)
    for column in ("time", "lat", "lon", "speed", "course", "altitude"):
        values = getattr(reports, column)
        records[column] = np.nan if values is None else np.where(np.isfinite(values), values, np.nan)
    dots = np.empty(len(key) * context.draws, DOT)
    if context.draws:
        dots["key"] = steps_of(reports.time, context.world.step)
        dots["drawn"] = dots["heard"] = True
        for column in ("lat", "lon", "time", "source"):
            dots[column] = records[column]
    return {"reports": records, "texts": _texts(reports, key), "dots": dots}


def _keys(identity: np.ndarray) -> np.ndarray:
    if identity.dtype.kind in "iu":
        return identity.astype(np.int64)
    texts = identity.tolist()
    keys = {text: int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest()) >> 1 for text in set(texts)}
    return np.fromiter(map((keys | {"": -1}).get, texts), np.int64, len(texts))


def _variance(reports: Reports, system: ReportingSystem) -> np.ndarray:
    variance = np.full(len(reports), system.position_std**2)
    if reports.position_std is not None:
        variance = np.where(reports.position_std > 0, reports.position_std**2, variance)
    if reports.position_covariance is not None:
        mean = reports.position_covariance[:, ::2].mean(axis=1)
        variance = np.where(mean > 0, mean, variance)
    return variance.clip(1e-4, 1e12)


def _texts(reports: Reports, key: np.ndarray) -> np.ndarray:
    """A record for each ship whose identity is text, and one wherever a name changes."""
    is_text = reports.identity.dtype.kind not in "iu"
    order = np.argsort(key, kind="stable") if is_text or reports.name is not None else key[:0]
    rows = order[bounds_of(key[order])[:-1]] if is_text else order[:0]
    names = np.full(len(rows), "", object)
    if reports.name is not None:
        named = order[reports.name[order] != ""]
        news = np.ones(len(named), bool)
        news[1:] = (np.diff(key[named]) != 0) | (reports.name[named[1:]] != reports.name[named[:-1]])
        rows = np.r_[rows, named[news]]
        names = np.array([*names, *(name[:LONGEST_NAME] for name in reports.name[named[news]])], object)
    labels = reports.identity[rows] if is_text else np.full(len(rows), "", object)
    return table(key=key[rows], time=reports.time[rows].astype(float), label=labels, name=names)
