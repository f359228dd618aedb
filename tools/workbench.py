"""What the benchmarks share: scenes on disk, and runs timed in fresh processes. Peak memory needs Linux."""

import re
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import fusion
from fusion_sim import Simulation
from fusion_sim.files import write_files
from fusion_sim.scene import Scene

STEP = 10.0
OPEN_SEA = fusion.LatLon(lat=43.5, lon=-30.5)  # simulated ships know no coast, and a large scene would cover some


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
        simulation = Simulation(scenario="traffic", centre=OPEN_SEA, ships=ships, radars=radars, duration=steps * STEP)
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


def time_stone_soup(config: Path) -> Timing:
    import stone_soup  # an optional extra

    return timed(stone_soup.track_files, config, config.with_name("stone-soup.csv"))


def time_pyais(log: Path) -> Timing:
    from pyais.stream import FileReaderStream

    with FileReaderStream(str(log)) as messages:
        return timed(lambda: sum(message.decode() is not None for message in messages))


def time_command(*arguments: str | Path) -> Timing:
    return timed(subprocess.run, [sys.executable, "-m", "fusion", *arguments], check=True, stdout=subprocess.DEVNULL)


def _run(warm_ups: list[Path], config: Path | dict[str, Any], options: dict[str, Any]) -> Timing:
    for tiny in warm_ups:
        fusion.run(tiny)
    if "checkpoint" in options:
        options["checkpoint"].unlink(missing_ok=True)
    return timed(fusion.run, config, **options)
