"""A scratch folder in which real `fusion` processes are started, held, watched and killed."""

import csv
import json
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

import psutil

PATIENCE = 180  # seconds after which a test gives up; nothing is timed
CSV, GATE = {"type": "csv", "path": "out.csv"}, {"type": "gate"}


def scene(scenario="harbour", duration=400.0):
    same = {"scenario": scenario, "duration": duration}
    radars = [{"type": "radar", "name": name, "radar": n} | same for n, name in enumerate(("east", "west"), 1)]
    return [*radars, {"type": "reports", "name": "ais"} | same]


def until(condition, patience=PATIENCE):
    """Wait for it to be true, and return its value."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value


def running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def titled(parent, title):
    """The processes below one that Ray has given this title."""
    found = []
    for child in psutil.Process(parent.pid).children(recursive=True):
        with suppress(psutil.Error):
            found += [child] if title in " ".join(child.cmdline()) else []
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def metrics(port):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    lines = opener.open(f"http://127.0.0.1:{port}/metrics").read().decode().splitlines()
    return {line.rpartition(" ")[0]: float(line.rpartition(" ")[2]) for line in lines if not line.startswith("#")}


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    return "[" + ", ".join(map(_toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


class Bench:
    def __init__(self, folder):
        self.folder, self.started = folder, []
        shutil.copy(Path(__file__).with_name("probes.py"), folder)

    def __truediv__(self, name):
        return self.folder / name

    def configure(self, sources, sinks=(CSV, GATE), **tracker):
        tables = {"plugins": ["probes.py"], "tracker": tracker, "source": sources, "sink": list(sinks)}
        (self / "run.toml").write_text("".join(f"{key} = {_toml(value)}\n" for key, value in tables.items()))

    def start(self, *arguments, prefix=(), **options):
        command = [*prefix, sys.executable, "-m", "fusion", "run", "run.toml", *map(str, arguments)]
        with (self / "log").open("w") as log:
            self.process = subprocess.Popen(command, cwd=self.folder, stderr=log, start_new_session=True, **options)
        self.started.append(self.process)
        return self.process

    def finish(self, status=0):
        """Wait for the run to end, and return its log."""
        assert self.process.wait(PATIENCE) == status, self.log
        assert "Traceback" not in self.log
        return self.log

    def run(self, *arguments, status=0, **options):
        self.start(*arguments, **options)
        return self.finish(status)

    def until(self, condition):
        def check():
            value = condition()
            assert value or self.process.poll() is None, self.log
            return value

        return until(check)

    def hold(self, *seconds):
        for second in seconds:
            (self / f"hold-{second}").touch()

    def reach(self, second):
        self.until((self / f"held-{second}").exists)

    def release(self, second):
        (self / f"hold-{second}").unlink()

    @property
    def log(self):
        return (self / "log").read_text()

    def lines(self, name):
        """The whole lines that a file holds so far."""
        return (self / name).read_text().split("\n")[:-1] if (self / name).exists() else []

    def rows(self):
        return list(csv.DictReader(self.lines("out.csv")))

    def places(self, source):
        """The process and node of each time that a source was read."""
        return [json.loads(line) for line in self.lines(f"{source}.places")]

    def hear(self, *ships):
        """Wait for a new row of each of these live ships."""
        known = len(self.rows())
        self.until(lambda: {str(ship) for ship in ships} <= {row["identity"] for row in self.rows()[known:]})

    def take(self, *names):
        """The bytes of these files, which are then removed."""
        contents = [(self / name).read_bytes() for name in names]
        for name in names:
            (self / name).unlink()
        return contents

    def close(self):
        for process in self.started:
            process.kill()
            process.wait()
