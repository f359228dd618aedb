"""TTM and TLL sentences as positions on the Earth."""

import re
from dataclasses import dataclass
from math import cos, inf, isfinite, isnan, nan, radians, sin

import numpy as np

from fusion import Tally
from fusion.io import Batch
from fusion_ais.lines import Wanted
from fusion_arpa import own_ship
from fusion_arpa.fields import Fields
from fusion_arpa.own_ship import OwnShip, earth
from fusion_arpa.sentences import NO_TIME, Sentences

WANTED = Wanted([kind.encode() for kind in ("TTM", "TLL", "TTD", *own_ship.KINDS)], re.compile(rb"T(TM|LL), *\d"))
METRES = {"N": 1852.0, "": 1852.0, "K": 1000.0, "S": 1609.344}  # speeds are these an hour
UNTRACKED = {"L": "target lost", "Q": "target still being acquired"}
OTHER_RADAR = "targets of a second radar were left out; give each a source with its talker"
TTD = "TTD sentences are not read; have the radar send TTM or TLL"
RADAR_LASTS = 60.0  # seconds of silence after which another talker's targets are taken
_DAY = 86400


@dataclass(frozen=True)
class Targets(Batch):
    """A row for each sentence. What it does not give is NaN."""

    number: np.ndarray
    is_tll: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    east_speed: np.ndarray
    north_speed: np.ndarray
    own_lat: np.ndarray
    own_lon: np.ndarray
    record: np.ndarray


class Unusable(Exception):
    """A sound sentence that lacks what would place it."""


class Reader:
    def __init__(self, ship: OwnShip, talker: str | None, max_delay: float, tally: Tally) -> None:
        """A target's own time is believed up to `max_delay` seconds before its reception."""
        self._ship, self._talker, self._max_delay, self._tally = ship, talker, max_delay, tally
        self._followed: dict[str, tuple[str, float]] = {}
        """By kind of sentence, the talker whose targets are taken and when it last spoke."""

    def targets(self, origin: str, sentences: Sentences) -> Targets:
        rows = []
        for time, line, tick, text, record in zip(
            *(column.tolist() for column in vars(sentences).values()), strict=True
        ):
            said, reason = Fields(text), None
            try:
                if said.kind in own_ship.KINDS:
                    self._ship.hear(said, time)
                    self._tally.skip("own position or heading")
                elif said.kind == "TTD":
                    self._tally.reject(TTD, f"{origin}:{line}")
                    reason = TTD
                elif reason := self._passed_over(said, time, f"{origin}:{line}"):
                    self._tally.skip(reason)
                else:
                    rows.append((*self._target(said, time, tick), record))
            except (ValueError, Unusable) as fault:
                reason = str(fault) if isinstance(fault, Unusable) else f"malformed {said.kind}"
                self._tally.reject(reason, f"{origin}:{line}")
            if reason and said.kind not in own_ship.KINDS and said[1]:
                self._tally.leave_out(reason, record, time)
        return Targets(*np.array(rows, float).reshape(-1, 10).T)

    def _passed_over(self, said: Fields, time: float, where: str) -> str | None:
        if not said[1]:
            return "a mark, not a target"
        followed, spoke = self._followed.get(said.kind, ("", -inf))
        if said.talker != (self._talker or (followed if time - spoke < RADAR_LASTS else said.talker)):
            self._tally.note(OTHER_RADAR, where, self._talker is None)
            return "another talker's target"
        self._followed[said.kind] = said.talker, time
        return UNTRACKED.get(said[8 if said.kind == "TLL" else 12])

    def _target(self, said: Fields, received: float, tick: float) -> tuple[float, ...]:
        if isnan(received):
            raise Unusable(NO_TIME)
        is_tll = said.kind == "TLL"
        delay = (received - said.clock(7 if is_tll else 14) + _DAY / 2) % _DAY - _DAY / 2
        time = received - delay if -tick - 1 <= delay <= self._max_delay else received
        own = self._ship.position(time)
        place = said.position(2) if is_tll else self._placed(said, own, received)
        if not isfinite(sum(place)):
            raise ValueError("no position")
        return time, said.number(1), is_tll, *place, *((nan, nan) if is_tll else _velocity(said)), *own

    def _placed(self, said: Fields, own: tuple[float, float], time: float) -> tuple[float, float]:
        """OpenCPN's radar plugin leaves the reference of a true bearing empty."""
        if said[10] not in METRES or said[4] not in ("T", "R", "") or not said.number(2, most=1000) > 0:
            raise ValueError("no range and bearing")
        if isnan(own[0]):
            raise Unusable("TTM with no own position; add RMC, GGA or GLL sentences, or set position")
        turn = self._ship.heading(time) if said[4] == "R" else 0.0
        if isnan(turn):
            raise Unusable("relative bearing with no true heading; add HDT or HDG sentences, or set heading")
        lon, lat, _ = earth().fwd(own[1], own[0], said.angle(3) + turn, said.number(2) * METRES[said[10]])
        return lat, lon


def _velocity(said: Fields) -> tuple[float, float]:
    """Makers differ on whether a relative course counts from the bow or is of the relative motion, so it is unused."""
    if said[7] != "T":
        return nan, nan
    speed, course = said.number(5, most=2000) * METRES[said[10]] / 3600, radians(said.angle(6))
    return speed * sin(course), speed * cos(course)
