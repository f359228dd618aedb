"""The speed of hindsight on a large archive, on one core and on Ray. It needs Linux."""

import filecmp
import os
import statistics
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv
import typer
from pyproj import Geod

from tables import markdown

GEOD = Geod(ellps="WGS84")
SHIPS, FILE_SECONDS, START = 15_000, 7200, 1_700_000_000
PER_FILE = 970_000  # reports, about


def write_archive(folder: Path, files: int) -> None:
    """Two hours a file. A third of the ships are under way and report every 66 s; the rest every three minutes."""
    rng = np.random.default_rng(0)
    speed, course = rng.uniform(3, 10, SHIPS) * (rng.random(SHIPS) < 0.35), rng.uniform(0, 360, SHIPS)
    lat, lon, phase = rng.uniform(25, 48, SHIPS), rng.uniform(-125, -70, SHIPS), rng.integers(0, 60, SHIPS)
    interval = np.where(speed > 0, 66, 181)
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(files):
        if (path := folder / f"{number:04}.csv").exists():
            continue
        rng = np.random.default_rng(number)
        times = number * FILE_SECONDS + np.arange(FILE_SECONDS, dtype=np.int32)
        second, ship = np.nonzero(
            (times[:, None] % 66 == phase) & (speed > 0) | (times[:, None] % 181 == phase) & (interval > 66)
        )
        x, y, back = GEOD.fwd(lon[ship], lat[ship], course[ship], speed[ship] * times[second])
        y, x = (np.round(degrees + 4e-5 * rng.normal(size=len(ship)), 5) for degrees in (y, x))
        columns = {"time": START + times[second], "mmsi": 366_000_000 + ship, "lat": y, "lon": x}
        columns |= {"sog_kn": (speed[ship] / 0.514444).round(1), "cog_deg": ((back + 180) % 359.9).round(1)}
        pyarrow.csv.write_csv(pa.table(columns), path.with_suffix(".new"))
        path.with_suffix(".new").replace(path)


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    """Of all the command's processes. Other work on the machine changes this less than it does `seconds`."""
    megabytes: float
    """The most that any one of them held."""

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.processor_seconds:.1f} s of processor, {self.megabytes:.0f} MB"


def replay(files: list[Path], output: Path, engine: str, cores: set[int]) -> Cost:
    command = [sys.executable, "-m", "fusion", "replay", *files, "--hindsight", "--set", "rows=observed"]
    output.unlink(missing_ok=True)
    began, peak, spent = time.perf_counter(), 0, {}
    process = psutil.Popen(
        [*command, "--engine", engine, "-o", output], preexec_fn=lambda: os.sched_setaffinity(0, cores)
    )
    while True:
        with suppress(psutil.TimeoutExpired):
            if status := process.wait(0.5):
                raise subprocess.CalledProcessError(status, command)
            return Cost(time.perf_counter() - began, sum(spent.values()), peak / 2**20)
        with suppress(psutil.Error):
            for each in [process, *process.children(recursive=True)]:
                peak, spent[each.pid] = max(peak, each.memory_info().rss), sum(each.cpu_times()[:2])


def speed(
    reports: Annotated[int, typer.Option(min=1)] = 20_000_000,
    repeats: Annotated[int, typer.Option(min=1, help="Pairs of runs.")] = 3,
    folder: Annotated[Path, typer.Option(help="Where the archive is kept.")] = Path("out/archive"),
) -> None:
    """`local` on one core against Ray on all, from CSV to CSV. It needs 450 bytes of disk a report."""
    count, cores = -(-reports // PER_FILE), os.sched_getaffinity(0)
    write_archive(folder / "in", count)
    files = sorted((folder / "in").glob("*.csv"))[:count]
    replay(files[:1], folder / "local.csv", "local", cores)  # so that nothing is compiled later
    rows, ratios = [], []
    for _ in range(repeats):
        one = replay(files, folder / "local.csv", "local", {min(cores)})
        many = replay(files, folder / "ray.csv", "ray", cores)
        same = filecmp.cmp(folder / "local.csv", folder / "ray.csv", shallow=False)
        ratios.append(one.seconds / many.seconds)
        rows.append(
            {
                "One core": str(one),
                f"Ray, {len(cores)} cores": str(many),
                "Times as fast": f"{ratios[-1]:.2f}",
                "Same bytes": "yes" if same else "NO",
            }
        )
    print(markdown(rows), f"\n\nMedian: {statistics.median(ratios):.2f}")


if __name__ == "__main__":
    typer.run(speed)
