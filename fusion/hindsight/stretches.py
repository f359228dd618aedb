"""Merging the rows of all fragments into stretches of steps, ready for the sinks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from fusion.hindsight.numbering import Smoothed, numbered
from fusion.hindsight.records import CONFLICT, DOT, FLAGS, ROW, SQUARE, STATIONARY
from fusion.hindsight.sorting import holding, ranges
from fusion.hindsight.spool import in_order
from fusion.hindsight.tasks import Context
from fusion.pipeline.feeds import blamed
from fusion.plugin import Sink
from fusion.tracks import Heard, Tracks, subset

FLAG_TEXTS = np.array(
    ["|".join(flag for bit, flag in enumerate(FLAGS) if bits >> bit & 1) for bits in range(2 ** len(FLAGS))], object
)


@dataclass(frozen=True)
class Stretch:
    steps: np.ndarray
    """The numbers of those that have a row, an end or an observation."""
    rows: int
    last_id: int
    encoded: dict[str, Any]
    """By sink, what those that take many steps at once made of them."""
    tracks: Tracks | None
    """For the other sinks: all the rows, and all the ids that end. The arrays below give the step of each."""
    row_steps: np.ndarray
    end_steps: np.ndarray
    dots: np.ndarray

    def each_step(self, step: float, sources: Sequence[str], draws: bool) -> Iterator[Tracks]:
        assert self.tracks is not None
        edges = np.r_[self.steps, self.steps[-1:] + 1]
        rows, ends, seen = (_slices(keys, edges) for keys in (self.row_steps, self.end_steps, self.dots["key"]))
        for k, number in enumerate(self.steps.tolist()):
            given = _given(self.dots[seen[k]], sources) if draws else {}
            yield replace(subset(self.tracks, rows[k]), time=number * step, ended=self.tracks.ended[ends[k]], **given)


def _given(dots: np.ndarray, sources: Sequence[str]) -> dict[str, Any]:
    """A step's `observations` and `heard`."""
    observations, heard = {}, {}
    for index in sorted(set(dots["source"].tolist())):
        own = dots[dots["source"] == index]
        observations[sources[index]] = np.column_stack([own["lat"], own["lon"]])[own["drawn"] > 0]
        if len(own := own[own["heard"] > 0]):
            heard[sources[index]] = Heard(*own[["time", "lat", "lon"]][own["time"].argmax()].item())
    return {"observations": observations, "heard": heard}


def _slices(keys: np.ndarray, edges: np.ndarray) -> list[slice]:
    return [slice(start, end) for start, end in pairwise(np.searchsorted(keys, edges).tolist())]


def plan(
    context: Context, smoothed: Smoothed, sinks: dict[str, Sink], batches: bool, after: int | None
) -> tuple[Iterator[Callable[[], Stretch]], int]:
    """The tasks for the steps that follow `after`, and how many they are. `batches` lets sinks take many at once."""
    runs, fragments = [*smoothed.rows, *smoothed.dots], numbered(smoothed)
    if not runs:
        return iter(()), 0
    spans = [(start if after is None else max(start, after + 1), end) for (start, end), _ in ranges(runs)]
    spans = [(start, end) for start, end in spans if start < end]

    def task(steps: tuple[int, int]) -> Callable[[], Stretch]:
        own = fragments[(fragments["first"] < steps[1]) & (fragments["last"] + 1 >= steps[0])]
        names = holding(smoothed.rows, steps), holding(smoothed.dots, steps)
        return partial(_stretch, context, steps, own, names, smoothed.sources, sinks, batches)

    return map(task, spans), len(spans)


