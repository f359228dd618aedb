"""What a run says of itself: warnings, progress, and the closing summary."""

import logging
import math
import sys
import time
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from fusion.pipeline.outputs import Output
from fusion.pipeline.stage import Status
from fusion.pipeline.stepper import Report
from fusion.tally import Tally
from fusion.tracks import Tracks

log = logging.getLogger("fusion")
LOG_PERIOD = 30.0
QUIET = 30.0  # seconds for which a live source may give nothing without a warning
BAR = "{percentage:3.0f}% {bar} {remaining} {desc}"


class Health:
    def __init__(self, sources: list[str], outputs: list[Output], live: bool) -> None:
        self.names, self.outputs, self.live = sources, outputs, live
        self.sources: dict[str, Status] = {}
        self._counted: dict[str, Status] = {}
        """As the sources gave them."""
        self.report = Report({}, {}, 0)
        self.steps = self.rows = self.tracks = self.started = self.restarts = 0
        self.time = self.lag = 0.0
        self._silent: set[str] = set()
        self._quiet: set[str] = set()
        self.urls: dict[str, str] = {}
        """By live source."""
        self._last_read: dict[str, tuple[int, float]] = {}
        """By live feed, its count of records and when that last rose."""
        self._fruitless_due = time.monotonic() + 2 * QUIET
        self._earlier: dict[str, Tally] = {}
        """By live source, what its actors counted before they died."""
        self._warned: set[tuple[str, str]] = set()
        self._began = self._logged = time.monotonic()
        self._bar: Any = None

    def stepped(self, tracks: Tracks, lag: float, rows: int | None = None) -> None:
        """Regions give the number of `rows`, as they may have sent lines in place of the tracks."""
        self.tracks = rows or len(tracks)
        self.steps, self.rows = self.steps + 1, self.rows + self.tracks
        self.time, self.lag = tracks.time, lag
        if len(tracks):
            self.started = max(self.started, int(tracks.track_id[-1]))

    def update(self, report: Report) -> None:
        self._follow_regions(set(self.report.covered), set(report.covered))
        self.report = report
        statuses = {self.names[index]: status for index, status in report.sources.items()}
        self._counted |= self._follow(statuses) if self.live else statuses
        self._count_set_aside(report)
        for name, status in self._present().items():
            for reason, where in status.tally.examples.items():
                if (name, reason) not in self._warned:
                    self._warned.add((name, reason))
                    log.warning(f"{name}: {where + ': ' if where else ''}{reason}")

    def _speakers(self, statuses: dict[str, Status]) -> dict[str, str]:
        """By feed, the source that speaks for it: the first that has found a use for it, or else the first."""
        names = sorted(statuses, key=lambda name: not statuses[name].tally.used)
        return {self.urls.get(name, name): name for name in reversed(names)}

    def _present(self) -> dict[str, Status]:
        """The sources but those that only overhear a feed, as a radar's reader does on a line that has only AIS."""
        speakers = self._speakers(self.sources)

        def is_present(name: str, tally: Tally) -> bool:
            speaker = speakers[self.urls.get(name, name)]
            own_troubles = tally.examples.keys() - self.sources[speaker].tally.examples.keys()
            return name == speaker or bool(tally.used or own_troubles)

        return {name: status for name, status in self.sources.items() if is_present(name, status.tally)}

    def _follow_regions(self, before: set[int], now: set[int]) -> None:
        for region in sorted(now - before):
            log.warning(f"region {region + 1} does not answer; the coordinator carries it on from its last save")
        for region in sorted(before - now):
            log.info(f"region {region + 1} is back")
            self.restarts += 1

    def _count_set_aside(self, report: Report) -> None:
        """The tracker counts these, and not the source, whose own tally `_follow` needs as it is."""
        sources = dict(self._counted)
        for name, counts in zip(self.names, report.set_aside, strict=False):
            if status := sources.get(name):
                tally = replace(status.tally, rejected=status.tally.rejected + Counter(counts))
                sources[name] = status._replace(tally=tally)
        self.sources = sources

    def _follow(self, statuses: dict[str, Status]) -> dict[str, Status]:
        """Tell of live sources that go and come back. Returns their statuses with counts for the whole run."""
        silent = set(self.names) - set(statuses)
        for name in sorted(silent - self._silent):
            log.warning(f"source {name} does not answer; the run goes on without it")
        for name, status in statuses.items():
            if name in self._counted and status.process != self._counted[name].process:
                self._earlier[name], self.restarts = self._counted[name].tally, self.restarts + 1
                log.info(f"source {name} is back, in a new process")
            elif name in self._silent:
                log.info(f"source {name} is back")
            if earlier := self._earlier.get(name):
                status.tally.read += earlier.read
                for counts in ("rejected", "skipped", "notes"):
                    getattr(status.tally, counts).update(getattr(earlier, counts))
        self._silent = silent
        self._watch(statuses)
        return statuses

    def _watch(self, statuses: dict[str, Status]) -> None:
        """Tell of live sources that give nothing. A radar with no target, beside AIS on one line, is no fault."""
        now = time.monotonic()
        for feed, name in self._speakers(statuses).items():
            count = statuses[name].tally.read
            read, since = self._last_read.setdefault(feed, (count, now))
            if count != read:
                self._last_read[feed] = count, now
                if feed in self._quiet:
                    self._quiet.remove(feed)
                    log.info(f"{name}: data is arriving again")
            elif now - since > QUIET and feed not in self._quiet:
                self._quiet.add(feed)
                log.warning(f"{name}: nothing has arrived for {now - since:.0f} s; check its equipment and its url")
        tallies = [status.tally for status in statuses.values()]
        if any(tally.used for tally in tallies) or not any(tally.read for tally in tallies):
            self._fruitless_due = now + QUIET
        elif now > self._fruitless_due:
            self._fruitless_due = math.inf
            log.warning("data is arriving, but none of it has told of a target; check what the equipment sends")

    def check_recordings(self, step: float) -> None:
        """Once all is read, warn of sources that cannot have been fused with the rest."""
        for name in (name for name, status in self.sources.items() if not status.span):
            log.warning(f"{name} gave nothing usable; check its input and settings")
        spans = sorted((*status.span, name) for name, status in self.sources.items() if status.span)
        for number, (start, _, name) in enumerate(spans[1:], 1):
            _, end, before = max(spans[:number], key=lambda span: span[1])
            if start > end + step:
                log.warning(
                    f"{before} and {name} do not overlap in time: one ends at {_iso(end)} and the other starts at"
                    f" {_iso(start)}; check their time zones"
                )

    def show_progress(self) -> None:
        """A bar on a terminal; else a line now and then."""
        now = time.monotonic()
        shares = [status.tally.progress for status in self.sources.values() if status.tally.progress is not None]
        state = f"{_iso(self.time)}, {self.tracks:,} tracks"
        if shares and sys.stderr.isatty() and now > self._began + 2:
            from tqdm import tqdm

            self._bar = self._bar or tqdm(total=1.0, leave=False, bar_format=BAR)
            self._bar.set_description_str(state, refresh=False)
            self._bar.update(min(shares) - self._bar.n)
        elif now > self._logged + LOG_PERIOD:
            self._logged = now
            counts = [f"{name} {_listed(outcomes(status))}" for name, status in self._present().items()]
            reached = f"{min(shares):.0%} read" if shares else f"lag {self.lag:.1f} s"
            log.info("; ".join([f"{state}, {reached}", *counts]))

    def summarise(self, seconds: float) -> None:
        for name, (tally, learned, *_) in self._present().items():
            parts = [f"read {tally.read:,}", f"used {tally.used:,}", f"rejected {tally.rejected.total():,}"]
            parts[-1] += f" ({_listed(tally.rejected)})" if tally.rejected else ""
            parts += [f"skipped {tally.skipped.total():,} ({_listed(tally.skipped)})"] if tally.skipped else []
            parts += [f"noted ({_listed(tally.notes)})"] if tally.notes else []
            log.info(f"{name}: " + ", ".join(parts))
            if learned and tally.used:
                lines = [f"    {key} = {float(f'{value + 0:.3g}')}" for key, value in learned.items()]
                log.info("\n".join([f"  {name} learned these, which may be pasted into its [[source]] table:", *lines]))
        for output in self.outputs:
            if counts := output.counts():
                log.info(f"{output.name}: {_listed(counts)}")
        if self.steps:
            started = self.report.confirmed or self.started  # regions leave gaps among the ids
            log.info(f"{started:,} tracks in {self.rows:,} rows, from {self.steps:,} steps in {seconds:.1f} s")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def outcomes(status: Status) -> dict[str, int]:
    """What became of a source's records, with the late and the wild apart from the rejected."""
    tally = status.tally
    late, wild = tally.rejected["late"], tally.rejected["wild position"]
    return {
        "used": tally.used,
        "skipped": tally.skipped.total(),
        "rejected": tally.rejected.total() - late - wild,
        "late": late,
        "wild": wild,
    }


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{reason} {count:,}" for reason, count in counts.items())


def _iso(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"
