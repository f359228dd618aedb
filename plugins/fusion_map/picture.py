"""A run of any length, reduced to what the page and the image show."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import cycle
from typing import NamedTuple

import numpy as np

from fusion_map.step import ROW, Status, Step
from fusion_map.thinning import Sample, simplify, wrap

KINDS = {"Identified": "#1660b8", "Unidentified": "#e67e00", "Gone dark": "#d1114b"}
SOURCE_COLOURS = ("#6c7a86", "#1f9e6e", "#8e63c7", "#a08a1c", "#12a0b8", "#96604a")
BUDGET = 120_000  # track rows, and as many observations: a page of about 10 MB
PENDING = 1_000_000  # rows held before thinning begins
BINS = 120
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
        fused = np.array(["|" in sources for *_, sources, _ in self.statuses], bool)
        sensed = (self.kinds > 0)[self.rows["status"]]
        held = sensed | fused[self.rows["status"]]
        return _bounds(self.rows[held]) if sensed.any() and held.mean() > LEAST_FOCUS else self.bounds()


def _bounds(places: np.ndarray) -> Bounds | None:
    """Of all but wild positions."""
    if not len(places):
        return None
    ring = np.sort(lon := wrap(places["lon"]))
    widest = np.argmax(np.diff(ring, append=ring[0] + 360))
    west = ring[(widest + 1) % len(ring)]
    points = np.stack([places["lat"], west + (lon - west) % 360], axis=1)
    low, high = np.quantile(points, [0.01, 0.99], axis=0, method="nearest")
    reach = (high - low).max() + 0.01
    points = points[((points >= low - reach) & (points <= high + reach)).all(axis=1)]
    return (*points.min(axis=0).tolist(), *points.max(axis=0).tolist())


def kind_of(status: Status) -> int:
    identity, *_, flags = status
    return 2 if "gone_dark" in flags else 0 if identity else 1


def compose(steps: Iterable[Step], budget: int = BUDGET) -> Picture:
    """One pass over steps in time order, thinning as it goes."""
    numbers: dict[Status, int] = {}
    kept, pending, held, total = np.zeros(0, ROW), [], 0, 0
    samples: dict[str, Sample] = defaultdict(Sample)
    counts = _Counts()
    for step in steps:
        rows = step.rows.copy()
        rows["status"] = [numbers.setdefault(status, len(numbers)) for status in step.statuses]
        pending.append(rows)
        held, total = held + len(rows) + 3, total + len(rows)  # an array's own overhead is about three rows
        if held > PENDING:
            kept, pending, held = _thinned([kept, *pending], list(numbers), budget), [], 0
        for name, positions in step.observations.items():
            samples[name].add(step.time, positions, budget)
        counts.add(step)

    times = np.array(counts.times or [0.0])
    period = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
    width = period * np.ceil(((times[-1] - times[0]) / period + 1) / BINS)
    colours = dict(zip(samples or counts.sources, cycle(SOURCE_COLOURS)))
    unit, scale, counted = ("a minute", 60 / period, counts.observed) if samples else ("tracks", 1, counts.sources)
    return Picture(
        start=times[0],
        end=times[-1],
        step=period,
        rows=_thinned([kept, *pending], list(numbers), budget),
        total_rows=total,
        statuses=list(numbers),
        kinds=np.array([kind_of(status) for status in numbers], int),
        clouds=[Cloud(name, colours[name], s.points(budget // len(samples)), s.total) for name, s in samples.items()],
        bin_width=width,
        track_counts=[Series(*kind, "", counts.mean(counts.kinds[i], width)) for i, kind in enumerate(KINDS.items())],
        source_counts=[Series(name, c, unit, scale * counts.mean(counted[name], width)) for name, c in colours.items()],
    )


def _thinned(parts: list[np.ndarray], statuses: list[Status], budget: int) -> np.ndarray:
    rows = np.concatenate(parts, dtype=ROW)
    classes: dict[tuple[str, int, bool], int] = {}
    importance = [classes.setdefault((s[0], kind_of(s), "identity_conflict" in s[-1]), len(classes)) for s in statuses]
    return simplify(rows[np.argsort(rows["track_id"], kind="stable")], budget, np.array(importance, int))


class _Counts:
    """Series of (step number, count), flattened."""

    def __init__(self) -> None:
        self.times = array("d")
        self.kinds: dict[int, array] = defaultdict(lambda: array("i"))
        self.sources: dict[str, array] = defaultdict(lambda: array("i"))
        self.observed: dict[str, array] = defaultdict(lambda: array("i"))

    def add(self, step: Step) -> None:
        number = len(self.times)
        self.times.append(step.time)
        for kind, count in Counter(map(kind_of, step.statuses)).items():
            self.kinds[kind].extend((number, count))
        for name, positions in step.observations.items():
            self.observed[name].extend((number, len(positions)))
        if not step.observations:
            for names, count in Counter(status[3] for status in step.statuses).items():
                for name in filter(None, names.split("|")):
                    self.sources[name].extend((number, count))

    def mean(self, series: array, width: float) -> np.ndarray:
        """Per step, in each bin of `width` seconds."""
        times = np.array(self.times or [0.0])
        bins = ((times - times[0]) / width + 1e-4).astype(int)
        steps = np.bincount(bins)
        number, count = np.array(series, int).reshape(-1, 2).T
        return np.bincount(bins[number], count, len(steps)) / np.maximum(steps, 1)
