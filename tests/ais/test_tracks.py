"""From sentences to tracks, through the whole pipeline."""

import csv
import json
import subprocess
import sys
import threading
from collections import defaultdict
from datetime import datetime

import pytest
from pyproj import Geod

import fusion
from adsb.test_sbs import message
from ais.loopback import server
from ais.sentences import KNOT, NOON, SHIP, P, encoded, position, stamped, write

GEOD = Geod(ellps="WGS84")


def voyage(seconds, knots=12, mmsi=SHIP, lat=55.5):
    """A ship that goes east."""
    lines = []
    for t in seconds:
        lon, _, _ = GEOD.fwd(11.25, lat, 90, knots * KNOT * t)
        fix = position(mmsi=mmsi, lat=lat, lon=lon, speed=knots, course=90, heading=90, second=t % 60)
        lines += stamped(NOON + t, fix)
    return lines


def along(row):
    """Metres from where voyages start, and seconds since."""
    metres = GEOD.inv(11.25, 55.5, float(row["lon"]), float(row["lat"]))[2]
    return metres, datetime.fromisoformat(row["time"]).timestamp() - NOON


@pytest.fixture
def track(tmp_path):
    def run(lines, *others):
        source = {"type": "ais-nmea", "path": write(tmp_path / "log.nmea", lines)}
        fusion.run({"source": [source, *others]}, outputs=[str(tmp_path / "tracks.csv")])
        return list(csv.DictReader((tmp_path / "tracks.csv").read_text().splitlines()))

    return run


def test_one_wild_position_moves_nothing_but_a_second_ship_gets_a_track(track):
    rows = track([*voyage(range(0, 300, 10)), *voyage([105], lat=57)])
    assert {row["track_id"] for row in rows} == {rows[0]["track_id"]}
    assert all(abs(float(row["lat"]) - 55.5) < 1e-4 for row in rows)
    last = track([*voyage(range(0, 300, 10)), *voyage(range(105, 290, 10), lat=57)])[-2:]
    assert [float(row["lat"]) for row in last] == pytest.approx([55.5, 57], abs=1e-3)
    assert all("identity_conflict" in row["flags"] for row in last)


@pytest.mark.parametrize(("knots", "interval"), [(0, 10), (0, 180), (12, 10), (20, 2)])
def test_track_moves_to_the_middle_of_the_hull_in_one_piece(track, knots, interval):
    static = encoded(5, shipname="ANNA", to_bow=350, to_stern=50, to_port=30, to_starboard=30)
    rows = track([*voyage(range(0, 1500, interval), knots), *stamped(NOON + 205, *static)])
    assert len({row["track_id"] for row in rows}) == 1
    assert max(abs(float(row["speed_mps"]) - knots * KNOT) for row in rows) < 1
    metres, seconds = along(rows[-1])
    assert (metres - knots * KNOT * seconds, rows[-1]["name"]) == (pytest.approx(150, abs=10), "ANNA")


@pytest.mark.parametrize(("virtual", "identity"), [(False, "992191001"), (True, "")])
def test_only_a_real_aid_takes_its_echo(track, tmp_path, virtual, identity):
    aid = encoded(21, 992191001, lat=55.5, lon=11.25, second=60, virtual_aid=virtual)
    lines = [*voyage(range(0, 60, 10), lat=56), *stamped(NOON, *aid)]
    plots = write(tmp_path / "plots.csv", ["time,lat,lon", *(f"{NOON + t},55.5,11.25" for t in range(2, 21, 2))])
    radar = {"type": "radar-csv", "path": plots, "position": {"lat": 55.49, "lon": 11.25}, "scan_period": 2}
    radar |= {"max_range": 5000, "range_std": 10, "bearing_std": 0.5, "false_alarms": 0.1, "land": False}
    near = [row for row in track(lines, radar) if along(row)[0] < 100 and along(row)[1] == 20]
    assert [row["identity"] for row in near] == [identity]


def test_ship_and_aircraft_never_share_a_track(track, tmp_path):
    # A helicopter rides on deck, and its address is the same number as the ship's MMSI.
    flight = []
    for t in range(0, 300, 2):
        lon, _, _ = GEOD.fwd(11.25, 55.5, 90, 12 * KNOT * t)
        flight.append(message(2, NOON + t, "4A0001", speed=12, course=90, lat=55.5, lon=lon))
    adsb = {"type": "adsb-sbs", "path": write(tmp_path / "log.sbs", flight)}
    rows = track(voyage(range(0, 300, 10), mmsi=0x4A0001), adsb)
    tracks = {(row["track_id"], row["identity_type"], row["identity"]) for row in rows}
    assert sorted(track[1:] for track in tracks) == [("icao", "4a0001"), ("mmsi", "004849665")]
    assert len({track[0] for track in tracks}) == 2


@pytest.mark.slow
def test_replay_of_a_timeless_log_from_standard_input(fusion_command):
    failed = fusion_command("replay", "-", "-o", "-", input=P, status=1)
    assert "--set start=" in failed.stderr
    done = fusion_command("replay", "-", "-o", "-", "--set", "start=2024-03-01T12:00:05Z", "--set", "rate=1", input=P)
    assert "2024-03-01T12:00:10" in done.stdout and str(SHIP) in done.stdout


@pytest.mark.slow
def test_live_tracks_keep_ageing_when_their_feeds_fall_silent(tmp_path):
    ship, aircraft = position(), message(2, None, speed=0, course=0, lat=55.5, lon=11.25)
    with server([f"{ship}\n".encode()]) as ais, server([f"{aircraft}\n".encode()]) as adsb:
        (tmp_path / "live.toml").write_text(f"""
            tracker = {{ step = 0.5, latency = 5.0 }}
            source = [{{ type = "ais-nmea", url = "{ais}" }}, {{ type = "adsb-sbs", url = "{adsb}" }}]
            sink = [{{ type = "jsonl", path = "-" }}]
        """)
        command = [sys.executable, "-m", "fusion", "run", tmp_path / "live.toml"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
            watchdog = threading.Timer(300, run.kill)
            watchdog.start()
            errors = defaultdict(list)
            try:  # a moored ship's error grows by millimetres, so read for as long as it takes to pass the rounding
                for row in map(json.loads, run.stdout):
                    errors[row["identity"], row["track_id"]].append(row["position_std_m"])
                    if len(errors) > 1 and all(each[-1] > each[0] for each in errors.values()):
                        break
            finally:
                run.terminate()
                watchdog.cancel()
    assert sorted(identity for identity, _ in errors) == [str(SHIP), "4a0001"]
    for each in errors.values():
        assert each == sorted(each)
        assert each[-1] > each[0]
