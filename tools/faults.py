"""Kill runs at random moments, carry on, and compare their files with an uninterrupted run's."""

import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import psutil
import typer
from typer import Option

from tables import markdown

FUSION = [sys.executable, "-m", "fusion"]
CSV = "tracks.csv"
FILES = [CSV, "tracks.jsonl", "tracks.msgpack", "tracks.parquet", "tracks.geojson"]
VICTIMS = {"local": ["launcher"], "ray": ["launcher", "SourceActor", "CoordinatorActor"]}
EARLY = 0.15  # the share of kills that do not wait for output, and so strike a start-up or a recovery
WINDOW = 1.5  # seconds over which the moment of a kill is spread
PATIENCE = 600.0
Row = dict[str, str]


class Round:
    """One scene, tracked to its end in a folder of its own."""

    def __init__(self, config: Path, engine: str) -> None:
        self.folder = Path(tempfile.mkdtemp(dir=config.parent))
        outputs = [part for name in FILES for part in ("-o", name)]
        self.command = [*FUSION, "run", str(config), "--engine", engine, "--checkpoint", "state", *outputs]
        self.start()

    def start(self) -> None:
        with (self.folder / "log").open("w") as log:
            self.process = subprocess.Popen(self.command, cwd=self.folder, stderr=log)

    def await_output(self) -> None:
        before, deadline = self._size(), time.monotonic() + PATIENCE
        while self._size() == before and self.process.poll() is None:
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
            if actors := [child for child in family if f"ray::{victim}" in " ".join(child.cmdline())]:
                rng.choice(actors).kill()
                return True
        return False

    def finish(self) -> dict[str, bytes]:
        if self.process.wait(PATIENCE):
            sys.exit(f"a run failed:\n{self._log()}")
        return {name: (self.folder / name).read_bytes() for name in FILES}

    def _size(self) -> int:
        return path.stat().st_size if (path := self.folder / CSV).exists() else 0

    def _log(self) -> str:
        return (self.folder / "log").read_text()


def campaign(config: Path, engine: str, kills: int, whole: dict[str, bytes], rng: random.Random) -> tuple[Row, int]:
    """A row of the table, and how many files differed."""
    done, rounds, lost, added, differing = Counter[str](), 0, 0, 0, 0
    wanted = Counter(whole[CSV].splitlines())
    while done.total() < kills:
        run, rounds = Round(config, engine), rounds + 1
        while run.process.poll() is None and done.total() < kills:
            if rng.random() > EARLY:
                run.await_output()
            time.sleep(rng.uniform(0, WINDOW))
            if run.kill(victim := rng.choice(VICTIMS[engine]), rng):
                done[victim] += 1
                print(f"{engine}: kill {done.total()} of {kills}, a {victim}", file=sys.stderr)
        files = run.finish()
        rows = Counter(files[CSV].splitlines())
        lost, added = lost + (wanted - rows).total(), added + (rows - wanted).total()
        differing += sum(files[name] != whole[name] for name in FILES)
    row = {
        "Engine": f"`{engine}`",
        "Killed": ", ".join(f"{victim} {count}" for victim, count in done.most_common()),
        "Runs": str(rounds),
        "Rows lost": str(lost),
        "Rows repeated or changed": str(added),
        "Files that differ": f"{differing} of {rounds * len(FILES)}",
    }
    return row, differing


def main(
    local: Annotated[int, Option(min=0, help="Kills on the local engine.")] = 35,
    ray: Annotated[int, Option(min=0, help="Kills on Ray.")] = 25,
    seed: Annotated[int, Option(help="Of the scene, the victims and the delays.")] = 0,
) -> None:
    with tempfile.TemporaryDirectory() as folder:
        scene = [*FUSION, "simulate", "harbour", folder, "--seed", str(seed), "--duration", "3600"]
        subprocess.run(scene, check=True, capture_output=True)
        config, rng = Path(folder, "config.toml"), random.Random(seed)
        whole = Round(config, "local").finish()
        rows = len(whole[CSV].splitlines()) - 1
        print(f"An uninterrupted run writes {rows:,} rows.\n")
        results = [campaign(config, engine, n, whole, rng) for engine, n in (("local", local), ("ray", ray)) if n]
    print(markdown([row for row, _ in results]))
    sys.exit(any(differing for _, differing in results))


if __name__ == "__main__":
    typer.run(main)
