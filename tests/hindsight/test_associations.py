"""The final verdict on each record."""

import numpy as np
import pandas as pd

import fusion
from hindsight.sea import archive, associated, fleet, radar, sail

SCANS = np.arange(0, 600, 10)


def test_each_record_of_several_files_has_one_row_with_its_ship_or_a_reason(tmp_path):
    reports = fleet(3, 10).sample(frac=1, random_state=0, ignore_index=True)
    reports.loc[7, "lat"] += 1
    reports.loc[50, "lat"] = 95
    reports.loc[90] = reports.loc[80]
    reports[:40].to_csv(tmp_path / "part-1.csv", index=False)
    reports[40:].to_csv(tmp_path / "part-2.csv", index=False)
    found, tracks = associated({"type": "reports-csv", "path": str(tmp_path / "part-*.csv")})
    assert found.record.tolist() == list(range(1, 92))
    aside = found.reason != ""
    assert np.flatnonzero(aside).tolist() == [7, 50, 90]
    assert found.reason[[7, 90]].tolist() == ["wild position", "duplicate"]
    assert (found.track_id[aside] == 0).all()
    assert found.identity[~aside].tolist() == reports.mmsi[~aside].astype(str).tolist()
    assert set(zip(found.track_id[~aside], found.identity[~aside], strict=True)) == set(
        zip(tracks.track_id, tracks.identity, strict=True)
    )


def test_plots_from_before_a_track_was_confirmed_or_identified_are_its_own(tmp_path):
    stray = sail([300], origin=(55.1, 11.2))
    sources = radar(tmp_path, sail(SCANS, noise=20), stray), archive(tmp_path / "ais.csv", sail(SCANS[30:] - 4))
    found, _ = associated(*sources)
    plots = found[found.source == "radar"]
    assert plots.record.tolist() == list(range(1, 62))
    assert plots.identity.value_counts().to_dict() == {"219000001": 60, "": 1}
    assert plots.reason[plots.track_id == 0].item() in ("clutter", "unconfirmed")
    assert (found.track_id[found.source == "ais"] == 1).sum() == 30


def test_asking_for_associations_changes_no_other_output(tmp_path):
    reports = sail(SCANS)
    reports.loc[len(reports)] = [reports.time[0] - 5000, 219000001, 95, 11, 0, 0]
    source = archive(tmp_path / "in.csv", reports)
    fusion.run({"source": [source]}, outputs=[str(tmp_path / "alone.msgpack")], hindsight=True)
    associated(source, outputs=[str(tmp_path / "beside.msgpack")])
    assert (tmp_path / "alone.msgpack").read_bytes() == (tmp_path / "beside.msgpack").read_bytes()


def test_a_radar_that_sees_nothing_changes_nothing(tmp_path):
    source = archive(tmp_path / "in.csv", fleet(3, 10))
    pd.testing.assert_frame_equal(associated(source)[1], associated(source, radar(tmp_path))[1])
