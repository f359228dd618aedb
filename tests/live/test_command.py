"""`fusion live`, from real sockets, a pseudo-terminal and a pipe."""

import csv
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing, contextmanager

import pytest

import fusion
from ais.loopback import free_port, server
from ais.sentences import P, position
from arpa.bridge import place, rmc, ttm
from fusion import ConfigError, FusionError, Tally
from fusion.cli import live
from fusion.io import FilesOrFeed, files
from fusion.pipeline import health
from pipeline.bench import until

SBS = "MSG,3,1,1,4A0001,1,,,,,,3500,,,55.50000,11.25000,,,0,,0,0"
TABLE = "time,mmsi,lat,lon\n2024-03-01T12:00:00Z,219000123,55.5,11.25"
FAST = ["--set", "step=0.5", "--set", "latency=0.5"]


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(live, "SETTLE", 0.0)


def types(*targets, assignments=()):
    with live.live_tables(targets, assignments) as tables:
        return [table["type"] for table in tables["source"]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (P, ["ais-nmea", "arpa-nmea"]),
        (rmc(0), ["ais-nmea", "arpa-nmea"]),
        (ttm(1, 30), ["ais-nmea", "arpa-nmea"]),
        (SBS, ["adsb-sbs"]),
        (TABLE, ["reports-csv"]),
        ('{"time":1709294400,"mmsi":219000123,"lat":55.5,"lon":11.25}', ["reports-csv"]),
        (f'{{"class":"AIS","rxtime":"20240601120000","mmsi":219000123,"nmea":["{P}"]}}', ["ais-nmea"]),
    ],
)
def test_a_feed_is_recognised_even_if_it_starts_within_a_line(text, expected):
    cut = "" if text == TABLE else text[-9:] + "\n"
    with server([f"{cut}{text}\n".encode()]) as url:
        assert types(url) == expected


def test_a_strangers_source_takes_part_by_recognising_files_and_loses_nothing(monkeypatch):
    class Sonar(FilesOrFeed, fusion.ReportingSystem):
        @classmethod
        def recognise(cls, path):
            return {"path": path, "name": "pinger"} if path.read_bytes().startswith(b"PING") else None

        def read(self, tally):
            yield from next(self.lines(tally))

    offered = live.Registry.offered
    monkeypatch.setattr(live.Registry, "offered", lambda self, kind: offered(self, kind) | {"sonar": Sonar})
    with server([b"PING 1\n"]) as url, live.live_tables([url], ["position_std=3", "step=1"]) as tables:
        assert tables["source"] == [{"type": "sonar", "name": "pinger", "url": url, "position_std": 3}]
        with closing(Sonar(url=url).read(Tally())) as blocks:
            assert next(blocks).data == b"PING 1\n"


def test_a_named_source_is_not_waited_for():
    url = f"udp://:{free_port()}"
    assert types(f"adsb-sbs+{url}", f"ais-nmea+{url}") == ["adsb-sbs", "ais-nmea"]
    assert types(url, assignments=["type=adsb-sbs"]) == ["adsb-sbs"]
    with pytest.raises(ConfigError, match="adsb-sbs"):
        types(f"adsb-sps+{url}")


def test_silence_is_a_warning_and_unknown_data_an_error(monkeypatch, caplog):
    monkeypatch.setattr(live, "PATIENCE", 0.0)
    port = free_port()

    def answer():
        until(lambda: "nothing has arrived" in caplog.text)
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.sendto(b"\xfe\xffhello", ("127.0.0.1", port))

    threading.Thread(target=answer, daemon=True).start()
    with pytest.raises(FusionError, match=r"no source knows what it sends, which begins b'\\xfe\\xffhello'"):
        types(f"udp://:{port}")


def test_a_run_warns_once_of_each_silence_and_of_data_without_targets(monkeypatch, caplog):
    monkeypatch.setattr(health, "QUIET", 0.3)
    caplog.set_level(logging.INFO)
    port = free_port()

    def operate():
        try:
            until(lambda: "ais-nmea: nothing has arrived" in caplog.text)
            with socket.socket(type=socket.SOCK_DGRAM) as sender:
                sender.sendto(rmc(time.time()).encode(), ("127.0.0.1", port))
            until(lambda: caplog.text.count("nothing has arrived") == 2 and "told of a target" in caplog.text)
        finally:
            os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=operate, daemon=True).start()
    sources = [{"type": kind, "url": f"udp://:{port}"} for kind in ("ais-nmea", "arpa-nmea")]
    fusion.run({"tracker": {"step": 0.1, "latency": 0}, "source": sources})
    said = [message for message in caplog.messages if "arriv" in message and message.startswith("ais-nmea")]
    assert [message.split()[1] for message in said] == ["nothing", "data", "nothing"]
    assert caplog.text.count("told of a target") == 1


