"""What the benchmarks share: scenes on disk, runs in fresh processes, and their figures. Peak memory needs Linux."""

import re
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import fusion
from fusion.evaluation import score
from fusion_score import read_trajectories
from fusion_sim import Simulation
from fusion_sim.files import write_files
from fusion_sim.scene import Scene

STEP = 10.0


@dataclass(frozen=True)
class Timing:
    seconds: float
    peak_mb: float
    """Of the launching process, so not of Ray's actors."""
    result: Any


@dataclass(frozen=True)
class Workbench:
    folder: Path
    repeats: int

    def traffic(self, ships: int, steps: int, radars: int = 4, nmea: bool = False) -> Path:
        simulation = Simulation(scenario="traffic", ships=ships, radars=radars, duration=steps * STEP)
        return self.files(f"traffic-{ships}-{steps}-{radars}{'-nmea' * nmea}", simulation.scene(), nmea)

    def files(self, name: str, scene: Scene, nmea: bool = False) -> Path:
        """The scene's configuration. Its files are kept for later invocations."""
        config = self.folder / name / "config.toml"
        if not (config.is_file() and "[[sink]]" in config.read_text(encoding="utf-8")):
            print(f"Simulating {config.parent}", file=sys.stderr)
            write_files(scene, config.parent, nmea=nmea)
        return config

    def run(self, config: Path | dict[str, Any], **options: Any) -> Timing:
        """From files in to tracks file out, after a tiny run that takes the imports and the compiled code's loading."""
        warm_ups = [self.traffic(20, 8, nmea=nmea) for nmea in (False, True)]
        return self.fastest(_run, warm_ups, config, options)

    def fastest(self, function: Callable[..., Timing], *arguments: Any) -> Timing:
        return min((in_fresh_process(function, *arguments) for _ in range(self.repeats)), key=lambda t: t.seconds)


def in_fresh_process(function: Callable[..., Timing], *arguments: Any) -> Timing:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> Timing:
    began = time.perf_counter()
    result = function(*arguments, **options)
    seconds = time.perf_counter() - began
    # getrusage would give the parent's peak if that were higher
    kilobytes = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return Timing(seconds, int(kilobytes) / 1024, result)


def speed(timing: Timing, steps: int) -> dict[str, str]:
    return {"ms a step": f"{1000 * timing.seconds / steps:,.2f}", "Peak MB": f"{timing.peak_mb:,.0f}"}


def stages(timing: Timing) -> dict[str, str]:
    """Milliseconds a step in each stage."""
    summary = timing.result
    return {stage: f"{1000 * seconds / summary['steps']:,.2f}" for stage, seconds in summary["stages"].items()}


def accuracy(config: Path, tracks: str = "tracks.csv", cutoff: float = 200.0) -> dict[str, str]:
    """Over the second half of the run, when tracks have settled."""
    shown, truth = (read_trajectories(config.with_name(name)) for name in (tracks, "truth.csv"))
    times = np.unique(truth.time)
    times = times[len(times) // 2 :]
    scores, ships = score(shown, truth, cutoff=cutoff, times=times), (truth.time == times[-1]).sum()
    return {
        "T-GOSPA, m a ship": f"{scores.tgospa / ships:.1f}",
        "Time on target": f"{scores.time_on_target:.4f}",
        "False tracks a ship": f"{scores.false_tracks.mean() / ships:.4f}",
    }


def _run(warm_ups: list[Path], config: Path | dict[str, Any], options: dict[str, Any]) -> Timing:
    for tiny in warm_ups:
        fusion.run(tiny)
    if "checkpoint" in options:
        options["checkpoint"].unlink(missing_ok=True)
    return timed(fusion.run, config, **options)
