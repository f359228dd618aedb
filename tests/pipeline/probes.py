"""A local plugin through which tests watch and hold a run. It talks to them by files in its own folder."""

import json
import os
import sys
import time
from pathlib import Path

import numpy as np
from numba.core import event

import fusion
from fusion_reports.source import ReportsCsv
from fusion_sim.sources import SimRadar, SimReports

FOLDER = Path(__file__).parent


def append(name, line):
    with (FOLDER / name).open("a") as file:
        file.write(f"{line}\n")


class Compiles(event.Listener):
    def on_start(self, started):
        append("compiled", os.getpid())

    def on_end(self, ended):
        pass


event.register("numba:compile", Compiles())


class Marked(fusion.Source):
    """Notes the process and node in which it is read."""

    def mark(self):
        ray = sys.modules.get("ray")
        append(f"{self.name}.places", json.dumps([os.getpid(), ray and ray.get_runtime_context().get_node_id()]))

    def read(self, tally):
        self.mark()
        return super().read(tally)


class Radar(Marked, SimRadar):
    pass


class Reports(Marked, SimReports):
    pass


class Archive(Marked, ReportsCsv):
    pass


class Meeting(fusion.Source, fusion.RangeBearing):
    """A radar whose measurement model returns only once each of its `peers` is inside its own."""

    peers: list[str]

    def read(self, tally):
        return (fusion.Scan(time, (0.0, 0.0), np.array([[1000.0, 45.0]])) for time in (10.0, 20.0, 30.0))

    def measure(self, state):
        if len(state):
            append(f"{self.name}.inside", os.getpid())
            while not all((FOLDER / f"{peer}.inside").exists() for peer in self.peers):
                time.sleep(0.01)
        return super().measure(state)


class Beacons(Marked, fusion.ReportingSystem):
    """A live ship, 1 km north of the last for each step in `ship`. It hangs while the file NAME.stall exists."""

    ship: int
    unruly: bool = False

    @property
    def live(self):
        return True

    def read(self, tally):
        self.mark()
        while True:
            time.sleep(0.2)
            while (FOLDER / f"{self.name}.stall").exists():
                time.sleep(0.05)
            # The unruly send their newest report first, then older ones, one far too old and one from the future.
            times = time.time() - np.array([0, 0.15, 0.05, 30, -3600] if self.unruly else [0])
            for moment in times:
                tally.read += 1
                east = 1e-5 * (moment - FOLDER.joinpath("probes.py").stat().st_mtime)
                yield fusion.Reports(*map(np.array, ([moment], [self.ship], [0.01 * self.ship], [east])))


class Sluggish(fusion.Source, fusion.RangeBearing):
    """A live radar whose measurement model hangs while the file NAME.stall exists."""

    @property
    def live(self):
        return True

    def read(self, tally):
        while True:
            time.sleep(0.2)
            tally.read += 1
            yield fusion.Scan(time.time(), (0.0, 0.0), np.array([[1000.0, 45.0]]))

    def false_alarm_pdf(self, values, area):
        while len(values) == 1 and (FOLDER / f"{self.name}.stall").exists():  # its own plot, and no trial of shapes
            (FOLDER / f"{self.name}.inside").touch()
            time.sleep(0.05)
        return super().false_alarm_pdf(values, area)


class Faulty(fusion.Source, fusion.RangeBearing):
    """Raises in the method named by `fault`."""

    fault: str

    def fail(self, method):
        if method == self.fault:
            raise RuntimeError("out of\norder")

    def prepare(self):
        self.fail("prepare")
        return self

    def read(self, tally):
        yield from (fusion.Scan(10.0 * n, (0.0, 0.0), np.array([[1000.0, 45.0]])) for n in range(1, 9))
        self.fail("read")

    def measure(self, state):
        self.fail("measure")
        return super().measure(state)


class Gate(fusion.Sink):
    """Holds the step that ends N seconds past the hour for as long as the file hold-N exists."""

    def open(self, position=None):
        return GateWriter()


class GateWriter(fusion.Writer):
    def write(self, tracks):
        second = round(tracks.time % 3600)
        if (FOLDER / "sink.fault").exists():
            raise KeyError("no such column")
        if (hold := FOLDER / f"hold-{second}").exists():
            (FOLDER / f"held-{second}").touch()
            while hold.exists():
                time.sleep(0.01)

    def close(self):
        pass


def note_calls(frame, kind, _, seen=set()):  # noqa: B006
    module = frame.f_globals.get("__name__") or ""
    if kind == "call" and module.startswith("fusion.inference.") and frame.f_code not in seen:
        seen.add(frame.f_code)
        append(f"calls-{os.getpid()}", f"{module.rpartition('.')[2]}.{frame.f_code.co_name}")


if (FOLDER / "profile").exists() and "ray" in sys.modules:  # in actors only
    sys.setprofile(note_calls)


@fusion.hookimpl
def fusion_sources():
    return {kind.__name__.lower(): kind for kind in (Radar, Reports, Archive, Meeting, Beacons, Sluggish, Faulty)}


@fusion.hookimpl
def fusion_sinks():
    return {"gate": Gate}
