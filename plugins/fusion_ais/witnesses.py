"""A log's clocks held against one another: its stamps, its GPS sentences and the base stations that it heard."""

import time
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from pydantic import Field

from fusion import ConfigError, Tally
from fusion.io import DISAGREE, ROLLOVER, unrolled

VOID = "a clock was void or not set, and its times were ignored"
GPS_ROLLOVERS = Field(None, ge=0, le=2, description="How many times 1,024 weeks to add to the dates of RMC and ZDA.")
_RUNS_ON = 60.0  # seconds; a GPS that loses its fix keeps time
_FIRST_ROLLOVER = 935_280_000  # 22 August 1999


class Readings(NamedTuple):
    """What some lines say the time is."""

    origin: str
    lines: np.ndarray
    times: np.ndarray
    is_gps: np.ndarray
    """Whether it is a clock sentence, and not a message's stamp."""
    void: np.ndarray
    """Whether its GPS had no fix, or its clock had not been set."""


class Witnesses:
    """Vets one file's times, a block after another."""

    def __init__(self, tally: Tally, rollovers: int | None) -> None:
        self._tally, self._rollovers = tally, rollovers
        self._latest = np.nan

    def vetted(self, readings: Readings, stamped: tuple[np.ndarray, ...], base: tuple[np.ndarray, ...]) -> Readings:
        """`stamped` and `base` are the lines and times of messages and base stations. Stamps are mended in place."""
        origin, lines, times, is_gps, void = readings
        times = times + ROLLOVER * (self._rollovers or 0) * is_gps
        witnesses = np.r_[times[~void], stamped[1], base[1], self._latest]
        stamped[1][:] = unrolled(stamped[1], witnesses, origin, self._tally)
        times = unrolled(times, witnesses, origin, self._tally)
        void = self._still_void(times, void)
        if void.any():
            self._tally.note(VOID, f"{origin}:{lines[void][0]}", void.sum())
        gps = lines[is_gps & ~void], times[is_gps & ~void]
        if self._rollovers is None and np.isnan(self._latest):
            _refuse_old(gps[1], np.r_[stamped[1], base[1]], origin)
        if (~void).any():
            self._latest = times[~void][-1]
        self._compare(stamped, gps, "its GPS sentences", origin)
        self._compare(stamped if np.isfinite(stamped[1]).any() else gps, base, "base stations", origin)
        return Readings(origin, lines, times, is_gps, void)

    def _still_void(self, times: np.ndarray, void: np.ndarray) -> np.ndarray:
        """A void reading that runs on from a sound one is believed."""
        if not void.any():
            return void
        void, latest = void.copy(), self._latest
        for at, reading in enumerate(times.tolist()):
            if not void[at] or 0 <= reading - latest <= _RUNS_ON:
                void[at], latest = False, reading
        return void

    def _compare(self, used: tuple[np.ndarray, ...], other: tuple[np.ndarray, ...], name: str, origin: str) -> None:
        (lines, times), (their_lines, theirs) = ([column[np.isfinite(p[1])] for column in p] for p in (used, other))
        if len(times) and len(theirs) >= 3:
            nearest = ((lines[:-1] + lines[1:]) / 2).searchsorted(their_lines, "right")
            warn_if_apart(times[nearest] - theirs, name, origin, self._tally)


def warn_if_apart(offsets: np.ndarray, name: str, origin: str, tally: Tally) -> None:
    """Only a steady offset is a clock's: messages may also be late."""
    if len(offsets) >= 3 and abs(usual := np.median(offsets)) > DISAGREE > 2 * np.median(np.abs(offsets - usual)):
        is_zone = abs(usual) < 15 * 3600 and abs(usual - 1800 * round(usual / 1800)) < 60
        remedy = "; if they are local, set timezone" if is_zone else ""
        tally.note("two clocks disagree", f"{origin} (the times used are {usual:+.0f} s from {name}{remedy})")


def _refuse_old(gps: np.ndarray, others: np.ndarray, origin: str) -> None:
    """A date that would not be in the future 1,024 weeks on needs another clock to bear it out."""
    if (
        len(gps)
        and _FIRST_ROLLOVER <= (usual := np.median(gps)) < time.time() - ROLLOVER
        and not np.isfinite(others).any()
    ):
        said, later = (datetime.fromtimestamp(usual + shift, UTC).date() for shift in (0, ROLLOVER))
        raise ConfigError(
            f"{origin}: its GPS says {said}, as an old receiver would on {later}, 1,024 weeks later; "
            "set gps_rollovers to 1 for the later date, or to 0 for the earlier"
        )
