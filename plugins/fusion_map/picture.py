"""A run of any length, reduced to what the page and the image show."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fusion import Event
from fusion_map.counts import Counts
from fusion_map.shore import Bounds
from fusion_map.sites import Site
from fusion_map.step import GONE_DARK, ROW, UNIDENTIFIED, Status, Step
from fusion_map.thinning import Sample, simplify, wrap

KINDS = {"Identified": "#1660b8", "Unidentified": "#e67e00", "Gone dark": "#d1114b", "Stationary": "#8a7a66"}
QUIET = "#5c6f80"
SOURCE_COLOURS = ("#6c7a86", "#1f9e6e", "#8e63c7", "#a08a1c", "#12a0b8", "#96604a")
BUDGET = 120_000  # track rows, and as many observations: a page of about 10 MB
PENDING = 1_000_000  # rows held before thinning begins
LEAST_FOCUS = 0.05  # of the rows, so that a stray track does not choose the view
MOST_EVENTS = 1000  # the latest
EVENTS = {
    "unidentified": ("has no identity", KINDS["Unidentified"]),
    "identified": ("is identified", KINDS["Identified"]),
    "gone_dark": ("goes dark", KINDS["Gone dark"]),
    "heard_again": ("is heard again", KINDS["Identified"]),
    "conflict_began": ("is in conflict", KINDS["Gone dark"]),
    "conflict_ended": ("is out of conflict", KINDS["Identified"]),
    "source_silent": ("falls silent", QUIET),
    "source_returned": ("returns", QUIET),
}


def headline(event: Event) -> tuple[str, str]:
    """A few words for an event, and its colour."""
    words, colour = EVENTS.get(event.kind, (event.kind, QUIET))
    subject = event.sources if event.track_id is None else event.name or event.identity or f"Track {event.track_id}"
    return f"{subject[:24]} {words}", colour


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
    sites: list[Site]
    events: list[Event]
    total_events: int
    truth: Cloud | None = None
    scores: dict[str, str] = field(default_factory=dict)

    @property
    def note(self) -> str:
        """What was left out, if anything."""
        parts = [f"{len(c.points):,} of {c.total:,} from {c.name}" for c in self.clouds if len(c.points) < c.total]
        if len(self.events) < self.total_events:
            parts.append(f"the last {len(self.events):,} of {self.total_events:,} events")
        if len(self.rows) < self.total_rows:
            parts.insert(0, f"{len(self.rows):,} of {self.total_rows:,} track positions, chosen to keep turns")
        return f"Thinned to {'; '.join(parts)}. Every track is drawn, and counts are exact." if parts else ""

    def lands(self, chosen: bool | Path | None) -> tuple[bool | Path, ...]:
        """The coastlines to draw: the one chosen, or else those that the sensors use."""
        if chosen is not None:
            return (chosen,) if chosen else ()
        return tuple(dict.fromkeys(site.land for site in self.sites)) or (True,)

    def bounds(self) -> Bounds | None:
        """Of the tracks, since clutter fills a radar's whole range; failing those, of the observations."""
        places = self.rows if len(self.rows) or not self.clouds else np.hstack([c.points for c in self.clouds])
        return self._with_sites(_bounds(places))

    def focus(self) -> Bounds | None:
        """Where sensors hold targets, if any do: reports come from much farther than a radar sees."""
        fused = np.array(["|" in status.sources for status in self.statuses], bool)
        sensed = np.isin(self.kinds, (UNIDENTIFIED, GONE_DARK))[self.rows["status"]]
        held = sensed | fused[self.rows["status"]]
        if sensed.any() and held.mean() > LEAST_FOCUS:
            return self._with_sites(_bounds(self.rows[held]))
        return self.bounds()

    def _with_sites(self, bounds: Bounds | None) -> Bounds | None:
        """Widened to show the sensors, but for those so far off that the traffic would be lost."""
        if not bounds:
            return _bounds(np.hstack([site.path() for site in self.sites])) if self.sites else None
        south, west, north, east = bounds
        reach = max(north - south, east - west, 0.01)
        middle = (west + east) / 2
        lats = [south, north]
        lons = [west, east]
        for _, lat, lon in (site.places[-1] for site in self.sites):
            lon = middle + float(wrap(np.array(lon - middle)))
            if south - reach < lat < north + reach and west - reach < lon < east + reach:
                lats.append(lat)
                lons.append(lon)
        return min(lats), min(lons), max(lats), max(lons)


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
    sites: dict[str, Site] = {}
    events: deque[Event] = deque(maxlen=MOST_EVENTS)
    total_events = 0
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
        sites |= {name: Site(name, description) for name, description in step.sensors.items() if name not in sites}
        for name, place in step.places.items():
            sites[name].visit(step.time, *place.tolist())
        events += step.events
        total_events += len(step.events)

    statuses, bins = list(map(Status._make, numbers)), counts.bins()
    colours = dict(zip(samples or counts.held, cycle(SOURCE_COLOURS)))
    for site in sites.values():
        site.colour = colours.get(site.name, QUIET)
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
        sites=[site for site in sites.values() if site.places],
        events=list(events),
        total_events=total_events,
    )


def _thinned(parts: list[np.ndarray], statuses: Iterable[Status], budget: int) -> np.ndarray:
    rows = np.concatenate(parts, dtype=ROW)
    classes: dict[tuple[str, int, bool], int] = {}
    notable = ((status.identity, status.kind, "identity_conflict" in status.flags) for status in statuses)
    importance = np.array([classes.setdefault(facts, len(classes)) for facts in notable], int)
    return simplify(rows[np.argsort(rows["track_id"], kind="stable")], budget, importance)
