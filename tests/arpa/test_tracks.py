import numpy as np
import pandas as pd
import pytest

import fusion
from ais.sentences import NOON, write
from arpa.bridge import GEOD, place, voyage
from fusion.cli.replay import replay_tables

SHIPS = {
    "both": ((3000, 2000), (-5, 1), 219000001, lambda second: 1 if second < 300 else 2),
    "radar only": ((-2500, 500), (2, 6), None, lambda second: 2 if second < 300 else 1),
    "AIS only": ((1500, -1500), (0, 5), 219000003, lambda second: None),
    "acquired late": ((-6000, 7000), (4, -3), 219000004, lambda second: 4 if second > 200 else None),
    "dropped": ((500, 5000), (3, 0), None, lambda second: 5 if second < 250 else None),
}


def tracked(folder, ships, *assignments):
    """Each row, with the nearest ship and the metres to it."""
    log = write(folder / "bridge.nmea", voyage(list(ships.values())))
    fusion.run(replay_tables([str(log)], assignments), outputs=[str(folder / "out.csv")])
    rows = pd.read_csv(folder / "out.csv", dtype={"identity": str}, keep_default_na=False)
    rows["second"] = [pd.Timestamp(time).timestamp() - NOON for time in rows.time]
    gaps = {}
    for name, (start, velocity, *_) in ships.items():
        lat, lon = place(*(start + np.outer(rows.second, velocity)).T)
        gaps[name] = GEOD.inv(lon, lat, rows.lon, rows.lat)[2]
    return rows.assign(ship=pd.DataFrame(gaps).idxmin(axis=1), error=pd.DataFrame(gaps).min(axis=1))


def test_a_log_with_ais_and_targets_gives_each_ship_one_track_whatever_its_number(tmp_path):
    rows = tracked(tmp_path, SHIPS)
    assert rows.groupby("ship").track_id.nunique().to_dict() == dict.fromkeys(SHIPS, 1)
    assert rows.track_id.nunique() == len(SHIPS)
    assert rows.error.max() < 200
    last = rows[rows.second == 590].set_index("ship")
    assert last.identity.to_dict() == {
        "both": "219000001",
        "radar only": "",
        "AIS only": "219000003",
        "acquired late": "219000004",
    }
    assert set(last.sources["both"].split("|")) == {"ais-nmea", "arpa-nmea"}
    assert rows[rows.ship == "AIS only"].second.diff().max() == 10


def test_stated_errors_are_honest_where_independent_plots_would_be_overconfident(tmp_path):
    ring = [(2500 * np.sin(turn), 1200 + 2500 * np.cos(turn)) for turn in np.arange(8) * np.pi / 4]
    ships = {str(n): (start, (0, 4), None, lambda second, n=n: n) for n, start in enumerate(ring, 1)}

    def squared_ratio(*assignments):
        rows = tracked(tmp_path, ships, "scan_period=2", "step=2", *assignments).query("second > 100")
        return (rows.error**2 / 2).mean() / (rows.position_std_m**2).mean()

    honest, naive = squared_ratio(), squared_ratio("correlation_time=0")
    assert 0.15 < honest < 1.5
    assert naive > 3


@pytest.mark.slow
def test_a_pipe_with_both_is_read_by_both(tmp_path, fusion_command):
    said = fusion_command(
        "replay", "-", "-o", "-", input="\n".join(voyage([(*SHIPS["both"][:3], lambda second: 1)], 700))
    )
    assert said.stdout.splitlines()[-1].startswith("2024-03-01T12:11:40.000Z,1,")
    assert "ais-nmea: read 1,820, used 70," in said.stderr
    assert "arpa-nmea: read 1,820, used 71," in said.stderr


def test_a_boats_recording(data, tmp_path, caplog):
    """The radar held ten targets, two of them on one vessel."""
    caplog.set_level("INFO")
    fusion.run(replay_tables([str(data / "radar-formats/arpa_ttm_tll.nmea")], []), outputs=[str(tmp_path / "out.csv")])
    assert 8 <= pd.read_csv(tmp_path / "out.csv").track_id.nunique() <= 11
    assert "read 56,579" in caplog.text and "rejected 1 (no checksum 1)" in caplog.text
