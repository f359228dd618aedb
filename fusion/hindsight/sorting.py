"""An external sort: runs of records are divided by ranges of keys, each of which a task can hold in memory."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from fusion.hindsight.spool import EVER, MARK, Run, Spool
from fusion.hindsight.tasks import Tasks

SHARE = 1 << 17  # records that a task takes on
FAN_IN = 256  # runs that a task reads from
Range = tuple[tuple[int, int], tuple[float, float]]
"""Of keys and, for a single key with too many records, of times. The ends are excluded."""


def holding(runs: Sequence[Run], keys: tuple[int, int]) -> list[str]:
    """The runs that may hold some of a range of keys."""
    return [name for name, first, last, _ in runs if first < keys[1] and last >= keys[0]]


def ranges(runs: Sequence[Run]) -> Iterator[Range]:
    """In order, each with about `SHARE` records."""
    marks = np.concatenate([run[3] for run in runs])
    every = max(SHARE // MARK, 1)
    cuts = marks[np.lexsort((marks["time"], marks["key"]))][every::every]
    start = min(run[1] for run in runs)
    for key, own in groupby(cuts.tolist(), lambda cut: cut[0]):
        if start < key:
            yield (start, key), EVER
        start = key
        if len(times := sorted({time for _, time in own})) > 1:
            yield from (((key, key + 1), span) for span in pairwise([-np.inf, *times, np.inf]))
            start = key + 1
    if start <= (last := max(run[2] for run in runs)):
        yield (start, last + 1), EVER


def merged(tasks: Tasks, spool: Spool, kind: str, runs: list[Run]) -> list[Run]:
    """The same records in runs of which few overlap. Else every task would open every run: a cost that is a square."""
    groups, level = [[run] for run in runs], 0
    while len(groups) > FAN_IN and _overlap(runs) > FAN_IN:
        level += 1
        stage = f"merge-{kind}-{level}"
        groups = [[run for group in groups[k : k + FAN_IN] for run in group] for k in range(0, len(groups), FAN_IN)]
        work = [(k, holding(group, own[0]), own) for k, group in enumerate(groups) for own in ranges(group)]
        results = tasks.once(stage, [partial(_merge, spool, f"{stage}-run-{n}", *each) for n, each in enumerate(work)])
        spool.remove(runs)
        results = [result for result in results if result]
        groups = [[result["run"] for result in own] for _, own in groupby(results, lambda result: result["group"])]
        runs = [run for group in groups for run in group]
    return runs


def _overlap(runs: Sequence[Run]) -> int:
    """The most runs that span one key."""
    firsts, lasts = np.sort([run[1:3] for run in runs], axis=0).T
    return int((np.arange(1, len(runs) + 1) - lasts.searchsorted(firsts)).max())


def _merge(spool: Spool, name: str, group: int, names: list[str], own: Range) -> dict[str, Any]:
    records = spool.gather(names, *own) if names else np.empty(0)
    return {"group": group, "run": spool.add(name, records)} if len(records) else {}
