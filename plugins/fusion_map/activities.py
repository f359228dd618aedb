"""Stops, encounters and gaps in a picture."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fusion import Tracks
from fusion_activities import Activity, Logbook, Thresholds
from fusion_map.step import TEXTS, Step

MOST = 1000  # the rarest kinds first, and of each the longest
BATCH = 20_000  # rows that a logbook takes at once
COLOURS = {"encounter": "#c2410c", "gap": "#6d28d9", "stop": "#0f766e"}
STOPS = {"port": "calls at a port", "anchorage": "lies at an anchorage"}


def found_in(steps: Iterable[Step], seconds: float, limits: Thresholds) -> list[Activity]:
    """In a run that lasts so long."""
    if seconds < min(limits.stop_time, limits.encounter_time, limits.gap_time):
        return []
    logbook = Logbook(limits)
    batch: list[Step] = []
    held = 0
    for step in steps:
        batch.append(step)
        if (held := held + len(step.rows) + 1) > BATCH:
            logbook.add(*_tracks(batch))
            batch, held = [], 0
    if batch:
        logbook.add(*_tracks(batch))
    return logbook.activities()


def chosen(activities: list[Activity]) -> list[Activity]:
    """As many as a picture holds, in order of time."""
    ranked = sorted(activities, key=lambda one: (list(COLOURS).index(one.kind), one.start - one.end))
    return sorted(ranked[:MOST], key=lambda one: one.end)


def in_words(one: Activity) -> tuple[str, str]:
    """A headline, and the evidence."""
    ship = (one.name or one.identity or f"Track {one.track_id}")[:24]
    facts = [f"for {(one.end - one.start) / 3600:.1f} h"]
    if one.shore_m is not None:
        facts.append(f"{max(one.shore_m, 0) / 1000:.1f} km from the shore")
    if one.kind == "stop":
        return f"{ship} {STOPS.get(one.place, 'loiters')}", ", ".join(facts)
    if one.kind == "gap":
        return f"{ship} is not heard", ", ".join([*facts, f"while {one.others_heard or 'no'} other ships nearby were"])
    return f"{ship} meets {one.other_name or one.other_identity or f'track {one.other_track_id}'}", ", ".join(facts)


def _tracks(steps: list[Step]) -> tuple[np.ndarray, Tracks]:
    """With what a logbook reads. A file of tracks gives no last report, so there a named ship's row stands for one."""
    rows = np.concatenate([step.rows for step in steps])
    numbers = "track_id", "lat", "lon", "existence", "identity_probability", "airborne"
    columns: dict[str, Any] = {key: rows[key] for key in numbers}
    columns |= {key: np.array([text for step in steps for text in step.texts[key]], object) for key in TEXTS}
    unknown = np.isnan(rows["last_report"]) & (columns["identity"] != "")
    columns["last_report"] = np.where(unknown, rows["time"], rows["last_report"])
    columns |= {"velocity": np.zeros((len(rows), 2)), "covariance": np.zeros((len(rows), 4, 4))}
    return rows["time"], Tracks(time=steps[-1].time, ended=np.zeros(0, np.int64), **columns)
