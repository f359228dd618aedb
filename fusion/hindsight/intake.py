"""Reading reports whose identities can be trusted, into runs that are sorted by ship."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from fusion.hindsight.records import DOT, OBSERVATION, PART
from fusion.hindsight.rows import steps_of
from fusion.hindsight.spool import by_key, in_order, joined
from fusion.hindsight.tasks import Context, Tasks
from fusion.hindsight.texts import texts_of
from fusion.hindsight.verdicts import of_associations
from fusion.hindsight.water.chart import sailed_of
from fusion.model.observations import Reports
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.feeds import Recording
from fusion.pipeline.stage import SourceStage, Status
from fusion.plugin import Source
from fusion.tally import Tally

RUN = 1 << 18  # reports that are sorted in memory at once
AIRCRAFT_SPACE = 1 << 60  # sets the keys of a system of aircraft apart from those of a system of ships
COUNTS = ("rejected", "skipped", "notes")
Part = dict[str, Any]
"""What a task of the first stage leaves: runs of any of `KINDS`, and the `words` of the codes in them."""
KINDS = ("observations", "anonymous", "texts", "dots", "verdicts", "sailed")


def read_all(
    context: Context, tasks: Tasks, sources: dict[int, Source]
) -> tuple[list[Part], dict[int, Status], np.ndarray]:
    """What each part of each source gave, each source's counts, and how many records precede parts 0, 1, 2..."""
    parts = [(part, index) for index, source in sources.items() for part in source.parts()]
    results = tasks.once("read", [partial(_read, context, n, *part) for n, part in enumerate(parts, 1)])
    statuses, offsets = {}, [0]
    for index, own in groupby(results, lambda result: result["source"]):
        tally = Tally()
        times: list[float] = []
        for result in own:
            offsets.append(tally.read)
            _add_up(tally, result["tally"])
            times += result["span"] or []
        statuses[index] = Status(tally, {}, {}, "", (min(times), max(times)) if times else None)
    return results, statuses, np.array(offsets)


def opened(source: Source, model: Sensor | ReportingSystem, itemised: bool) -> Recording:
    SourceStage(source).prepare()
    return Recording(source, model, itemised)


def _read(context: Context, number: int, source: Source, index: int) -> Part:
    """The task that reads one part of the source at `index`."""
    system = list(context.models.values())[index]
    assert isinstance(system, ReportingSystem)
    feed = opened(source, system, context.itemised)
    part: Part = {kind: [] for kind in KINDS} | {"words": {}}

    def keep(kind: str, records: np.ndarray) -> None:
        if len(records):
            if "source" in (records.dtype.names or ()):
                records["source"] = index
            if "record" in (records.dtype.names or ()):
                records["record"] += number << PART
            part[kind].append(context.spool.add(f"part-{number}-{kind}-{len(part[kind])}", records))

    for reports in _gathered(feed):
        for kind, records in _records(context, reports, system).items():
            keep(kind, records)
        keep("verdicts", of_associations(feed.unused(reports.time[-1]), part["words"], context.world.step))
    if feed.failure:
        raise feed.failure
    keep("verdicts", of_associations(feed.unused(np.inf), part["words"], context.world.step))
    tally = {key: getattr(feed.tally, key) for key in ("read", "examples", *COUNTS)}
    return part | {"source": index, "tally": tally, "span": feed.span}


def _add_up(total: Tally, part: dict[str, Any]) -> None:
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


def _records(context: Context, reports: Reports, system: ReportingSystem) -> dict[str, np.ndarray]:
    key = _keys(reports.identity)
    lost = key < 0
    records = np.zeros(len(key), OBSERVATION)
    records["key"] = key ^ AIRCRAFT_SPACE * (system.targets == "aircraft")
    records["record"] = 0 if reports.records is None else reports.records
    records["covariance"] = _covariance(reports, system)
    records["probability"] = records["existence"] = 1
    records["airborne"] = (system.targets == "aircraft") | (False if reports.airborne is None else reports.airborne)
    for column in ("time", "lat", "lon", "speed", "course", "altitude"):
        values = getattr(reports, column)
        records[column] = np.nan if values is None else np.where(np.isfinite(values), values, np.nan)
    dots = np.empty(len(key) * context.draws, DOT)
    if context.draws:
        dots["key"] = steps_of(reports.time, context.world.step)
        dots["drawn"] = dots["heard"] = True
        for column in ("lat", "lon", "time"):
            dots[column] = records[column]
    anonymous = records[lost]
    anonymous["key"] = steps_of(anonymous["time"], 1.0)
    order = by_key(key)[len(anonymous) :]
    texts = texts_of(reports, records["key"].copy(), order, system)
    made = {"observations": in_order(records.take(order)), "anonymous": anonymous, "texts": texts, "dots": dots}
    if not context.observed_only:
        records["key"][lost] = -2 - np.arange(len(anonymous))  # none is known to follow another
        made["sailed"] = sailed_of(joined([made["observations"], records[lost]]))
    return made


def _keys(identity: np.ndarray) -> np.ndarray:
    if identity.dtype.kind in "iu":
        return identity.astype(np.int64)
    texts = identity.tolist()
    keys = {text: int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest()) >> 1 for text in set(texts)}
    return np.fromiter(map((keys | {"": -1}).get, texts), np.int64, len(texts))


def _covariance(reports: Reports, system: ReportingSystem) -> np.ndarray:
    std: Any = system.position_std
    if reports.position_std is not None:
        std = np.where(reports.position_std > 0, reports.position_std, std)[:, None]
    covariance = np.clip(std, 1e-2, 1e6) ** 2 * np.array([1.0, 0.0, 1.0])
    if (own := reports.position_covariance) is not None:
        xx, xy, yy = own.T
        covariance = np.where(((xx > 1e-4) & (xx + yy < 1e12) & (xx * yy > xy * xy))[:, None], own, covariance)
    return np.asarray(covariance)
