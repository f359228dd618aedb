import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from pydantic import ValidationError

from fusion import ConfigError
from fusion_map.picture import KINDS, compose
from fusion_map.sinks import HtmlSink, LiveMapSink, PngSink
from fusion_map.step import UNIDENTIFIED, Step, columns_of


def picture_of(run, budget):
    return compose((Step.of(tracks.time, columns_of(tracks)) for tracks in run), budget)


def test_the_image_shows_each_kind_in_its_place(tmp_path, write, harbour):
    image = imread(write(PngSink(path=tmp_path / "run.png"), harbour))
    assert [path.name for path in tmp_path.iterdir()] == ["run.png"]
    chart = image[: len(image) * 3 // 4, : image.shape[1] * 4 // 5, :3]
    places = [np.argwhere(np.abs(chart - to_rgb(colour)).max(axis=2) < 0.01) for colour in [*KINDS.values()][:3]]
    ferry, boat, trawler = (np.median(pixels, axis=0) for pixels in places)
    assert ferry[0] - boat[0] == pytest.approx(boat[0] - trawler[0], abs=20)
    assert ferry[0] > boat[0] + 200
    assert min(ferry[1], boat[1], trawler[1]) > 0.8 * chart.shape[1]


def test_thinning_keeps_ends_turns_and_changes_of_kind(make_tracks):
    def step(n):
        flags = "gone_dark" if n >= 701 else ""
        return make_tracks(n, [50 + 1e-4 * max(n - 333, 0)], [1e-4 * min(n, 333)], identity="1", flags=flags)

    picture = picture_of(map(step, range(1000)), budget=10)
    assert len(picture.rows) == 10
    assert {0, 3330, 7010, 9990} <= set(picture.rows["time"] - picture.start)


def test_thinned_observations_come_from_every_ship_and_time(make_tracks):
    places = np.c_[np.arange(10.0), np.zeros(10)]
    (cloud,) = picture_of((make_tracks(n, [], [], observations={"ais": places}) for n in range(1000)), 1000).clouds
    assert (len(cloud.points), cloud.total) == (1000, 10_000)
    for column in ("lat", "time"):
        assert np.histogram(cloud.points[column], 10)[0] == pytest.approx(100, abs=10)


def test_steps_that_are_missing_count_as_empty(make_tracks):
    present = [*range(5), *range(1190, 1195)]  # half of the first bin of ten steps, and all of a short last one
    picture = picture_of((make_tracks(n, [50], [0], observations={"radar": [50, 0]}) for n in present), 1000)
    assert picture.track_counts[UNIDENTIFIED].values.tolist() == [0.5, *[0] * 118, 1]
    assert picture.source_counts[0].values.tolist() == [3, *[0] * 118, 6]


def test_one_wild_position_does_not_shrink_the_view(harbour, make_tracks):
    picture = picture_of([*harbour, make_tracks(61, [0.0], [100.0], track_id=[4])], 1000)
    assert picture.bounds() == pytest.approx((50.0, -1.0, 50.02, -0.958))


def test_faults_are_found_before_the_run(tmp_path):
    with pytest.raises(ConfigError, match=r"truth\.csv"):
        HtmlSink(path=tmp_path / "run.html", truth=tmp_path / "truth.csv").prepare()
    with pytest.raises(ValidationError, match=r"with \{z\}, \{x\} and \{y\}"):
        HtmlSink(path=tmp_path / "run.html", tiles="http://127.0.0.1/{z}/{x}.png")
    with pytest.raises(ValidationError, match="http://HOST:PORT"):
        LiveMapSink(url="http://127.0.0.1")
    assert not list(tmp_path.iterdir())


def test_an_alarm_that_stands_is_not_pushed_out_by_later_events(harbour, with_events):
    first = [(0, "distress", {"track_id": 1}), (0, "no_echo", {"track_id": 2}), (1, "track_lost", {"track_id": 2})]
    picture = picture_of(with_events(harbour, *first, *[(2, "identified", {})] * 1000), 1000)
    assert [event.kind for event in picture.events] == ["distress", *["identified"] * 1000]
