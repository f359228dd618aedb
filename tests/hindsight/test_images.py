"""An image's detections against the voyages."""

import numpy as np
import pandas as pd
import pytest

from hindsight.sea import GEOD, START, archive, associated, radar, sail, steps_of

TIMES, WHEN = np.arange(0, 1800, 300), 1003
SHIPS = [{"mmsi": 219000001 + k, "course": 70 * k, "origin": (43.5 + 0.01 * k, -30.5), "seed": k} for k in range(6)]
FOOTPRINT = "POLYGON ((-30.7 43.3, -30.3 43.3, -30.3 43.7, -30.7 43.7, -30.7 43.3))"


def image(folder, *ships, **settings):
    pd.concat(ships).drop(columns=["mmsi", "sog_kn", "cog_deg"]).to_csv(folder / "pass.csv", index=False)
    return {"type": "snapshot", "name": "pass", "path": str(folder / "pass.csv")} | settings


def reports(folder, ships=SHIPS, **columns):
    return archive(folder / "ais.csv", *(sail(TIMES, **ship).assign(**columns) for ship in ships))


def test_ships_are_named_and_the_dark_and_the_unseen_are_listed(tmp_path):
    seen = [sail([WHEN], noise=30, **ship) for ship in SHIPS[:5]] + [sail([WHEN], speed=0, origin=(43.62, -30.42))]
    far = {"mmsi": 219000099, "origin": (43.5, -30.2)}
    sources = image(tmp_path, *(each.assign(footprint=FOOTPRINT) for each in seen)), reports(tmp_path, [*SHIPS, far])
    found, tracks = associated(*sources)
    found = found[found.source == "pass"]
    assert found.identity.tolist() == [str(ship["mmsi"]) for ship in SHIPS[:5]] + [""]
    assert found.probability.min() > 0.9
    dark = tracks[tracks.identity == ""]
    assert (dark.track_id.item(), dark.sources.item()) == (found.track_id.iloc[-1], "pass")
    assert (dark.lat.item(), dark.lon.item()) == pytest.approx((seen[-1].lat[0], seen[-1].lon[0]), abs=1e-6)
    events = [event for step in steps_of(*sources) for event in step.events if event.sources == "pass"]
    assert [(event.kind, event.identity, event.time) for event in events] == [
        ("dark_detection", "", START + WHEN),
        ("not_seen", "219000006", START + WHEN),
    ]
    assert events[0].track_id == dark.track_id.item()
    pd.testing.assert_frame_equal(tracks[tracks.identity != ""].reset_index(drop=True), associated(sources[1])[1])


def test_a_radar_satellite_s_shift_is_allowed_for(tmp_path):
    """It flies north and looks east, so each of a column of ships that sail east is seen on the one to its south."""
    ships = [{"mmsi": 219000001 + k, "course": 90, "origin": (43.5 + 0.00378 * k, -30.5)} for k in range(4)]
    seen = pd.concat([sail([WHEN], **ship) for ship in ships])
    seen["lon"], seen["lat"], _ = GEOD.fwd(seen.lon, seen.lat, [180] * 4, [70 * 6] * 4)
    found, _ = associated(image(tmp_path, seen, flight_direction=0.0), reports(tmp_path, ships))
    assert found.identity[found.source == "pass"].tolist() == [str(ship["mmsi"]) for ship in ships]
    found, _ = associated(image(tmp_path, seen), reports(tmp_path, ships))
    assert found.identity[found.source == "pass"].tolist()[1] == "219000001"


def test_length_tells_ships_that_lie_side_by_side_apart(tmp_path):
    ships = [sail(TIMES, speed=0, mmsi=219000001 + k, seed=k).assign(length_m=size) for k, size in enumerate((25, 250))]
    seen = [sail([WHEN], speed=0, seed=5 + k).assign(length_m=size) for k, size in enumerate((230, 30))]
    found, _ = associated(image(tmp_path, *seen), archive(tmp_path / "ais.csv", *ships))
    assert found.identity[found.source == "pass"].tolist() == ["219000002", "219000001"]
    assert found.probability.min() > 0.9


def test_a_ship_is_matched_shortly_before_it_is_first_heard_and_beside_a_radar(tmp_path):
    scans, dark = np.arange(0, 600, 10), {"origin": (55.05, 11.0)}
    seen = image(tmp_path, sail([205]), sail([205], **dark), sail([205]).assign(lat=95.0))
    sources = seen, radar(tmp_path, sail(scans, noise=20, **dark)), archive(tmp_path / "ais.csv", sail(scans[30:]))
    found, _ = associated(*sources)
    assert found.track_id[found.source == "pass"].tolist() == [2, 1, 0]


def test_with_no_reports_every_detection_is_dark(tmp_path):
    found, tracks = associated(image(tmp_path, *(sail([WHEN], **ship) for ship in SHIPS)))
    assert sorted(found.track_id) == tracks.track_id.tolist() == [1, 2, 3, 4, 5, 6]
