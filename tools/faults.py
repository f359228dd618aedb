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

FUSION = [sys.executable, "-m", "fusion"]
FILES = ["tracks.csv", "tracks.jsonl", "tracks.msgpack", "tracks.parquet", "tracks.geojson"]
VICTIMS = {"local": ["launcher"], "ray": ["launcher", "SourceActor", "CoordinatorActor"]}
EARLY = 0.15  # the share of kills that do not wait for output, and so strike a start-up or a recovery
WINDOW = 1.5  # seconds over which the moment of a kill is spread
PATIENCE = 600.0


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
        return path.stat().st_size if (path := self.folder / FILES[0]).exists() else 0

    def _log(self) -> str:
        return (self.folder / "log").read_text()


def campaign(config: Path, engine: str, kills: int, whole: dict[str, bytes], rng: random.Random) -> bool:
    """Print a row of the table. True if every file of every run was right."""
    done, rounds, lost, added, differing = Counter[str](), 0, 0, 0, 0
    wanted = Counter(whole[FILES[0]].splitlines())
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
        rows = Counter(files[FILES[0]].splitlines())
        lost, added = lost + (wanted - rows).total(), added + (rows - wanted).total()
        differing += sum(files[name] != whole[name] for name in FILES)
    victims = ", ".join(f"{victim} {count}" for victim, count in done.most_common())
    print(
        f"| `{engine}` | {victims} | {rounds} | {lost} | {added} | {differing} of {rounds * len(FILES)} |", flush=True
    )
    return not differing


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
        rows = len(whole[FILES[0]].splitlines()) - 1
        print(f"An uninterrupted run writes {rows:,} rows.\n")
        print(
            "| Engine | Killed | Runs | Rows lost | Rows repeated or changed | Files that differ |\n" + "|---" * 6 + "|"
        )
        right = [campaign(config, engine, n, whole, rng) for engine, n in (("local", local), ("ray", ray)) if n]
    sys.exit(not all(right))


if __name__ == "__main__":
    typer.run(main)
