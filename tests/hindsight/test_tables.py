"""`fusion.voyages`."""

import geopandas
import pandas as pd
import polars
import pyarrow
import pytest

import fusion
from hindsight.sea import fleet

REPORTS = fleet(ships=2, minutes=5)
DATED = REPORTS.assign(time=pd.to_datetime(REPORTS.time, unit="s", utc=True))
POINTS = geopandas.points_from_xy(REPORTS.lon, REPORTS.lat, crs=4326)
TABLES = {
    "polars": polars.from_pandas(DATED),
    "arrow": pyarrow.table(REPORTS),
    "geopandas": geopandas.GeoDataFrame(DATED.drop(columns=["lat", "lon"]), geometry=POINTS),
    "time as the index": DATED.set_index("time"),
    "numbers and text in one column": REPORTS.assign(mmsi=[*REPORTS.mmsi[:9], *REPORTS.mmsi[9:].astype(str)]),
}


@pytest.mark.parametrize("kind", TABLES)
def test_each_kind_of_table_gives_the_same_tracks_in_its_own_kind(kind):
    tracks = fusion.voyages(TABLES[kind])
    assert type(tracks) is type(TABLES[kind])
    frame = tracks if isinstance(tracks, pd.DataFrame) else tracks.to_pandas()
    columns = ["time", "track_id", "identity", "lat", "lon"]
    pd.testing.assert_frame_equal(pd.DataFrame(frame[columns]), fusion.voyages(REPORTS)[columns])
    assert len(frame) == len(REPORTS)


def test_keywords_reach_the_tracker_and_the_source():
    reports = REPORTS.rename(columns={"time": "heard", "mmsi": "id"}).assign(id=REPORTS.mmsi.map("ship {}".format))
    before = reports.copy()
    tracks = fusion.voyages(reports, columns={"time": "heard"}, step=60, hindsight=False)
    assert set(tracks.identity) == {"ship 219000001", "ship 219000002"}
    assert (tracks.time.dt.second == 0).all()
    pd.testing.assert_frame_equal(reports, before)


def test_mistakes_are_named():
    with pytest.raises(fusion.ConfigError, match="stepp"):
        fusion.voyages(REPORTS, stepp=60)
    with pytest.raises(fusion.ConfigError, match="lat"):
        fusion.voyages(REPORTS.drop(columns="lat"))
    with pytest.raises(TypeError, match="not str"):
        fusion.voyages("archive.csv")
