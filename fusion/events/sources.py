"""Sources that fall silent, and return."""

from collections.abc import Iterator
from typing import Any

from fusion.event import Event
from fusion.events.view import View
from fusion.events.words import duration
from fusion.tracks import Tracks

LEAST_SILENCE = 60.0  # seconds
GAPS = 6  # a silence is this many of the source's usual gaps
FIRST_REPORT_GAP = 60.0  # seconds; one moored ship reports every three minutes, and a report may be lost
LEARNING = 0.2  # the weight of the newest gap in the usual one


class Silences:
    """A source's usual gap is learned, since one AIS receiver hears ten ships a second and another one ship an hour."""

    def __init__(self, sensors: list[str], reporting: list[str], optional: set[str], state: dict[str, Any]) -> None:
        self._first_gaps = dict.fromkeys(sensors, 0.0) | dict.fromkeys(reporting, FIRST_REPORT_GAP)
        self._optional = optional
        self.state = state

    def save(self) -> dict[str, Any]:
        return self.state

    def events(self, view: View) -> Iterator[Event]:
        tracks = view.tracks
        if tracks.heard is None:
            return
        before = self.state.get("time", tracks.time)
        self.state["time"] = tracks.time
        if tracks.time > before:
            self.state["step"] = min(self.state.get("step", tracks.time - before), tracks.time - before)
        for name, gap in self._first_gaps.items():
            if name in tracks.sensors:
                gap = tracks.sensors[name].scan_period
            fresh = {"last": tracks.time, "place": None, "gap": gap, "silent": False}
            yield from self._follow(name, self.state.setdefault("sources", {}).setdefault(name, fresh), tracks, before)

    def _follow(self, name: str, source: dict[str, Any], tracks: Tracks, before: float) -> Iterator[Event]:
        heard = (tracks.heard or {}).get(name)
        if name in self._optional and not source["place"]:
            source["last"] = tracks.time
        last = source["last"]
        patience = max(LEAST_SILENCE, GAPS * source["gap"], 3 * self.state.get("step", 0.0))
        if not source["silent"] and (heard.time if heard else tracks.time) > last + patience:
            source["silent"] = True
            time = max(last + patience, before)  # steps with nothing in them may have been left out
            lat, lon = source["place"] or (None, None)
            evidence = f"nothing for {duration(time - last)}" + ("" if source["place"] else ", since the run began")
            yield Event(time=time, kind="source_silent", lat=lat, lon=lon, sources=name, since=last, evidence=evidence)
        if not heard:
            return
        if source["silent"]:
            evidence = f"giving data after {duration(heard.time - last)} of silence"
            place: dict[str, Any] = {"lat": heard.lat, "lon": heard.lon}
            yield Event(time=tracks.time, kind="source_returned", **place, sources=name, since=last, evidence=evidence)
        if source["place"]:
            source["gap"] += LEARNING * (min(max(heard.time - last, 0.0), patience) - source["gap"])
        source.update(last=heard.time, place=[heard.lat, heard.lon], silent=False)
