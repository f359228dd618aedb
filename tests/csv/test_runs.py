import csv
from collections import defaultdict

import numpy as np
import pytest

import fusion

NOON = 1709294400


def tracks_in(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_opensky_gives_about_one_track_per_aircraft(data, fusion_command, tmp_path):
    fusion_command(
        "replay", data / "adsb" / "OpenSky_Plane_States.csv", "--set", "aircraft_coast=600", "-o", "tracks.csv"
    )
    tracks = defaultdict(set)
    for row in tracks_in(tmp_path / "tracks.csv"):
        tracks[row["identity_type"], row["identity"]].add(row["track_id"])
    assert {kind for kind, _ in tracks} == {"icao"}
    assert len(tracks) == 84
    assert sum(map(len, tracks.values())) <= 1.1 * 84  # a few turn while out of reception for minutes


def test_one_wild_position_and_one_cut_line_leave_a_track_in_place(fusion_command, tmp_path):
    rows = [f"{NOON + 10 * n},219000123,{57.5 if n == 5 else 55.5},11.25" for n in range(10)]
    (tmp_path / "ais.csv").write_text("\n".join(["time,mmsi,lat,lon", *rows, "17092"]))
    fusion_command("replay", "ais.csv", "-o", "tracks.csv")
    rows = tracks_in(tmp_path / "tracks.csv")
    assert {(row["track_id"], round(float(row["lat"]), 3)) for row in rows} == {(rows[0]["track_id"], 55.5)}
    assert len(rows) == 10


@pytest.mark.slow
def test_a_file_with_nothing_usable_says_why(fusion_command, tmp_path):
    (tmp_path / "ais.csv").write_text("time,mmsi,lat,lon\nyesterday,219000123,55.5,11.25\n")
    assert "ais.csv:2 ('yesterday')" in fusion_command("replay", "ais.csv", "-o", "tracks.csv", status=1).stderr


def test_a_moving_radar_in_local_time_and_miles_tracks_a_buoy(tmp_path):
    """The ship heads north at 5 m/s, and the buoy is 1 NM east of where it starts."""
    north = 5 * 2.0 * np.arange(30)
    columns = zip(np.hypot(1852, north) / 1852, np.degrees(np.arctan2(1852, -north)) - 10, north / 110574, strict=True)
    rows = [f"13:00:{2 * n:02};{miles:.5f};{angle:.2f};10;{lat:.7f};0" for n, (miles, angle, lat) in enumerate(columns)]
    header = "Time;Range (NM);Relative bearing;Heading;Own lat;Own lon"
    (tmp_path / "radar.csv").write_text("\n".join([header, *rows]).replace(".", ","), encoding="utf-16")
    radar = {"type": "radar-csv", "path": tmp_path / "radar.csv", "scan_period": 2, "max_range": 5000}
    radar |= {"date": "2024-03-01", "timezone": "Europe/Oslo", "learn_clutter": False}
    fusion.run({"source": [radar]}, outputs=[str(tmp_path / "tracks.csv")])
    last = tracks_in(tmp_path / "tracks.csv")[-1]
    assert last["time"] == "2024-03-01T12:00:58.000Z"
    assert [float(last["lat"]), float(last["lon"])] == pytest.approx([0, 1852 / 111319.5], abs=1e-4)
