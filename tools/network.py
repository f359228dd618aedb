"""A coast of radars that each see their own ships: how it scales, and what regions on Ray add. It needs Linux."""

import math
import re
import time
import tomllib
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import psutil
import pyarrow.csv
import typer
from typer import Context, Option

import fusion
from figures import accuracy, growth, show, speed, stages
from fusion import ReportingSystem
from fusion.engines.memory import keep_freed_memory
from fusion.pipeline.health import Health
from fusion_sim import Simulation
from fusion_sim.traffic import MARGIN, OpenSea
from workbench import STEP, Timing, Workbench, in_fresh_process, time_command, timed

app = typer.Typer(help=__doc__, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
Count = Annotated[int, Option(min=1)]
Counts = Annotated[list[int] | None, Option(min=1, help="Repeat it for several sizes.")]
SPACING, SIGHT, OFFSHORE = 30e3, 25e3, 10e3  # metres
SHIPS, BUSY = 400, 1500  # to each radar
SETTLING = 10  # steps


class Coast(OpenSea):
    """A row of radars, from south to north, along a strip of traffic."""

    step = STEP
    usual_centre = (0.0, -120.0)

    def __init__(self, radars: int, steps: int, ships: int = SHIPS) -> None:
        half = np.array([OFFSHORE, SPACING * radars / 2])
        super().__init__(Simulation(scenario="traffic", duration=steps * STEP), ships * radars, half + MARGIN)
        self.reporting = ReportingSystem(identity_type="mmsi")
        radar = {"range_std": 30.0, "bearing_std": 0.2, "detection_probability": 0.9, "false_alarms": 100.0}
        self.radars = {
            f"radar{n}": self.radar((0, SPACING * (n + 0.5) - half[1]), max_range=SIGHT, **radar) for n in range(radars)
        }


@app.callback()
def set_up(
    context: Context,
    folder: Annotated[Path, Option(help="Where scenes are kept between invocations.")] = Path("out/benchmark"),
    repeats: Annotated[int, Option(min=1, help="Runs, of which the fastest counts.")] = 5,
) -> None:
    context.obj = Workbench(folder.resolve(), repeats)


@app.command()
def size(context: Context, radars: Counts = None, steps: Count = 30) -> None:
    """Time and peak memory on `local`, at 5, 50 and 200 radars."""
    rows, by_stage, before = [], [], None
    for count in radars or (5, 50, 200):
        timing = context.obj.run(config := _coast(context.obj, count, steps))
        rows.append({"Radars": str(count)} | speed(timing, steps) | accuracy(config) | growth(before, timing))
        by_stage.append({"Radars": str(count)} | stages(timing))
        before = timing
    show(f"{SHIPS} ships to a radar, {steps} steps", rows)
    show("Milliseconds a step by stage", by_stage)


@app.command()
def regions(context: Context, radars: Counts = None, receivers: Count = 6, steps: Count = 15) -> None:
    """Processor time of a step, on one core and in each of Ray's processes, with a region to every four radars."""
    rows = []
    for count in radars or (8, 16, 24):
        config = context.obj.files(f"busy-coast-{count}-{steps}", Coast(count, SETTLING + steps, BUSY))
        sources = _with_receivers(config, receivers)
        trackers = {"threads": 1}, {"regions": math.ceil(count / 4), "engine": "ray"}
        one, many = (in_fresh_process(_by_process, own, sources, config.with_name("tracks.csv")) for own in trackers)
        whole, each = sum(one.result["Launcher"]), many.result
        row = {"Radars": str(count), "Ships": f"{BUSY * count:,}", "One core": f"{1000 * whole:.0f}"}
        row |= {
            kind: f"{1000 * max(each[kind], default=0):.0f}" for kind in ("Region", "Source", "Coordinator", "Launcher")
        }
        row["Busiest's share"] = f"{max(max(own, default=0) for own in each.values()) / whole:.0%}"
        row["All, over one core"] = f"{sum(map(sum, each.values())) / whole:.1f}"
        rows.append(row | {"Speed-up here": f"{one.seconds / many.seconds:.2f}"})
    show("Processor milliseconds a step, in the busiest process of each kind", rows)


@app.command()
def startup(context: Context) -> None:
    """A tiny run of five sources, on each engine."""
    config = _coast(context.obj, 4, 2)
    timings = {name: context.obj.fastest(time_command, "run", config, "--engine", name) for name in ("local", "ray")}
    show("Start-up", [{"Engine": name, "Seconds": f"{timing.seconds:.1f}"} for name, timing in timings.items()])


def _coast(bench: Workbench, radars: int, steps: int) -> Path:
    return bench.files(f"coast-{radars}-{steps}", Coast(radars, steps))


def _with_receivers(config: Path, count: int) -> list[dict[str, Any]]:
    """Its sources, with the AIS shared out from south to north."""
    *radars, feed = tomllib.loads(config.read_text(encoding="utf-8"))["source"]
    reports = pyarrow.csv.read_csv(config.with_name(feed["path"]))
    lat = reports["lat"].to_numpy()
    nearest, receivers = np.quantile(lat, np.arange(1, count) / count).searchsorted(lat), []
    for number in range(count):
        pyarrow.csv.write_csv(reports.filter(nearest == number), config.with_name(f"ais{number}.csv"))
        receivers.append(feed | {"name": f"ais{number}", "path": f"ais{number}.csv"})
    return [source | {"path": str(config.with_name(source["path"]))} for source in radars + receivers]


def _by_process(tracker: dict[str, Any], sources: list[dict[str, Any]], output: Path) -> Timing:
    """The seconds of a settled step on the clock, and by kind of process those that each used."""
    keep_freed_memory()  # as the command does
    marks, stepped, launcher = [], Health.stepped, psutil.Process()

    def marked(health: Health, *arguments: Any) -> None:
        stepped(health, *arguments)
        if health.steps >= SETTLING:
            family = [launcher, *launcher.children(recursive=True)] if not marks else marks[0][1]
            marks.append((time.perf_counter(), {process: sum(process.cpu_times()[:2]) for process in family}))
            if len(marks) == 1:
                titles.update((process, " ".join(process.cmdline())) for process in family)

    titles: dict[psutil.Process, str] = {}
    Health.stepped = marked
    timing = timed(fusion.run, {"tracker": {"step": STEP} | tracker, "source": sources}, outputs=[str(output)])
    (began, before), (ended, after), steps = marks[0], marks[-2], len(marks) - 2  # no step is under way in the last
    used = defaultdict(list)
    for process, title in titles.items():
        kind = "Launcher" if process == launcher else "".join(re.findall(r"ray::(\w+)Actor", title))
        used[kind].append((after[process] - before[process]) / steps)
    return replace(timing, seconds=(ended - began) / steps, result=used)


if __name__ == "__main__":
    app()
