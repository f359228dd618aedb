"""Kill runs at random moments, carry on, and compare their files with an uninterrupted run's."""

import csv
import random
import struct
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Annotated, NamedTuple

import psutil
import typer
from typer import Option

from tables import markdown

FUSION = [sys.executable, "-m", "fusion"]
CSV = "tracks.csv"
FILES = [CSV, "tracks.jsonl", "tracks.msgpack", "tracks.parquet", "tracks.geojson", "tracks.ast"]
EVENTS = "events.jsonl"
WORKER = "ray::"  # begins the title of every actor and task
EARLY = 0.15  # the share of kills that do not wait for output, and so strike a start-up or a recovery
WINDOW = 1.5  # seconds over which the moment of a kill is spread
PATIENCE = 600.0
Row = dict[str, str]


class Kind(NamedTuple):
    """A way to run the scene."""

    options: str
    victims: tuple[str, ...]
    kills: int


KINDS = (
    Kind("--engine local", ("launcher",), 110),
    Kind("--engine ray", ("launcher", "SourceActor", "CoordinatorActor"), 25),
    Kind("--engine local --hindsight", ("launcher",), 55),
    Kind("--engine ray --hindsight", ("launcher", "any worker"), 10),
)


class Round:
    """One scene, tracked to its end in a folder of its own."""

    def __init__(self, config: Path, options: str) -> None:
        self.folder = Path(tempfile.mkdtemp(dir=config.parent))
        outputs = [part for name in (*FILES, f"events:{EVENTS}") for part in ("-o", name)]
        self.command = [*FUSION, "run", str(config), *options.split(), "--checkpoint", "state", *outputs]
        self.start()

    def start(self) -> None:
        with (self.folder / "log").open("w") as log:
            self.process = subprocess.Popen(self.command, cwd=self.folder, stderr=log)

    def await_progress(self) -> None:
        before, deadline = self._progress(), time.monotonic() + PATIENCE
        while self._progress() == before and self.process.poll() is None:
            if time.monotonic() > deadline:
                self.process.kill()
                sys.exit(f"a run hung:\n{self._log()}")
            time.sleep(0.01)

    def kill(self, victim: str, rng: random.Random) -> bool:
        """False if there was no such process just then."""
        if self.process.poll() is not None:
            return False
        if victim == "launcher":
            self.process.kill()
            self.process.wait()
            self.start()
            return True
        with suppress(psutil.Error):
            family = psutil.Process(self.process.pid).children(recursive=True)
            title = WORKER + victim.removeprefix("any worker")
            titles = {child: " ".join(child.cmdline()) for child in family}
            # With one of its agents the node dies, and the run ends as it does when its launcher dies.
            if actors := [child for child, own in titles.items() if title in own and "Agent" not in own]:
                rng.choice(actors).kill()
                return True
        return False

    def finish(self) -> dict[str, bytes]:
        if self.process.wait(PATIENCE):
            sys.exit(f"a run failed:\n{self._log()}")
        return {name: (self.folder / name).read_bytes() for name in (*FILES, EVENTS)}

    def _progress(self) -> list[int]:
        """Hindsight writes no row until its last pass, so its other files count too."""
        with suppress(FileNotFoundError):
            return [path.stat().st_size for path in self.folder.rglob("*") if path.name != "log"]
        return []

    def _log(self) -> str:
        return (self.folder / "log").read_text()


def campaign(config: Path, kind: Kind, kills: int, rng: random.Random) -> tuple[Row, int]:
    """A row of the table, and how many files differed."""
    done, rounds, lost, added, differing = Counter[str](), 0, 0, 0, 0
    whole = Round(config, kind.options.replace("ray", "local")).finish()
    wanted = Counter(whole[CSV].splitlines())
    while done.total() < kills:
        run, rounds = Round(config, kind.options), rounds + 1
        while run.process.poll() is None and done.total() < kills:
            if rng.random() > EARLY:
                run.await_progress()
            time.sleep(rng.uniform(0, WINDOW))
            if run.kill(victim := rng.choice(kind.victims), rng):
                done[victim] += 1
                print(f"{kind.options}: kill {done.total()} of {kills}: {victim}", file=sys.stderr)
        files = run.finish()
        rows = Counter(files[CSV].splitlines())
        lost, added = lost + (wanted - rows).total(), added + (rows - wanted).total()
        differing += sum(files[name] != whole[name] for name in whole)
    row = {
        "Options": f"`{kind.options}`",
        "Killed": ", ".join(f"{victim} {count}" for victim, count in done.most_common()),
        "Runs": str(rounds),
        "Rows lost": str(lost),
        "Rows repeated or changed": str(added),
        "Files that differ": f"{differing} of {rounds * len(whole)}",
    }
    print(row, file=sys.stderr)  # there is no table if another kind of run fails
    return row, differing


def as_asterix(config: Path, radar: str) -> None:
    """Have a radar give CAT048 plots, with items 010, 140, 020 and 040, in place of its CSV."""
    blocks = []
    for row in csv.DictReader(config.with_name(f"{radar}.csv").read_text().splitlines()):
        ticks = round(float(row["time"]) % 86400 * 128).to_bytes(3)
        if row["range_m"]:
            rho, theta = float(row["range_m"]) / 1852 * 256, float(row["bearing_deg"]) / 360 * 2**16
            blocks.append(struct.pack(">BHBBB3sBHH", 48, 14, 0xF0, 0, 1, ticks, 0x20, round(rho), int(theta)))
    config.with_name(f"{radar}.ast").write_bytes(b"".join(blocks))
    old = f'type = "radar-csv"\nname = "{radar}"\npath = "{radar}.csv"'
    new = f'type = "asterix-plots"\nname = "{radar}"\npath = "{radar}.ast"\ndate = 2024-06-01'
    before, after = config.read_text().split(old)
    config.write_text(before + new + after)


def main(
    share: Annotated[float, Option(min=0, help="Of the 200 kills.")] = 1.0,
    seed: Annotated[int, Option(help="Of the scene, the victims and the delays.")] = 0,
) -> None:
    with tempfile.TemporaryDirectory() as folder:
        scene = [*FUSION, "simulate", "harbour", folder, "--seed", str(seed), "--duration", "3600"]
        subprocess.run(scene, check=True, capture_output=True)
        config = Path(folder, "config.toml")
        as_asterix(config, "headland")
        with ThreadPoolExecutor(3) as pool:
            jobs = [pool.submit(campaign, config, k, round(share * k.kills), random.Random(seed)) for k in KINDS]
            results = [job.result() for job in jobs]
    print(markdown([row for row, _ in results]))
    sys.exit(any(differing for _, differing in results))


if __name__ == "__main__":
    typer.run(main)
