"""A sea that is divided gives the tracks that it gives whole."""

from collections import Counter, defaultdict
from dataclasses import fields
from itertools import pairwise

import numpy as np
import pytest

import fusion
from fusion.inference.messages import ReportGamma, ScanGamma
from fusion.model.geodesy import places_of
from fusion.pipeline.pace import Pace
from fusion.regions.borders import Borders, Traffic
from fusion.regions.region import Region
from regions import strait
from tracking.scenes import AIS, START


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    return strait.write(tmp_path_factory.mktemp("strait"))


def along_the_equator(patch):
    """The border, which is where the ships loiter."""
    patch.setattr(Borders, "drawn", lambda *_: Borders(np.array([[0.0, 0.0, 1.0, 0.0]])))


@pytest.fixture(scope="module", params=["feed", "receivers"])
def runs(request, sources, tmp_path_factory):
    """The sources, the whole sea's outputs, two regions', and the region of each of their tracks at each step."""
    owners, tracks = defaultdict(list), Region.tracks

    def watched(region):
        for track_id in (own := tracks(region)).track_id.tolist():
            owners[str(track_id)].append(region.number)
        return own

    own = sources[request.param]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Region, "tracks", watched)
        along_the_equator(patch)
        whole, divided = (strait.run(own, tmp_path_factory.mktemp("run"), count) for count in (1, 2))
    return own, whole, divided, owners


def voyages(rows):
    """Each track's rows, in an order that does not depend on its id."""
    by_id = defaultdict(list)
    for row in rows:
        by_id[row["track_id"]].append(row)
    return sorted(by_id.values(), key=lambda own: (round(float(own[-1]["lon"]), 3), float(own[-1]["lat"])))


def assert_same_ships(rows, others):
    assert len(voyages(rows)) == len(voyages(others)) >= 10
    for ours, theirs in zip(voyages(rows), voyages(others), strict=True):
        for key in ("time", "identity", "name", "sources"):
            assert [row[key] for row in ours] == [row[key] for row in theirs]
        # A ship learns a step late that another region has shown her twin.
        late = ours[0]["identity"] == str(strait.TWIN)
        assert sum(a["flags"] != b["flags"] for a, b in zip(ours, theirs, strict=True)) <= late
        for key in ("lat", "lon"):
            assert [float(row[key]) for row in ours] == pytest.approx([float(row[key]) for row in theirs], abs=1e-4)


def test_ships_keep_their_numbers_names_and_flags_over_a_border(runs):
    _, (whole, *_), (divided, *_), owners = runs
    crossings = Counter()
    for own in voyages(divided):
        crossings[own[0]["identity"]] += sum(a != b for a, b in pairwise(owners[own[0]["track_id"]]))
    assert all(crossings[str(ship)] for ship in (strait.CROSSER, strait.DARKENER))
    assert crossings[str(strait.LOITERER)] > 1
    assert crossings[""] > 1
    assert_same_ships(divided, whole)
    flags = {(own[-1]["identity"], own[-1]["flags"]) for own in voyages(divided)}
    assert (str(strait.DARKENER), "gone_dark") in flags
    assert (str(strait.TWIN), "identity_conflict") in flags
    assert [(row["time"], int(row["track_id"])) for row in divided] == sorted(
        {(row["time"], int(row["track_id"])) for row in divided}
    )


def test_events_are_told_once(runs):
    _, (_, whole, _), (_, divided, _), _ = runs
    ours, theirs = (Counter(event["kind"] for event in events) for events in (divided, whole))
    assert ours == theirs
    assert ours["collision_risk"] == ours["gone_dark"] == 1
    assert [event["kind"] for event in divided if event["identity"] == str(strait.LIAR)] == ["position_mismatch"]


def test_each_observation_is_attributed_once(runs):
    _, (*_, whole), (*_, divided), _ = runs
    ours, theirs = (sorted((row["source"], row["record"], row["identity"]) for row in own) for own in (divided, whole))
    assert [row[:2] for row in ours] == [row[:2] for row in theirs]
    assert np.mean([a == b for a, b in zip(ours, theirs, strict=True)]) > 0.99


