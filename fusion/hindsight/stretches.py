"""Merging the rows of all fragments into stretches of steps, ready for the sinks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from fusion.event import Event
from fusion.hindsight.columns import associations_of, shown, tracks_of
from fusion.hindsight.numbering import Smoothed, numbered
from fusion.hindsight.records import DOT, ROW, VERDICT, recast
from fusion.hindsight.rows import BEYOND, steps_of
from fusion.hindsight.sorting import holding, ranges
from fusion.hindsight.spool import in_order
from fusion.hindsight.tasks import Context
from fusion.pipeline.feeds import blamed
from fusion.plugin import Sink
from fusion.tracks import Associations, Heard, Tracks, subset


@dataclass(frozen=True)
class Stretch:
    steps: np.ndarray
    shown: np.ndarray
    """Which of them have a row, an end, an event or a dot. The rest have only associations."""
    rows: int
    last_id: int
    encoded: dict[str, Any]
    """By sink, what those that take many steps at once made of them."""
    tracks: Tracks | None
    """For the other sinks: all the rows, ends, associations and events."""
    keys: Sequence[np.ndarray]
    """The step of each of those, and of each dot."""
    dots: np.ndarray

    def each_step(self, step: float, sources: Sequence[str], draws: bool) -> Iterator[tuple[Tracks, bool]]:
        whole = self.tracks
        assert whole is not None
        edges = np.r_[self.steps, self.steps[-1:] + 1]
        rows, ends, verdicts, events, dots = (_slices(keys, edges) for keys in self.keys)
        for k, number in enumerate(self.steps.tolist()):
            given = _given(self.dots[dots[k]], sources) if draws else {}
            if whole.associations is not None:
                columns = {key: column[verdicts[k]] for key, column in vars(whole.associations).items()}
                given["associations"] = Associations(**columns)
            given |= {"time": number * step, "ended": whole.ended[ends[k]], "events": whole.events[events[k]]}
            yield replace(subset(whole, rows[k]), **given), self.shown[k]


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
    runs, fragments = [*smoothed.rows, *smoothed.dots, *smoothed.verdicts], numbered(smoothed)
    if not runs:
        return iter(()), 0
    spans = [(start if after is None else max(start, after + 1), end) for (start, end), _ in ranges(runs)]
    spans = [(start, end) for start, end in spans if start < end]
    ids = dict(fragments[["number", "track_id"]].tolist()) if smoothed.events else {}
    events = [
        replace(event, track_id=ids.get(event.track_id), other_track_id=ids.get(event.other_track_id))
        for event in sorted(smoothed.events, key=lambda event: event.time)
    ]
    event_steps = steps_of(np.array([event.time for event in events]), context.world.step)
    margin = 1 + BEYOND / context.world.step  # an image may show a ship before or after its track
    last = max(run[2] for run in [*smoothed.rows, *smoothed.dots] or runs)

    def task(steps: tuple[int, int]) -> Callable[[], Stretch]:
        own = fragments[(fragments["first"] - margin < steps[1]) & (fragments["last"] + margin >= steps[0])]
        kinds = {kind: holding(getattr(smoothed, kind), steps) for kind in ("rows", "dots", "verdicts")}
        part = smoothed._replace(
            fragments=own,
            follows={},
            said=smoothed.said[np.isin(smoothed.said["number"], own["number"])],
            events=tuple(events[slice(*event_steps.searchsorted(steps))]),
            **kinds,  # type: ignore[arg-type]
        )
        return partial(_stretch, context, steps, last, part, sinks, batches)

    return map(task, spans), len(spans)


def _stretch(
    context: Context, steps: tuple[int, int], last: int, part: Any, sinks: dict[str, Sink], batches: bool
) -> Stretch:
    """`part` is of `Smoothed`, with its fragments numbered, and names for runs. No track ends after step `last`."""
    rows, dots, verdicts = (
        recast(context.spool.gather(names, steps), layout)
        for names, layout in ((part.rows, ROW), (part.dots, DOT), (part.verdicts, VERDICT))
    )
    dots, fragments = in_order(dots), part.fragments
    rows, index = shown(rows, fragments, steps[0])
    ending = fragments[(fragments["last"] + 1 >= steps[0]) & (fragments["last"] + 1 < min(steps[1], last + 1))]
    end_steps, ended = np.unique(np.array([ending["last"] + 1, ending["track_id"]]), axis=1)
    tracks = replace(tracks_of(rows, index, part), ended=ended)
    row_steps = rows["key"].copy()
    encoded = {}
    for name, sink in sinks.items():
        try:
            at_once = batches and not (sink.period or sink.wants_associations)
            made = sink.encode(row_steps * context.world.step, tracks) if at_once else None
        except Exception as error:
            raise blamed(f"sink {name}", error) from error
        if made is not None:
            encoded[name] = made
    events: tuple[Event, ...] = part.events
    event_steps = steps_of(np.array([event.time for event in events]), context.world.step)
    associations, verdict_steps = associations_of(verdicts, part, list(context.models))
    visible = np.r_[row_steps[np.diff(row_steps, prepend=steps[0] - 1) > 0], end_steps, dots["key"], event_steps]
    present = np.unique(np.r_[visible, verdict_steps])
    counts = present, np.isin(present, visible), len(rows), int(tracks.track_id.max(initial=0))
    if len(encoded) == len(sinks):
        return Stretch(*counts, encoded, None, (), dots[:0])
    tracks = replace(tracks, associations=associations if context.itemised else None, events=events)
    return Stretch(*counts, encoded, tracks, (row_steps, end_steps, verdict_steps, event_steps, dots["key"]), dots)
