"""Speed and memory, from files in to tracks file out, with the default model. Tables go to standard output."""

import math
import os
import tempfile
from pathlib import Path
from typing import Annotated

import typer
from typer import Context, Option

from cameras import under_cameras
from figures import accuracy, growth, show, speed, stages
from fusion_sim.traffic import SHARE_WITH_AIS
from workbench import STEP, Workbench, in_fresh_process, time_command, time_pyais, time_stone_soup
from worst_cases import Burst, Crowd

app = typer.Typer(help=__doc__, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
Count = Annotated[int, Option(min=1)]
Steps = Annotated[int, Option(min=12)]
Counts = Annotated[list[int] | None, Option(min=1, help="Repeat it for several sizes.")]


@app.callback()
def set_up(
    context: Context,
    folder: Annotated[Path, Option(help="Where scenes are kept between invocations.")] = Path("out/benchmark"),
    repeats: Annotated[int, Option(min=1, help="Each time is the least of this many runs.")] = 3,
) -> None:
    context.obj = Workbench(folder.resolve(), repeats)


@app.command()
def rival(context: Context, ships: Count = 1000, steps: Steps = 20) -> None:
    """Against Stone Soup, on the same files: four radars and AIS. Stone Soup runs once, for minutes."""
    bench: Workbench = context.obj
    config = bench.traffic(ships, steps)
    ours, theirs = bench.run(config), in_fresh_process(time_stone_soup, config)
    rows = [
        {"Tracker": "track-fusion"} | speed(ours, steps) | accuracy(config),
        {"Tracker": "Stone Soup"} | speed(theirs, steps) | accuracy(config, "stone-soup.csv"),
    ]
    show(f"{ships:,} ships, {steps} steps: {theirs.seconds / ours.seconds:,.0f} times as fast as Stone Soup", rows)
    show("Milliseconds a step by stage", [stages(ours)])
    whole = bench.fastest(time_command, "run", config)
    print(f"Start-up, left out above: {whole.seconds - ours.seconds:.2f} s")


@app.command()
def scale(context: Context, ships: Counts = None, steps: Steps = 20) -> None:
    """Time and peak memory at 1,000, 10,000 and 100,000 ships."""
    rows, by_stage, before = [], [], None
    for count in ships or (1000, 10_000, 100_000):
        config = context.obj.traffic(count, steps)
        timing = context.obj.run(config)
        rows.append({"Ships": f"{count:,}"} | speed(timing, steps) | accuracy(config) | growth(before, timing))
        by_stage.append({"Ships": f"{count:,}"} | stages(timing))
        before = timing
    show(f"Four radars and AIS, {steps} steps", rows)
    show("Milliseconds a step by stage", by_stage)


@app.command()
def duration(context: Context, ships: Count = 1000, steps: Steps = 1000) -> None:
    """Peak memory of a run, and of one a tenth as long."""
    show(f"{ships:,} ships, four radars and AIS", _tenfold(context.obj, ships, steps, nmea=False))


@app.command()
def day(context: Context, ships: Count = 100, hours: Annotated[float, Option(min=0.1)] = 24) -> None:
    """Peak memory over a simulated day, with NMEA and checkpoints."""
    steps = round(3600 * hours / STEP)
    rows = _tenfold(context.obj, ships, steps, nmea=True, checkpoint=context.obj.folder / "checkpoint")
    show(f"{ships:,} ships, four radars and AIS as NMEA, with checkpoints", rows)


@app.command()
def busy(context: Context, lines: Count = 1_000_000, per_step: Count = 1400) -> None:
    """A busy NMEA log to tracks, against pyais only decoding it."""
    bench: Workbench = context.obj
    config = bench.traffic(round(per_step / SHARE_WITH_AIS), math.ceil(lines / per_step), radars=0, nmea=True)
    ours, theirs = bench.run(config), bench.fastest(time_pyais, config.with_name("ais.nmea"))
    rows = [
        {"Job": job, "Seconds": f"{timing.seconds:.2f}", "Lines a second": f"{theirs.result / timing.seconds:,.0f}"}
        for job, timing in (("track-fusion, log to tracks", ours), ("pyais, decoding only", theirs))
    ]
    show(f"{theirs.result:,} lines, {per_step:,} a step: {ours.seconds / theirs.seconds:.2f} times pyais's time", rows)
    show("Milliseconds a step by stage", [stages(ours)])


@app.command()
def quiet(
    context: Context,
    log: Annotated[Path | None, Option(exists=True, help="An NMEA log. Default: 18 hours of three ships.")] = None,
) -> None:
    """The cost of a step in which little happens."""
    bench: Workbench = context.obj
    log = log or bench.traffic(4, 6480, radars=0, nmea=True).with_name("ais.nmea")
    config = {"source": [{"type": "ais-nmea", "path": str(log.resolve())}]}
    timing = bench.run(config, outputs=[str(bench.folder / "quiet.csv")])
    show(f"{log.name}, {timing.result['steps']:,} steps", [speed(timing, timing.result["steps"])])
    show("Milliseconds a step by stage", [stages(timing)])


@app.command()
def startup(context: Context) -> None:
    """The help, and a small replay with and without compiled code on disk."""
    bench: Workbench = context.obj
    replay = "replay", bench.traffic(20, 8, nmea=True).with_name("ais.nmea"), "-o", bench.folder / "startup.csv"
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        timings = {
            "fusion --help": bench.fastest(time_command, "--help"),
            "A small replay, the first time": time_command(*replay),
            "A small replay, later": bench.fastest(time_command, *replay),
        }
    show("Start-up", [{"Command": name, "Seconds": f"{timing.seconds:.2f}"} for name, timing in timings.items()])


@app.command()
def dense(context: Context, ships: Counts = None, steps: Steps = 30) -> None:
    """A harbour with up to 500 ships in one square kilometre."""
    rows = []
    for count in ships or (125, 250, 500):
        config = context.obj.files(f"dense-{count}-{steps}", Crowd(count, steps))
        rows.append({"Ships": f"{count:,}"} | speed(context.obj.run(config), steps) | accuracy(config, cutoff=30))
    show(f"One square kilometre, two radars and AIS, {steps} steps; scored with a cut-off of 30 m", rows)


@app.command()
def clutter(context: Context, plots: Counts = None, steps: Steps = 20) -> None:
    """One scan of up to 100,000 clutter plots, in a run of 100 ships."""
    rows = []
    for count in (0, *(plots or (1000, 10_000, 100_000))):
        config = context.obj.files(f"clutter-{count}-{steps}", Burst(count, steps))
        timing = context.obj.run(config)
        cost = {"Seconds in all": f"{timing.seconds:.2f}", "Peak MB": f"{timing.peak_mb:,.0f}"}
        rows.append({"Extra plots": f"{count:,}"} | cost | accuracy(config))
    show(f"A flooded scan in the tenth of {steps} steps", rows)


@app.command()
def births(boats: Counts = None, cameras: Count = 6, steps: Steps = 60) -> None:
    """Dark boats under a ring of cameras, from which every track must start by triangulation."""
    rows = [under_cameras(count, cameras, steps) for count in (20, *(boats or (200, 400)))][1:]  # the first compiles
    show(f"{cameras} cameras, {steps} steps", rows)


def _tenfold(bench: Workbench, ships: int, steps: int, nmea: bool, **options: Path) -> list[dict[str, str]]:
    rows, before = [], None
    for length in (steps // 10, steps):
        timing = bench.run(bench.traffic(ships, length, nmea=nmea), **options)
        rows.append({"Hours": f"{length * STEP / 3600:.2f}"} | speed(timing, length) | growth(before, timing))
        before = timing
    return rows


if __name__ == "__main__":
    app()