def _stretch(
    context: Context,
    steps: tuple[int, int],
    fragments: np.ndarray,
    names: tuple[list[str], list[str]],
    sources: dict[int, str],
    sinks: dict[str, Sink],
    batches: bool,
) -> Stretch:
    rows, dots = (
        context.spool.gather(own, steps) if own else np.empty(0, kind)
        for own, kind in zip(names, (ROW, DOT), strict=True)
    )
    dots = in_order(dots)
    rows, index = _shown(rows, fragments, steps[0])
    ending = fragments[fragments["last"] + 1 < steps[1]]
    end_steps, ended = np.unique(np.array([ending["last"] + 1, ending["track_id"]]), axis=1)
    tracks = replace(_tracks(rows, fragments, index, sources), ended=ended)
    row_steps = rows["key"].copy()
    encoded = {}
    for name, sink in sinks.items():
        try:
            made = sink.encode(row_steps * context.world.step, tracks) if batches and not sink.period else None
        except Exception as error:
            raise blamed(f"sink {name}", error) from error
        if made is not None:
            encoded[name] = made
    present = np.unique(np.r_[row_steps[np.diff(row_steps, prepend=steps[0] - 1) > 0], end_steps, dots["key"]])
    last_id = int(tracks.track_id.max(initial=0))
    if len(encoded) == len(sinks):
        return Stretch(present, len(rows), last_id, encoded, None, row_steps[:0], end_steps[:0], dots[:0])
    return Stretch(present, len(rows), last_id, encoded, tracks, row_steps, end_steps, dots)


def _shown(rows: np.ndarray, fragments: np.ndarray, start: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are shown, by step and id, and the index of each one's fragment."""
    if not len(fragments):
        return rows[:0], np.empty(0, np.int64)
    index = fragments["number"].copy().searchsorted(rows["fragment"]).clip(max=len(fragments) - 1)
    shown = np.flatnonzero((fragments["number"][index] == rows["fragment"]) & (rows["key"] < fragments["until"][index]))
    ids, rank = np.unique(fragments["track_id"], return_inverse=True)
    order = shown[np.argsort((rows["key"][shown] - start) * len(ids) + rank[index[shown]])]
    return rows.take(order), index[order]


def _tracks(rows: np.ndarray, fragments: np.ndarray, index: np.ndarray, sources: dict[int, str]) -> Tracks:
    texts = {key: fragments[key].astype(object)[index] for key in ("identity", "identity_type", "name")}
    codes, words = zip(*sorted((sources | {0: ""}).items()), strict=True)
    flags = rows["flags"] | STATIONARY * fragments["stationary"][index]
    flags[_in_conflict(rows["key"], fragments, index)] |= CONFLICT
    return Tracks(
        time=np.nan,
        track_id=fragments["track_id"][index],
        lat=rows["lat"].copy(),
        lon=rows["lon"].copy(),
        velocity=rows["velocity"].astype(float),
        covariance=rows["covariance"].take(SQUARE, axis=1).astype(float),
        existence=rows["existence"].astype(float),
        identity_probability=fragments["probability"][index],
        sources=np.array(words, object)[np.searchsorted(codes, rows["sources"])],
        flags=FLAG_TEXTS[flags],
        airborne=fragments["airborne"][index],
        altitude=rows["altitude"].astype(float),
        ended=index[:0],
        **texts,
    )


def _in_conflict(steps: np.ndarray, fragments: np.ndarray, index: np.ndarray) -> np.ndarray:
    """The rows at whose step another track of the same identity has begun and not ended."""
    rows = np.flatnonzero(fragments["holder"][index] >= 0)
    if not len(rows):
        return rows
    tracks = fragments[np.unique(fragments["track_id"], return_index=True)[1]]
    tracks = tracks[tracks["holder"] >= 0]
    origin = tracks["first"].min()
    width = tracks["last"].max() - origin + 1
    starts, ends = (np.sort(tracks["holder"] * width + tracks[key] - origin) for key in ("first", "last"))
    now = fragments["holder"][index[rows]] * width + steps[rows] - origin
    return rows[starts.searchsorted(now, "right") - ends.searchsorted(now, "left") > 1]
