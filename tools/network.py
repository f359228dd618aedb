"""A coast of radars that each see their own ships: how it scales, and what Ray and more cores add. It needs Linux."""

import math
import os
import statistics
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from typer import Context, Option

import fusion
import fusion.engines.local
import fusion.threads
from figures import accuracy, growth, show, speed, stages
from fusion import ReportingSystem
from fusion.pipeline.health import Health
from fusion_sim import Simulation
from fusion_sim.traffic import MARGIN, OpenSea
from workbench import STEP, Timing, Workbench, in_fresh_process, time_command, timed

app = typer.Typer(help=__doc__, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
Count = Annotated[int, Option(min=1)]
Counts = Annotated[list[int] | None, Option(min=1, help="Repeat it for several sizes.")]
SPACING, SIGHT, OFFSHORE = 30e3, 25e3, 10e3  # metres
SHIPS = 400  # to each radar
SETTLING = 10  # steps


class Coast(OpenSea):
    """A row of radars, from south to north, along a strip of traffic."""

    step = STEP
    usual_centre = (0.0, -120.0)

    def __init__(self, radars: int, steps: int) -> None:
        half = np.array([OFFSHORE, SPACING * radars / 2])
        super().__init__(Simulation(scenario="traffic", duration=steps * STEP), SHIPS * radars, half + MARGIN)
        self.reporting = ReportingSystem(identity_type="mmsi")
        radar = {"range_std": 30.0, "bearing_std": 0.2, "detection_probability": 0.9, "false_alarms": 100.0}
        self.radars = {
            f"radar{n}": self.radar((0, SPACING * (n + 0.5) - half[1]), max_range=SIGHT, **radar) for n in range(radars)
        }


class InTurn:
    """In place of the pool of threads, to time the work that they would divide."""

    seconds = 0.0

    def map(self, work: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        began = time.perf_counter()
        results = list(map(work, items))
        self.seconds += time.perf_counter() - began
        return results


@app.callback()
def set_up(
    context: Context,
    folder: Annotated[Path, Option(help="Where scenes are kept between invocations.")] = Path("out/benchmark"),
    repeats: Annotated[int, Option(min=1, help="Runs, or pairs of runs.")] = 5,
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
def shares(context: Context, radars: Counts = None, steps: Count = 60) -> None:
    """How a step divides, and what Amdahl's law makes of that, with no cost for messages."""
    rows = []
    for count in radars or (20, 200):
        timing = in_fresh_process(_divide, _coast(context.obj, 2, 8), _coast(context.obj, count, steps))
        summary, threaded = timing.result
        whole, written = sum(summary["stages"].values()), summary["stages"]["write"]
        serial = (summary["serial_seconds"] - threaded) / whole
        parts = {
            "Sources": (summary["stages"]["read"] + summary["stages"]["associate"]) / whole,
            "Threads": threaded / whole,
            "Serial": serial,
            "Sinks": written / whole,
        }
        bounds = {f"{n} cores": f"{1 / max(serial + (1 - serial) / n, written / whole):.1f}" for n in (2, 8, 32)}
        rows.append({"Radars": str(count)} | {name: f"{share:.1%}" for name, share in parts.items()} | bounds)
    show(f"Shares of {steps} steps on one core", rows)


@app.command()
def engines(context: Context, radars: Count = 20, steps: Count = 50) -> None:
    """Ray on every core against `local` on one, after the first steps."""
    bench, cores = context.obj, os.sched_getaffinity(0)
    config = _coast(bench, radars, SETTLING + steps)
    rows, ratios = [], []
    for _ in range(bench.repeats):
        one = in_fresh_process(_on, {min(cores)}, config, "local").seconds
        many = in_fresh_process(_on, cores, config, "ray").seconds
        ratios.append(one / many)
        times = {"`local`, ms a step": f"{1000 * one / steps:.0f}", "Ray, ms a step": f"{1000 * many / steps:.0f}"}
        rows.append(times | {"Times as fast": f"{ratios[-1]:.2f}"})
    show(f"{radars} radars: a median of {statistics.median(ratios):.2f}", rows)


@app.command()
def startup(context: Context) -> None:
    """A tiny run of five sources, on each engine."""
    config = _coast(context.obj, 4, 2)
    timings = {name: context.obj.fastest(time_command, "run", config, "--engine", name) for name in ("local", "ray")}
    show("Start-up", [{"Engine": name, "Seconds": f"{timing.seconds:.1f}"} for name, timing in timings.items()])


def _coast(bench: Workbench, radars: int, steps: int) -> Path:
    return bench.files(f"coast-{radars}-{steps}", Coast(radars, steps))


def _on(cores: set[int], config: Path, engine: str) -> Timing:
    os.sched_setaffinity(0, cores)
    times, stepped = [], Health.stepped
    Health.stepped = lambda *arguments: (times.append(time.perf_counter()), stepped(*arguments))
    return replace(timed(fusion.run, config, engine=engine), seconds=times[-1] - times[SETTLING - 1])


def _divide(warm_up: Path, config: Path) -> Timing:
    pool = InTurn()
    fusion.engines.local.MANY = math.inf  # the sources are counted apart
    fusion.threads._pool = lambda *_: pool
    fusion.run(warm_up)
    return timed(lambda: (fusion.run(config), pool.seconds))


if __name__ == "__main__":
    app()
