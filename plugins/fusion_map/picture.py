"""A run of any length, reduced to what the page and the image show."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fusion import Event
from fusion_activities import Activity
from fusion_map.counts import Counts
from fusion_map.framing import bounds_of, with_sites
from fusion_map.happenings import BLUE, ORANGE, QUIET, RED, Alarms
from fusion_map.shore import Bounds
from fusion_map.sites import Site
from fusion_map.step import GONE_DARK, ROW, STATIONARY, UNIDENTIFIED, Status, Step, doubtful
from fusion_map.thinning import Sample, Snapshots, simplify

KINDS = {"Identified": BLUE, "Unidentified": ORANGE, "Gone dark": RED, "Stationary": "#8a7a66"}
SOURCE_COLOURS = ("#6c7a86", "#1f9e6e", "#8e63c7", "#a08a1c", "#12a0b8", "#96604a")
BUDGET = 120_000  # track rows, and as many observations: a page of about 10 MB
PENDING = 1_000_000  # rows held before thinning begins
LEAST_FOCUS = 0.05  # of the rows, so that a stray track does not choose the view
MOST_EVENTS = 1000  # the latest, and as many older alarms that still stand
WATER = 120.0, 500.0  # metres across the water that a ship shows by sailing on it, and the most that it is widened to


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
    silences: dict[str, list[tuple[float, float]]]
    """By reporting source, from when to when it gave nothing for unusually long."""
    zones: dict[str, list[list[list[float]]]]
    clutter: Snapshots
    events: list[Event]
    total_events: int
    activities: list[Activity] = field(default_factory=list)
    total_activities: int = 0
    truth: Cloud | None = None
    scores: dict[str, str] = field(default_factory=dict)

    @property
    def note(self) -> str:
        """What was left out, if anything."""
        parts = [f"{len(c.points):,} of {c.total:,} from {c.name}" for c in self.clouds if len(c.points) < c.total]
        if len(self.events) < self.total_events:
            parts.append(f"{len(self.events):,} of {self.total_events:,} events")
        if len(self.activities) < self.total_activities:
            parts.append(f"{len(self.activities):,} of {self.total_activities:,} activities")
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
        return with_sites(bounds_of(places), self.sites)

    def focus(self) -> Bounds | None:
        """Where sensors hold targets, if any do: reports come from much farther than a radar sees."""
        sensors = {site.name for site in self.sites}
        held = self.where(lambda status: not sensors.isdisjoint(status.sources.split("|")))
        held &= (self.kinds[self.rows["status"]] != STATIONARY) & ~doubtful(self.rows)
        if not sensors:  # a file of tracks does not say which sources they are
            sensed = self.where(lambda status: status.kind in (UNIDENTIFIED, GONE_DARK))
            held = sensed | self.where(lambda status: "|" in status.sources)
            held &= sensed.any() and held.mean() > LEAST_FOCUS
        return with_sites(bounds_of(self.rows[held]), self.sites) if held.any() else self.bounds()

    def where(self, true_of: Callable[[Status], bool]) -> np.ndarray:
        """A mask of the rows."""
        return np.array(list(map(true_of, self.statuses)), bool)[self.rows["status"]]

    def afloat(self) -> np.ndarray:
        """The rows that show where water is, whatever the coastline says: those of ships whose reports are believed."""
        unsure = {"coasting", "over_land", "position_mismatch", "no_echo"}
        ships = self.where(lambda status: status.identity_type != "icao" and unsure.isdisjoint(status.flags.split("|")))
        return ships & self.where(lambda status: status.identity != "") & ~self.rows["airborne"]


def compose(steps: Iterable[Step], budget: int = BUDGET) -> Picture:
    """One pass over steps in time order, thinning as it goes."""
    numbers: dict[tuple[str, ...], int] = {}
    parts, pending, total = [np.zeros(0, ROW)], 0, 0
    samples: dict[str, Sample] = defaultdict(Sample)
    counts = Counts()
    sites: dict[str, Site] = {}
    zones: dict[str, list[list[list[float]]]] = {}
    clutter = Snapshots(budget // 4)
    events: deque[Event] = deque(maxlen=MOST_EVENTS)
    alarms = Alarms()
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
        zones |= step.zones
        clutter.add(step.time, step.clutter)
        events += step.events
        alarms.follow(step.events)
        total_events += len(step.events)

    # A feed is read for everything that it might carry, so some of its sources never give anything.
    samples = {name: sample for name, sample in samples.items() if sample.total or name in sites}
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
        silences={name: counts.silences(name) for name in samples if name not in sites},
        zones=zones,
        clutter=clutter,
        events=[one for one in alarms.standing[-MOST_EVENTS:] if one.id < events[0].id] + list(events),
        total_events=total_events,
    )


def _thinned(parts: list[np.ndarray], statuses: Iterable[Status], budget: int) -> np.ndarray:
    rows = np.concatenate(parts, dtype=ROW)
    classes: dict[tuple[str, int, str], int] = {}
    notable = ((one.identity, one.kind, one.flags.replace("coasting", "").strip("|")) for one in statuses)
    importance = np.array([classes.setdefault(facts, len(classes)) for facts in notable], int)
    return simplify(rows[np.argsort(rows["track_id"], kind="stable")], budget, importance)
