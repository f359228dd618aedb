"""A picture and its shore, as the JSON that the page reads."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from fusion import Event
from fusion_activities import Activity
from fusion_map.activities import COLOURS, in_words
from fusion_map.happenings import Alarms, headline
from fusion_map.picture import KINDS, WATER, Cloud, Picture, Series
from fusion_map.shore import COARSE, FINENESS, Bounds, boxes, sheet
from fusion_map.sites import Site
from fusion_map.step import SURE

DECIMALS = {
    "lat": 6,
    "lon": 6,
    "speed_mps": 2,
    "course_deg": 0,
    "position_std_m": 0,
    "existence": 2,
    "identity_probability": 2,
    "vessel_probability": 2,
    "status": 0,
}
EVENT_FIELDS = (
    "id",
    "kind",
    "lat",
    "lon",
    "track_id",
    "evidence",
    "other_track_id",
    "other_lat",
    "other_lon",
    "radius_m",
    "sources",
)

Shore = tuple[tuple[Bounds, ...], tuple[bool | Path, ...]]
"""Which land a page shows: its boxes, and its coastlines."""


def shore_of(picture: Picture, land: bool | Path | None) -> Shore:
    lands = picture.lands(land)
    return boxes(picture.focus(), picture.bounds()) if lands else (), lands


def shore_json(shore: Shore) -> str:
    def ring(points: np.ndarray) -> dict[str, Any]:
        return {"lon": _rounded(points[:, 0], 5), "lat": _rounded(points[:, 1], 5)}

    areas, lands = shore
    sheets = [sheet(bounds, lands, FINENESS if number else COARSE) for number, bounds in enumerate(areas)]
    return _script_safe([one._asdict() | {"lands": [list(map(ring, rings)) for rings in one.lands]} for one in sheets])


def as_json(picture: Picture, shore_name: str = "", run_name: str = "") -> str:
    """Times are seconds from `start`. A live map fetches the shore again whenever its name changes.

    Track and event numbers hold only while `run_name` stays the same.
    """
    rows = picture.rows
    track_ids, firsts = np.unique(rows["track_id"], return_index=True)
    numbers = {name: _rounded(rows[name], decimals) for name, decimals in DECIMALS.items()}
    numbers["afloat"] = _rounded(picture.afloat(), 0)
    numbers["report_age"] = _rounded(np.nan_to_num(rows["time"] - rows["last_report"], nan=-1), 0)
    claiming = np.flatnonzero(np.isfinite(rows["claimed_lat"]))
    claims = np.c_[rows["claimed_lat"], rows["claimed_lon"], rows["false_claim_probability"]][claiming]
    alarms = Alarms(picture.events)
    # An alarm is marked from its time until this one.
    until = alarms.ended | {one.id: picture.end + picture.step for one in alarms.standing}
    statuses = {number: picture.statuses[number] for number in np.unique(rows["status"]).tolist()}

    def offset(time: float) -> float:
        return round(time - picture.start, 3)

    def seconds(points: np.ndarray) -> dict[str, Any]:
        return {"time": _rounded(points["time"] - picture.start, 3)}

    def cloud(layer: Cloud) -> dict[str, Any]:
        places = {name: _rounded(layer.points[name], 5) for name in ("lat", "lon")}
        return layer._asdict() | {"points": places | seconds(layer.points)}

    def graph(series: Series) -> dict[str, Any]:
        return series._asdict() | {"values": _rounded(series.values, 2)}

    def site(one: Site) -> dict[str, Any]:
        path = one.path()
        places = {name: _rounded(path[name], 6) for name in ("lat", "lon")}
        limits = {"range": one.description["range"], "polygon": _rounded(one.polygon(), 6)}
        return {"name": one.name, "colour": one.colour, "path": places | seconds(path)} | limits

    def event(one: Event) -> dict[str, Any]:
        title, colour = headline(one)
        facts = {key: getattr(one, key) for key in EVENT_FIELDS}
        times = {"time": offset(one.time), "until": offset(until.get(one.id, one.time))}
        return facts | times | {"title": title, "colour": colour}

    def activity(number: int, one: Activity) -> dict[str, Any]:
        """In the form of an event that is told as it ends."""
        title, evidence = in_words(one)
        facts = {key: getattr(one, key, None) for key in EVENT_FIELDS}
        facts |= {"id": f"activity {number}", "other_lat": one.end_lat, "other_lon": one.end_lon}
        words = {"title": title, "evidence": evidence, "colour": COLOURS[one.kind]}
        return facts | words | {"since": offset(one.start), "time": offset(one.end)}

    content = {
        "name": run_name,
        "start": picture.start,
        "duration": offset(picture.end),
        "step": picture.step,
        "bounds": picture.bounds(),
        "focus": picture.focus(),
        "kinds": [{"name": name, "colour": colour} for name, colour in KINDS.items()],
        "trackIds": track_ids.tolist(),
        "firsts": [*firsts.tolist(), len(rows)],
        "rows": numbers | seconds(rows),
        "claims": dict(zip(claiming.tolist(), _rounded(claims, 5), strict=True)),
        "sure": SURE,
        "water": WATER,
        "statuses": {number: status._asdict() | {"kind": status.kind} for number, status in statuses.items()},
        "clouds": [cloud(layer) for layer in picture.clouds],
        "truth": picture.truth and cloud(picture.truth),
        "binWidth": picture.bin_width,
        "trackCounts": [graph(series) for series in picture.track_counts],
        "sourceCounts": [graph(series) for series in picture.source_counts],
        "sites": [site(one) for one in picture.sites],
        "silences": {name: [list(map(offset, span)) for span in spans] for name, spans in picture.silences.items()},
        "zones": list(picture.zones.items()),
        "clutter": [{"time": offset(time), "circles": _rounded(circles, 4)} for time, circles in picture.clutter],
        "clutterStride": picture.clutter.stride,
        "events": [event(one) for one in picture.events],
        "activities": [activity(*both) for both in enumerate(picture.activities)],
        "totalActivities": picture.total_activities,
        "totalEvents": picture.total_events,
        "shoreName": shore_name,
        "scores": picture.scores,
        "note": picture.note,
    }
    return _script_safe(content)


def _script_safe(content: Any) -> str:
    return json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")


def _rounded(values: np.ndarray, decimals: int) -> list[Any]:
    rounded = np.nan_to_num(values.astype(float)).round(decimals)
    return (rounded if decimals else rounded.astype(np.int64)).tolist()