def run_until(seconds, *arguments, **options):
    """It is stopped as by Ctrl-C."""
    wait_for = Pace.wait_for

    def stopping(pace, end):
        if end >= START + seconds:
            pace.stopping.set()
        return wait_for(pace, end)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Pace, "wait_for", stopping)
        return strait.run(*arguments, speed=1e9, **options)


def test_a_run_that_is_stopped_carries_on_to_the_same_rows(runs, tmp_path, monkeypatch):
    along_the_equator(monkeypatch)
    sources, _, divided, _ = runs
    for seconds in (10, 150, 165):
        assert len(run_until(seconds, sources, tmp_path, 2, checkpoint=tmp_path / "state")[0]) <= 2 * seconds
    assert strait.run(sources, tmp_path, 2, checkpoint=tmp_path / "state") == divided


def test_a_checkpoint_carries_on_with_another_number_of_regions(runs, tmp_path):
    sources, (whole, *_), *_ = runs
    for seconds, regions in ((60, 1), (140, 3), (200, 2), (250, 1)):
        run_until(seconds, sources, tmp_path, regions, checkpoint=tmp_path / "state")
    assert_same_ships(strait.run(sources, tmp_path, 5, checkpoint=tmp_path / "state")[0], whole)


@pytest.mark.parametrize("count", [2, 5, 12])
@pytest.mark.parametrize("centre", [(56.0, 3.0), (0.0, 180.0), (89.0, 0.0)])
def test_borders_share_the_traffic_evenly_anywhere_and_follow_it(count, centre):
    rng = np.random.default_rng(0)
    places = places_of(centre + np.r_[rng.uniform(-0.9, 0.9, (2000, 2)), rng.normal(0.4, 0.1, (2000, 2))])
    borders = Borders.drawn(count, Traffic.of(places, 4000))
    assert np.bincount(borders.region(places)) == pytest.approx(4000 / count, rel=0.3)
    assert borders.improved(Traffic.of(places, 1000), []) is borders or count > 5
    port = Traffic.of(places[2000:], 2000)
    assert np.bincount(borders.improved(port, []).region(port.places)).max() < 1.3 * 2000 / count


def test_a_place_is_no_nearer_to_a_region_than_its_borders_say():
    places = places_of(np.random.default_rng(0).uniform(-1, 1, (600, 2)))
    borders = Borders.drawn(7, Traffic.of(places))
    apart, region = np.linalg.norm(places[:, None] - places, axis=2), borders.region(places)
    for number, outside in enumerate(borders.outside(places)):
        assert (outside <= apart[region == number].min(axis=0) + 1).all()
        assert ((outside <= 0) == (region == number)).all()


@pytest.mark.parametrize("kind", [ScanGamma, ReportGamma])
def test_it_is_known_how_to_share_each_field_of_gamma_among_regions(kind):
    cut_by_hand = {"target", "likelihood", "births", "records", "rows", "hulls", "labels", "names", "particulars"}
    sent_whole = {"source", "newborn", "rank", "prior", "chances", "sight", "dense", "repeated"}
    assert {field.name for field in fields(kind)} <= {*kind.BY_PAIR, *ScanGamma.BY_ROW, *cut_by_hand, *sent_whole}


@pytest.mark.parametrize(
    ("tracker", "options", "said"),
    [
        ({"model": "paper"}, {}, 'model = "paper" needs the sea whole'),
        ({"beliefs": "particle"}, {}, 'beliefs = "particle" needs the sea whole'),
        ({"sequential": True}, {}, "sequential needs the sea whole"),
        ({}, {"hindsight": True}, "--hindsight needs the sea whole"),
        ({"regions": 0}, {}, "regions is '0'"),
    ],
)
def test_what_cannot_be_divided_is_refused(sources, tracker, options, said):
    with pytest.raises(fusion.ConfigError, match=said):
        fusion.run({"tracker": {"regions": 2} | tracker, "source": sources["feed"]}, **options)


def test_the_library_tracker_refuses_regions():
    with pytest.raises(fusion.ConfigError, match="leave out regions"):
        fusion.Tracker({"ais": AIS}, regions=2)
