"""Events from whole runs, to files and sockets."""

import csv
import json
import socket

import pytest

import fusion
from fusion.testing import sample_tracks
from fusion_sinks.formats.events import EventsSink

HARBOUR = [
    {"type": "sim-radar", "name": "mole", "scenario": "harbour", "duration": 800.0},
    {"type": "sim-radar", "name": "headland", "scenario": "harbour", "radar": 2, "duration": 200.0},
    {"type": "sim-reports", "name": "ais", "scenario": "harbour", "duration": 800.0},
]


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.mark.slow
def test_the_harbour_tells_of_two_boats_a_dark_trawler_and_a_silent_radar(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(30)
        rare = {"type": "events", "path": tmp_path / "rare.jsonl", "period": 1e4}
        files = [f"events:{tmp_path / name}" for name in ("e.jsonl", "e.csv")]
        fusion.run({"source": HARBOUR}, outputs=[*files, rare, f"events+udp://:{listener.getsockname()[1]}"])
        events = lines(tmp_path / "e.jsonl")
        assert [json.loads(listener.recv(2000)) for _ in events] == events
    assert lines(tmp_path / "rare.jsonl") == events
    with (tmp_path / "e.csv").open() as file:
        as_text = [{key: "" if value is None else str(value) for key, value in event.items()} for event in events]
        assert list(csv.DictReader(file)) == as_text

    assert sorted((event["kind"], event["name"]) for event in events) == [
        ("gone_dark", "SILVER HERRING"),
        ("source_silent", ""),
        ("unidentified", ""),
        ("unidentified", ""),
    ]
    (silent,) = (event for event in events if event["kind"] == "source_silent")
    assert (silent["sources"], silent["since"]) == ("headland", "2024-06-01T12:03:20.000Z")
    assert (silent["lat"], silent["lon"]) == pytest.approx((56.1885, 10.3812), abs=1e-3)


def test_a_ships_name_stays_text(tmp_path):
    for name in ("e.csv", "e.jsonl"):
        writer = EventsSink(path=tmp_path / name).open()
        for tracks in sample_tracks():
            writer.write(tracks)
        writer.close()
    with (tmp_path / "e.csv").open(encoding="utf-8") as file:
        assert [row["name"] for row in csv.DictReader(file)][:2] == ["", "'=CMD()"]
    assert "<" not in (tmp_path / "e.jsonl").read_text()
    assert lines(tmp_path / "e.jsonl")[3]["name"].startswith("<script>")
