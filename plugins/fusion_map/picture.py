"""A run of any length, reduced to what the page and the image show."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import cycle
from typing import NamedTuple

import numpy as np

from fusion_map.counts import Counts
from fusion_map.step import IDENTIFIED, ROW, Status, Step
from fusion_map.thinning import Sample, simplify, wrap

KINDS = {"Identified": "#1660b8", "Unidentified": "#e67e00", "Gone dark": "#d1114b"}
SOURCE_COLOURS = ("#6c7a86", "#1f9e6e", "#8e63c7", "#a08a1c", "#12a0b8", "#96604a")
BUDGET = 120_000  # track rows, and as many observations: a page of about 10 MB
PENDING = 1_000_000  # rows held before thinning begins
LEAST_FOCUS = 0.05  # of the rows, so that a stray track does not choose the view
Bounds = tuple[float, float, float, float]
"""South, west, north and east. East passes 180 across the antimeridian."""


class Cloud(NamedTuple):
    """Positions drawn as dots: a source's observations, or the truth."""

    name: str
    colour: str
    points: np.ndarray
    total: int


class Series(NamedTuple):
    """A count in each of the equal bins that cover the run."""

    name: str
    colour: str
    unit: str
    values: np.ndarray


@dataclass
class Picture:
    start: float
    end: float
    step: float
    rows: np.ndarray
    """Thinned, in order of track and time."""
    total_rows: int
    statuses: list[Status]
    kinds: np.ndarray
    """Of each status, an index into `KINDS`."""
    clouds: list[Cloud]
    bin_width: float
    track_counts: list[Series]
    source_counts: list[Series]
    truth: Cloud | None = None
    scores: dict[str, str] = field(default_factory=dict)

    @property
    def note(self) -> str:
        """What was left out, if anything."""
        parts = [f"{len(c.points):,} of {c.total:,} from {c.name}" for c in self.clouds if len(c.points) < c.total]
        if len(self.rows) < self.total_rows:
            parts.insert(0, f"{len(self.rows):,} of {self.total_rows:,} track positions, chosen to keep turns")
        return f"Thinned to {'; '.join(parts)}. Every track is drawn, and counts are exact." if parts else ""

    def bounds(self) -> Bounds | None:
        """Of the tracks, since clutter fills a radar's whole range; failing those, of the observations."""
        return _bounds(self.rows if len(self.rows) or not self.clouds else np.hstack([c.points for c in self.clouds]))

    def focus(self) -> Bounds | None:
        """Where sensors hold targets, if any do: reports come from much farther than a radar sees."""
        fused = np.array(["|" in status.sources for status in self.statuses], bool)
        sensed = (self.kinds != IDENTIFIED)[self.rows["status"]]
        held = sensed | fused[self.rows["status"]]
        return _bounds(self.rows[held]) if sensed.any() and held.mean() > LEAST_FOCUS else self.bounds()


def _bounds(places: np.ndarray) -> Bounds | None:
    """Of all but wild positions."""
    if not len(places):
        return None
    lon = wrap(places["lon"])
    ring = np.sort(lon)
    widest = np.argmax(np.diff(ring, append=ring[0] + 360))
    west = ring[(widest + 1) % len(ring)]  # the view begins where the widest empty stretch ends
    points = np.stack([places["lat"], west + (lon - west) % 360], axis=1)
    low, high = np.quantile(points, [0.01, 0.99], axis=0, method="nearest")
    reach = (high - low).max() + 0.01
    points = points[((points >= low - reach) & (points <= high + reach)).all(axis=1)]
    return (*points.min(axis=0).tolist(), *points.max(axis=0).tolist())


def compose(steps: Iterable[Step], budget: int = BUDGET) -> Picture:
    """One pass over steps in time order, thinning as it goes."""
    numbers: dict[tuple[str, ...], int] = {}
    parts, pending, total = [np.zeros(0, ROW)], 0, 0
    samples: dict[str, Sample] = defaultdict(Sample)
    counts = Counts()
    for step in steps:
        rows = step.rows.copy()
        rows["status"] = [numbers.setdefault(texts, len(numbers)) for texts in zip(*step.texts.values(), strict=True)]
        parts.append(rows)
        total += len(rows)
        pending += len(rows) + 3  # an array's own overhead is about three rows
        if pending > PENDING:
            parts, pending = [_thinned(parts, map(Status._make, numbers), budget)], 0
        for name, positions in step.observations.items():
            samples[name].add(step.time, positions, budget)
        counts.add(step)

    statuses, bins = list(map(Status._make, numbers)), counts.bins()
    colours = dict(zip(samples or counts.held, cycle(SOURCE_COLOURS)))
    # A file of tracks has no observations, so there a source's graph is of the tracks that it holds.
    unit, scale, counted = ("a minute", 60 / bins.period, counts.observed) if samples else ("tracks", 1, counts.held)
    return Picture(
        start=bins.start,
        end=bins.end,
        step=bins.period,
        rows=_thinned(parts, statuses, budget),
        total_rows=total,
        statuses=statuses,
        kinds=np.array([status.kind for status in statuses], int),
        clouds=[Cloud(name, colours[name], s.points(budget // len(samples)), s.total) for name, s in samples.items()],
        bin_width=bins.width,
        track_counts=[Series(name, KINDS[name], "", bins.mean(counts.kinds[kind])) for kind, name in enumerate(KINDS)],
        source_counts=[Series(name, colours[name], unit, scale * bins.mean(counted[name])) for name in colours],
    )


def _thinned(parts: list[np.ndarray], statuses: Iterable[Status], budget: int) -> np.ndarray:
    rows = np.concatenate(parts, dtype=ROW)
    classes: dict[tuple[str, int, bool], int] = {}
    notable = ((status.identity, status.kind, "identity_conflict" in status.flags) for status in statuses)
    importance = np.array([classes.setdefault(facts, len(classes)) for facts in notable], int)
    return simplify(rows[np.argsort(rows["track_id"], kind="stable")], budget, importance)
