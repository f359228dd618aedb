"""Giving each observation that went through the filter to a ship, with all that the filter learned later."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fusion.hindsight.filtered import encounters
from fusion.hindsight.filtered.estimates import ESTIMATE, Text, block_name
from fusion.hindsight.filtered.fragments import Cutter, Fragment
from fusion.hindsight.filtered.rematching import CARRIED, SEEN
from fusion.hindsight.intake import Part
from fusion.hindsight.records import code_of, latest, recast, table
from fusion.hindsight.rows import steps_of
from fusion.hindsight.tasks import Context, Tasks
from fusion.hindsight.texts import label_of
from fusion.hindsight.verdicts import CLUTTER, UNCONFIRMED
from fusion.model.sensor import Sensor
from fusion.tracks import FLAGS, MISMATCH


class Known(NamedTuple):
    """The ships of the sources that were read apart from the filter."""

    sources: list[int]
    keys: dict[tuple[str, str], int]
    """By identity and its type."""
    anonymous: dict[tuple[int, int], int]
    """By source and record."""


class Targets:
    """The filter's blocks, with each target under one serial."""

    def __init__(self, context: Context, tasks: Tasks) -> None:
        self._spool, self._tasks, self._count = context.spool, tasks, context.spool.load("blocks")
        self._into: dict[int, int] = {}
        self._changes = encounters.changes(self._estimates, context.world.motions.mean_density.tolist(), context.world)

    def _estimates(self) -> Iterator[np.ndarray]:
        for number in self._tasks.watched("compare", range(self._count), self._count):
            block = self._spool.load(block_name(number))
            self._into.update(block["mergers"].tolist() if "mergers" in block else ())
            yield block["estimates"]

    def blocks(self, stage: str) -> Iterator[dict[str, Any]]:
        """From the last."""
        for number in self._tasks.watched(stage, reversed(range(self._count)), self._count):
            block = self._spool.load(block_name(number))
            for kind, time in (("estimates", "time"), ("origins", "step")):
                if kind in block:
                    block[kind]["serial"] = self._serials(block[kind]["serial"], block[kind][time])
            block["estimates"] = recast(block["estimates"], ESTIMATE)
            yield block | {"number": number, "texts": [Text(*text) for text in block["texts"]]}

    def _serials(self, serials: np.ndarray, times: np.ndarray) -> np.ndarray:
        distinct, index = np.unique(encounters.relabelled(serials, times, self._changes), return_inverse=True)
        for k in range(len(distinct)):
            while distinct[k] in self._into:
                distinct[k] = self._into[distinct[k]]
        return np.asarray(distinct[index])


def assign(context: Context, tasks: Tasks, known: Known) -> Part:
    """Runs of what was `seen` by the other sources. `facts` is of the fragments, whose keys count down from -1."""
    targets, cutter = Targets(context, tasks), Cutter(context.world.settings.confirm)
    for block in targets.blocks("cut"):
        cutter.take(block["estimates"], block["texts"])
    fragments = cutter.fragments
    columns = "serial", "start", "end", "stationary", "vessel_probability", "existence", "probability"
    facts = table(**{key: np.array([getattr(each, key) for each in fragments]) for key in columns})
    keys = np.array([known.keys.get(each.text[:2], -1 - n) for n, each in enumerate(fragments)], np.int64)
    if known.anonymous:
        for number, key in _anonymous_owners(targets, facts, known).items():
            keys[number] = key if not fragments[number].text.identity else keys[number]

    words = {code_of(word): word for word in (UNCONFIRMED, CLUTTER)}
    part: Part = {"seen": [], "dots": [], "texts": [], "words": words}
    for block in targets.blocks("assign"):
        block["dots"]["key"] = steps_of(block["dots"]["time"], context.world.step)
        made = {"seen": _seen(context, block, facts, keys, known.sources), "dots": block["dots"]}
        for kind, records in made.items():
            part[kind] += [context.spool.add(f"filtered-{kind}-{block['number']}", records)] if len(records) else []
        words |= block["words"]
    if len(texts := _texts(fragments, keys)):
        part["texts"].append(context.spool.add("filtered-texts", texts))
    return part | {"facts": facts}


def _fragment_of(facts: np.ndarray, serials: np.ndarray, times: np.ndarray) -> np.ndarray:
    found = latest(facts["serial"], facts["start"], serials, times)
    return np.where((found >= 0) & (times <= np.r_[facts["end"], 0][found]), found, -1)


def _anonymous_owners(targets: Targets, facts: np.ndarray, known: Known) -> dict[int, int]:
    """By fragment, the voyage that has most of its anonymous reports."""
    votes = Counter[tuple[int, int]]()
    for block in targets.blocks("vote"):
        origins = block["origins"][np.isin(block["origins"]["source"], known.sources)]
        numbers = _fragment_of(facts, origins["serial"], origins["step"]).tolist()
        voyages = map(known.anonymous.get, origins[["source", "record"]].tolist())
        votes.update((n, key) for n, key in zip(numbers, voyages, strict=True) if n >= 0 and key is not None)
    return dict(sorted(votes, key=lambda vote: (votes[vote], vote)))


def _seen(
    context: Context, block: dict[str, Any], facts: np.ndarray, keys: np.ndarray, others: list[int]
) -> np.ndarray:
    """A block's observations, each with its ship or a reason, and the places that ships falsely claim."""
    origins, estimates = block["origins"][~np.isin(block["origins"]["source"], others)], block["estimates"]
    number = _fragment_of(facts, origins["serial"], origins["step"])
    own = np.flatnonzero((number >= 0) & np.isfinite(origins["lat"] + origins["covariance"].sum(axis=1)))
    seen = recast(origins, SEEN)
    seen["key"] = steps_of(origins["step"], context.world.step)
    seen["plot"] = np.array([isinstance(model, Sensor) for model in context.models.values()])[seen["source"]]
    seen["reason"][seen["reason"] == 0] = code_of(UNCONFIRMED)

    state = estimates[latest(estimates["serial"], estimates["time"], origins["serial"][own], origins["step"][own])]
    bits = [sum(1 << FLAGS.index(flag) for flag in text.flags.split("|") if flag) for text in block["texts"]]
    flags = np.array(bits, int)[state["text"]]
    seen["ship"][own], seen["existence"][own] = keys[number[own]], facts["existence"][number[own]]
    seen["altitude"][own], seen["airborne"][own] = state["altitude"], state["airborne"]
    seen["flags"][own], seen["reason"][own] = flags & CARRIED, 0
    false = (flags & MISMATCH > 0) & np.isfinite(state["claim"][:, 0])
    claims = seen[own[false]]
    claims["lat"], claims["lon"], claims["probability"] = state["claim"][false].T
    claims["flags"], claims["record"] = MISMATCH, 0
    return np.concatenate([seen, claims])


def _texts(fragments: list[Fragment], keys: np.ndarray) -> np.ndarray:
    rows = []
    for each, key in zip(fragments, keys.tolist(), strict=True):
        if key < 0 and each.text.identity:
            rows += [(key, 0.0, "label", label_of(*each.text[:2])), (key, 0.0, "name", each.text.name)]
            rows += [(key, time, "said", said) for time, said in each.said]
    key, time, kind, text = np.array(rows, object).reshape(-1, 4).T
    return table(key=key.astype(np.int64), time=time.astype(float), kind=kind, text=text)
