"""Hindsight where every observation is an identified report. Ships are then independent, and tasks divide them."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from fusion.hindsight.numbering import Smoothed, fragments_of
from fusion.hindsight.records import bounds_of
from fusion.hindsight.rows import rows_of
from fusion.hindsight.ships import intake
from fusion.hindsight.ships.fixes import LATEST, REASONS
from fusion.hindsight.ships.knots import knots_of
from fusion.hindsight.sorting import holding, merged, ranges
from fusion.hindsight.spool import EVER, in_order, joined
from fusion.hindsight.tasks import Context, Tasks
from fusion.model.assumptions import TrackerSettings
from fusion.model.reporting import ReportingSystem
from fusion.pipeline.stage import Status
from fusion.plugin import Source
from fusion.tally import Tally

MAX_SOURCES = 62  # each is a bit of a knot's `sources`


class Share(NamedTuple):
    """A task's ships or, of one with too many reports for a task, a stretch of time."""

    keys: tuple[int, int]
    times: tuple[float, float]
    reports: list[str]
    texts: list[str]


def are_independent(models: Sequence[object], settings: TrackerSettings) -> bool:
    """Whether identity alone says which reports are of one target, and nothing asks for the filter's own models."""
    systems = [
        model
        for model in models
        if isinstance(model, ReportingSystem)
        and not (model.as_plots or model.id_lost_probability or (model.id_correct_probability or 1) < 1)
    ]
    spaces = {(system.targets, system.identity_type) for system in systems}
    distinct = len(spaces) == len(dict(spaces)) == len({kind for _, kind in spaces})
    return len(systems) == len(models) <= MAX_SOURCES and distinct and settings.model == "field" and not settings.motion


def read(
    context: Context, tasks: Tasks, sources: Sequence[Source], systems: Sequence[ReportingSystem]
) -> tuple[list[dict[str, Any]], dict[int, Status]]:
    """The runs that each part of each source gave, and each source's counts."""
    parts = [(part, index, systems[index]) for index, source in enumerate(sources) for part in source.parts()]
    results = tasks.once("read", [partial(intake.read, context, f"part-{n}", *part) for n, part in enumerate(parts)])
    statuses = {}
    for index, own in groupby(results, lambda result: result["source"]):
        tally = Tally()
        times: list[float] = []
        for result in own:
            intake.add_up(tally, result["tally"])
            times += result["span"] or []
        statuses[index] = Status(tally, {}, {}, "", (min(times), max(times)) if times else None)
    return results, statuses


def smooth(
    context: Context,
    tasks: Tasks,
    parts: list[dict[str, Any]],
    systems: dict[str, ReportingSystem],
    tallies: Sequence[Tally],
) -> Smoothed:
    """What `read` gave, as rows. The reports that are set aside are counted in `tallies`."""
    reports, texts, dots = (
        merged(tasks, context.spool, kind, [run for part in parts for run in part[kind]])
        for kind in ("reports", "texts", "dots")
    )
    shares = [
        Share(keys, times, names, holding(texts, keys))
        for keys, times in ranges(reports)
        if (names := holding(reports, keys))
    ]
    calls = [partial(_smooth, context, number, share, list(systems.values())) for number, share in enumerate(shares)]
    results = [result for result in tasks.once("smooth", calls) if result]
    context.spool.remove(reports)
    for result in results:
        for source, reason, count in result["aside"]:
            tallies[source].skip(reason, count)
    fragments = joined([result["fragments"] for result in results])
    codes = {code for result in results for code in result["sources"]}
    sources = {code: "|".join(name for bit, name in enumerate(systems) if code >> bit & 1) for code in codes}
    closed = {token: k for result in results for k, token in result["closes"]}
    follows = {k: closed[token] for result in results for k, token in result["opens"] if token in closed}
    rows = merged(tasks, context.spool, "rows", [run for result in results for run in result["rows"]])
    return Smoothed(fragments, follows, rows, dots, sources)


def _smooth(context: Context, number: int, share: Share, systems: list[ReportingSystem]) -> dict[str, Any]:
    """The task. A stretch of time is read with a margin, so that its neighbours see the same at the cut."""
    start, end = share.times
    margin = context.longest_gap(False) + LATEST
    reports = in_order(context.spool.gather(share.reports, share.keys, (start - margin, end + margin)))
    if not len(reports):
        return {}
    knots, rows, verdict = knots_of(reports, systems, context)
    knots["fragment"] += number << 32
    aside = (verdict < 0) & (reports["time"] >= start) & (reports["time"] < end)
    counts = Counter(zip(reports["source"][aside].tolist(), verdict[aside].tolist(), strict=True))
    wanted = (knots["time"] >= start) & (knots["time"] < end)
    runs = [
        context.spool.add(f"rows-{number}-{count}", block)
        for count, block in enumerate(rows_of(knots, wanted, context.world.step, context.observed_only))
    ]
    own = np.flatnonzero(wanted)
    bounds = bounds_of(knots["fragment"][own])
    first, last = own[bounds[:-1]], own[bounds[1:] - 1]
    texts = context.spool.gather(share.texts, share.keys) if share.texts else None
    fragments = fragments_of(
        knots[first], knots[last], context.world.step, **_identities(reports[rows[last]], texts, systems)
    )
    # A voyage that crosses a cut is known on both sides by its last report before it.
    crossing = np.flatnonzero(np.diff(knots["fragment"]) == 0) if share.times != EVER else own[:0]
    tokens = {
        side: [
            (knots["fragment"][k], reports[rows[k]].tobytes())
            for k in crossing[(knots["time"][crossing] < cut) & (knots["time"][crossing + 1] >= cut)]
            if wanted[k] or wanted[k + 1]
        ]
        for side, cut in (("opens", start), ("closes", end))
    }
    return tokens | {
        "rows": runs,
        "fragments": fragments,
        "sources": np.unique(knots["sources"][bounds_of(knots["sources"])[:-1]]).tolist(),
        "aside": [(source, REASONS[code], count) for (source, code), count in sorted(counts.items())],
    }


def _identities(last: np.ndarray, texts: np.ndarray | None, systems: list[ReportingSystem]) -> dict[str, np.ndarray]:
    """For the last report of each voyage: the ship's identity, and the name that it bore then, or else first."""
    labels: dict[int, str] = {}
    names: dict[int, list[tuple[float, str]]] = {}
    for key, time, label, name in sorted(texts.tolist()) if texts is not None else ():
        if label:
            labels[key] = label
        if name:
            names.setdefault(key, []).append((time, name))
    rows = []
    for key, time, source in zip(*(last[column].tolist() for column in ("key", "time", "source")), strict=True):
        system, borne = systems[source], names.get(key, [(time, "")])
        name = next((name for since, name in reversed(borne) if since <= time), borne[0][1])
        rows.append((labels.get(key) or system.label(key ^ intake.space_of(system)), system.identity_type, name))
    identity, kind, name = np.array(rows, object).reshape(-1, 3).T
    return {"identity": identity, "identity_type": kind, "name": name, "airborne": last["airborne"] > 0}
