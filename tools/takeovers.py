"""Kill a live run again and again while a standby waits, and check the rows of all of them together.

Each run is forked from this process, which has loaded the kernels, so that a round takes a second or two.
"""

import csv
import logging
import multiprocessing
import random
import socket
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir, suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from pyais.encode import encode_dict
from typer import Option

import fusion
from fusion.config.loading import load
from fusion.engines.local import LocalEngine
from fusion.runner.planning import rehearse
from tables import markdown

STEP = 0.5
SHIPS = 10  # that are reporting at once; each round brings a new one
PATIENCE = 120.0
TRACKS, LOG = Path("tracks.csv"), Path("log")


class Sea:
    """Sends AIS to the runs, and keeps what they send to a display."""

    def __init__(self) -> None:
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            for each in (probe, self.socket):
                each.bind(("127.0.0.1", 0))
            self.feed = probe.getsockname()
        self.socket.setblocking(False)
        self.newest, self._due = 0, 0.0
        self.shown: list[str] = []

    def until(self, condition: Callable[[], Any], poll: float = 0.005) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                sys.exit(f"gave up waiting:\n{LOG.read_text()}")
            self._serve()
            time.sleep(poll)

    def wait(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def _serve(self) -> None:
        if time.monotonic() > self._due:
            self._due = time.monotonic() + STEP / 2
            for ship in range(max(self.newest - SHIPS, 0), self.newest + 1):
                fields = {"type": 1, "mmsi": 219_000_001 + ship, "lat": 40, "lon": -40 + ship / 20, "second": 60}
                self.socket.sendto(encode_dict(fields, sentence_type="VDM")[0].encode(), self.feed)
        with suppress(BlockingIOError):
            while True:
                self.shown.append(self.socket.recv(2000).decode())


def serve(config: dict[str, Any]) -> None:
    logging.basicConfig(filename=LOG, filemode="w", level=logging.INFO)
    fusion.run(config, checkpoint="state", standby=True)


def take_turns(sea: Sea, config: dict[str, Any], count: int, rng: random.Random) -> list[float]:
    """The seconds from each kill to the next run's first saved step."""

    def start() -> Any:
        LOG.write_text("")
        run = multiprocessing.get_context("fork").Process(target=serve, args=[config], daemon=True)
        run.start()
        return run

    def until_changed(path: Path, poll: float = 0.005) -> None:
        before = path.stat().st_mtime_ns
        sea.until(lambda: path.stat().st_mtime_ns != before, poll)

    active, delays = start(), []
    sea.until(Path("state").exists)
    for sea.newest in range(1, count + 1):
        standby = start()
        sea.until(lambda: "standing by" in LOG.read_text())
        sea.wait(rng.uniform(STEP, 2 * STEP))
        if rng.random() < 0.5:  # few random moments would fall between writing a step and saving it
            until_changed(TRACKS, poll=0.0003)
            time.sleep(rng.uniform(0, 0.003))
        active.kill()
        killed = time.monotonic()
        active.join()
        until_changed(Path("state"))
        delays.append(time.monotonic() - killed)
        active = standby
    sea.wait(4 * STEP)
    active.terminate()
    active.join()
    return delays


def faults(shown: list[str]) -> dict[str, int]:
    rows, used = (list(csv.DictReader(path.read_text().splitlines())) for path in (TRACKS, Path("used.csv")))
    sent = list(csv.DictReader([shown[0], *(line for line in shown if line != shown[0])]))
    pairs = {(row["track_id"], row["identity"]) for row in rows + sent}
    steps = sorted({datetime.fromisoformat(row["time"]).timestamp() for row in rows})

    def repeats(table: list[dict[str, str]], *keys: str) -> int:
        return len(table) - len({tuple(row[key] for key in keys) for row in table})

    return {
        "Rows repeated": repeats(rows, "time", "track_id")
        + repeats(sent, "time", "track_id")
        + repeats(used, "record"),
        "Steps missing from the file": sum(round((after - before) / STEP) - 1 for before, after in pairwise(steps)),
        "Ids changed": 2 * len(pairs) - sum(len(set(side)) for side in zip(*pairs, strict=True)),
    }


def main(
    count: Annotated[int, Option(min=1, help="Takeovers.")] = 200,
    seed: Annotated[int, Option(help="Of the moments of the kills.")] = 0,
) -> None:
    sea = Sea()
    display = {"type": "csv", "url": f"udp://127.0.0.1:{sea.socket.getsockname()[1]}"}
    config = {
        "tracker": {"step": STEP, "latency": STEP, "coast": 60.0, "threads": 1},
        "source": [{"type": "ais-nmea", "url": f"udp://127.0.0.1:{sea.feed[1]}"}],
        "sink": [{"type": "csv", "path": TRACKS}, {"type": "associations", "path": "used.csv"}, display],
    }
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        rehearse(load(config), LocalEngine([]))
        delays = take_turns(sea, config, count, random.Random(seed))
        found = faults(sea.shown)
    seconds = {"Median s": f"{np.median(delays):.2f}", "Longest s": f"{max(delays):.2f}"}
    print(markdown([{"Takeovers": str(count)} | {key: str(value) for key, value in found.items()} | seconds]))
    sys.exit(any(found.values()))


if __name__ == "__main__":
    typer.run(main)
