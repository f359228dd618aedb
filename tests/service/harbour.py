"""Small recordings, and a live run in this process that a thread of the test feeds and disturbs."""

import csv
import os
import signal
import socket
import threading
import time
from pathlib import Path

import fusion
from ais.loopback import free_port
from ais.sentences import position
from pipeline.bench import until

START = 1_700_000_000
BRISK = {"step": 0.2, "latency": 0.2}


def log_of(path, ships=(1, 2), seconds=100):
    """Ships that sail north, each reporting every 10 s."""
    rows = [
        f"{START + t},{219_000_000 + n},{50 + t * 4e-5:.6f},{-30 + n / 10}\n"
        for t in range(0, seconds, 10)
        for n in ships
    ]
    Path(path).write_text("time,mmsi,lat,lon\n" + "".join(rows))
    return Path(path)


def reading(path, **more):
    return {"source": [{"type": "reports-csv", "path": path}], **more}


def rows_of(*paths):
    texts = (Path(path).read_text() if Path(path).exists() else "" for path in paths)
    return [row for text in texts for row in csv.DictReader(text.split("\n")[:-1])]


def keys_of(rows):
    return [(row["time"], row["track_id"]) for row in rows]


class Receiver:
    """An AIS receiver that sends to a port of this machine."""

    def __init__(self):
        self.port = free_port()
        self.url = f"udp://127.0.0.1:{self.port}"
        self.config = {"tracker": BRISK, "source": [{"type": "ais-nmea", "url": self.url}]}

    def send(self, *ships):
        lat = 50 + 4.63e-5 * (time.time() - self.began) if hasattr(self, "began") else 50
        self.began = getattr(self, "began", time.time())
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for ship in ships:
                line = position(mmsi=219_000_000 + ship, lat=lat, lon=-30 + ship / 10, speed=10)
                sender.sendto(line.encode() + b"\r\n", ("127.0.0.1", self.port))

    def feed(self, condition, ships=(1,)):
        """Until it is true."""

        def check():
            self.send(*ships)
            time.sleep(0.07)
            return condition()

        return until(check, 120)

    def fill(self, path, rows=2, ships=(1,)):
        known = len(rows_of(path))
        self.feed(lambda: len(rows_of(path)) >= known + rows, ships)


def operated(operate, run=fusion.run, *arguments, **options):
    """Run until `operate` returns, and raise what it raised."""
    failures, over = [], threading.Event()

    def stop_after():
        try:
            operate()
        except BaseException as error:
            failures.append(error)
        if not over.is_set():
            os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=stop_after, daemon=True).start()
    try:
        run(*arguments, **options)
    finally:
        over.set()
    if failures:
        raise failures[0]