@pytest.mark.parametrize("kinds", [("ais-nmea", "arpa-nmea"), ("arpa-nmea", "ais-nmea")])
def test_nothing_is_said_of_a_radar_on_a_feed_of_ais_that_is_cut(monkeypatch, caplog, kinds):
    monkeypatch.setattr(health, "QUIET", 1.0)
    monkeypatch.setattr(health, "LOG_PERIOD", 0.5)
    caplog.set_level(logging.INFO)
    port = free_port()

    def is_tracked(sender):
        sender.sendto(position(second=int(time.time() % 60)).encode(), ("127.0.0.1", port))
        return "1 tracks" in caplog.text

    def operate():
        try:
            with socket.socket(type=socket.SOCK_DGRAM) as sender:
                until(lambda: is_tracked(sender))
            caplog.clear()
            until(lambda: "nothing has arrived" in caplog.text)
        finally:
            os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=operate, daemon=True).start()
    sources = [{"type": kind, "url": f"udp://127.0.0.1:{port}"} for kind in kinds]
    fusion.run({"tracker": {"step": 0.2, "latency": 1}, "source": sources})
    assert "ais-nmea: nothing has arrived" in caplog.text and "ais-nmea: read" in caplog.text
    assert "arpa-nmea" not in caplog.text


def test_replay_says_when_a_pipe_seems_live(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(files, "_PIPE_PATIENCE", 0.0)
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = threading.Thread(target=files.head, args=(pipe, 1000), daemon=True)
    reader.start()
    until(lambda: f"use `fusion live stdin: < {pipe}`" in caplog.text)
    pipe.write_text(P)
    reader.join()


@contextmanager
def started(folder, *arguments, **options):
    command = [sys.executable, "-m", "fusion", "live", *arguments, "-o", "out.csv", *FAST]
    with (folder / "log").open("w") as log, subprocess.Popen(command, cwd=folder, stderr=log, **options) as process:
        try:
            yield process
        finally:
            process.kill()
            print((folder / "log").read_text())


def rows(folder):
    path = folder / "out.csv"
    return list(csv.DictReader(path.read_text().split("\n")[:-1])) if path.exists() else []


@pytest.mark.slow
def test_a_pipe_is_tracked_while_it_is_open_and_the_run_ends_with_it(tmp_path):
    with started(tmp_path, "stdin:", stdin=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(f"{position(mmsi=219000001)}\n".encode() * 2)
        until(lambda: rows(tmp_path) or process.poll() is not None or "late" in (tmp_path / "log").read_text())
        assert rows(tmp_path)
        process.stdin.write(position(mmsi=219000002, lat=56).encode())
        process.stdin.close()
        assert process.wait(60) == 0
    assert {row["identity"] for row in rows(tmp_path)} == {"219000001", "219000002"}


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["local", "ray"])
def test_a_bridges_serial_line_and_an_adsb_receiver_reach_the_map(tmp_path, engine):
    equipment, port = os.openpty()
    lat, lon = place(0, 1852)
    web, planes = free_port(), free_port()

    def fused():
        now = time.time()
        lines = [
            rmc(now),
            ttm(1, 0, 0, 0),
            ttm(2, 90, 0, 0, number=2),
            position(lat=lat, lon=lon, second=int(now % 60)),
            "",
        ]
        os.write(equipment, "\r\n".join(lines).encode())
        sender.sendto(SBS.encode(), ("127.0.0.1", planes))
        time.sleep(0.2)
        assert process.poll() is None
        return wanted <= {(row["identity"], row["sources"]) for row in rows(tmp_path)}

    wanted = {("219000123", "ais-nmea|arpa-nmea"), ("", "arpa-nmea"), ("4a0001", "adsb-sbs")}
    urls = f"serial://{os.ttyname(port)}", f"udp://:{planes}"
    with ExitStack() as stack:
        sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        options = "--engine", engine, "--set", "scan_period=1", "-o", f"http://:{web}"
        process = stack.enter_context(started(tmp_path, *urls, *options))
        until(fused)
        with socket.create_connection(("127.0.0.1", web)) as browser:
            browser.sendall(b"GET / HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n")
            assert b" 200 " in browser.recv(100)
        process.terminate()
        assert process.wait(60) == 0
    assert len({row["track_id"] for row in rows(tmp_path)}) == 3
    assert "Traceback" not in (tmp_path / "log").read_text()
