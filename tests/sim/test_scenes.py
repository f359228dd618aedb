import tracemalloc
from collections import deque

import numpy as np
import pytest
from pyproj import Geod

from fusion import ConfigError, LatLon, Tally, coastline
from fusion_sim import Simulation
from fusion_sim.sources import SimRadar, SimReports

GEOD = Geod(ellps="WGS84")
SCENES = [
    {"scenario": "paper"},
    {"scenario": "paper", "centre": LatLon(lat=79.5, lon=179.99)},
    {"scenario": "harbour"},
    {"scenario": "hf", "duration": 1500},
    {"scenario": "traffic", "ships": 40, "radars": 2, "duration": 800},
]


def truth_of(scene):
    """Step times, and latitudes and longitudes as (step, ship) arrays."""
    frames = list(scene.frames())
    return np.array([scene.time(f) for f in frames]), *scene.lat_lon(np.array([f.position for f in frames]))


@pytest.mark.parametrize("settings", SCENES, ids=str)
def test_radars_behave_as_their_models_say(settings):
    scene = Simulation(**settings).scene()
    _, lat, lon = truth_of(scene)
    name, radar = next(iter(scene.radars.items()))
    errors, clutter = [], []
    for n, (scan, ships) in enumerate(scene.scans(name)):
        real = ships[ships >= 0]
        bearing, _, reach = GEOD.inv(*np.broadcast_arrays(*scan.origin[::-1], lon[n, real], lat[n, real]))
        errors.append(radar.model.difference(scan.values[ships >= 0, :2], np.c_[reach, bearing]))
        clutter.append((ships < 0).sum())
    errors = np.concatenate(errors) / radar.model.noise()[:2]
    assert errors.mean(axis=0) == pytest.approx([0, 0], abs=0.1)
    assert errors.std(axis=0) == pytest.approx([1, 1], abs=0.08)
    assert len(errors) / np.isfinite(lat).sum() == pytest.approx(radar.model.detection_probability, abs=0.04)
    assert np.mean(clutter) == pytest.approx(radar.model.false_alarms, rel=0.15)


@pytest.mark.parametrize("settings", SCENES[::2], ids=str)
def test_reports_lie_on_the_truth_at_their_own_times(settings):
    scene = Simulation(**settings).scene()
    times, lat, lon = truth_of(scene)
    batches, senders = zip(*scene.reports(), strict=True)
    reports, senders = batches[0].concatenate(batches), np.concatenate(senders)
    assert (np.diff(reports.time) >= 0).all()
    gaps = []
    for ship in np.unique(senders):
        own = reports[(senders == ship) & (reports.time >= times[0])]
        gaps += list(GEOD.inv(own.lon, own.lat, *(np.interp(own.time, times, x[:, ship]) for x in (lon, lat)))[2])
    assert np.sqrt(np.mean(np.square(gaps)) / 2) == pytest.approx(scene.reporting.position_std, rel=0.06)


def test_range_rate_is_the_rate_of_the_true_range():
    scene = Simulation(scenario="hf", duration=500).scene()
    _, lat, lon = truth_of(scene)
    scans = list(scene.scans("palmaria"))
    reach = GEOD.inv(*np.broadcast_arrays(*scans[0][0].origin[::-1], lon, lat))[2]
    rate = np.gradient(reach, scene.step, axis=0)
    errors = np.concatenate([(s.values[:, 2] - rate[n, ships])[ships >= 0] for n, (s, ships) in enumerate(scans)])
    assert 0.1 < np.sqrt(np.mean(errors**2)) < 0.2 < rate.std()


def test_the_papers_facts():
    scene = Simulation(scenario="paper", seed=3).scene()
    frames = list(scene.frames())
    position, velocity = np.array([f.position for f in frames]), np.array([f.velocity for f in frames])
    assert sorted(np.isfinite(position[..., 0]).sum(axis=0)) == [191] * 4 + [200] * 5
    assert np.linalg.norm(velocity, axis=-1) == pytest.approx(4, abs=1e-3)
    assert np.linalg.norm(position[75:120], axis=-1).max() < 1000
    assert np.degrees(np.arctan2(*velocity[[0, -1], 0].T)) % 360 == pytest.approx([180, 240])
    batches, senders = zip(*scene.reports(), strict=True)
    heard, sent = np.concatenate([b.identity for b in batches]), scene.identities[np.concatenate(senders)]
    assert np.bincount(sent)[1:] / 181 == pytest.approx([0.5] * 3 + [2] * 3, rel=0.25)
    assert np.mean(heard == sent) == pytest.approx(0.95, abs=0.02)
    assert 0 < np.mean((heard != sent) & (heard > 0)) < 0.015 < np.mean(heard < 0)
    assert not any(map(len, batches[:9] + batches[190:]))


def test_the_harbour_has_moored_dark_and_silenced_ships():
    batches = list(SimReports(scenario="harbour").read(Tally()))
    reports = batches[0].concatenate(batches)
    times = {name: reports.time[reports.identity == i] for name, i in zip(reports.name, reports.identity, strict=True)}
    assert len(set(reports.identity)) == len(times) - 1 == 10
    intervals = {name: np.median(np.diff(own)) for name, own in times.items()}
    assert [intervals[n] for n in ("CAPE MERIDIAN", "WINDFALL", "BALTIC AMBER", "BAY EXPRESS")] == [180, 30, 10, 6]
    assert times["SILVER HERRING"].max() < reports.time.max() - 800


def test_a_source_repeats_itself_unless_the_seed_changes():
    def plots(**settings):
        tally = Tally()
        values = np.concatenate([s.values for s in SimRadar(scenario="paper", duration=100, **settings).read(tally)])
        assert (tally.read, tally.progress) == (len(values), 1)
        return values.tolist()

    assert plots(seed=1) == plots(seed=1) != plots(seed=2) != plots(seed=2, radar=2)


def test_a_radar_that_the_scenario_lacks_is_refused():
    with pytest.raises(ConfigError, match="radar is 3, but the harbour scenario has 2"):
        SimRadar(scenario="harbour", radar=3).prepare()


def test_traffic_stays_in_its_sea_for_a_day():
    scene = Simulation(scenario="traffic", ships=100, duration=86400).scene()
    assert np.mean([np.abs(frame.position).max(axis=1) <= scene.half_width for frame in scene.frames()]) > 0.999


def test_traffic_streams_in_flat_memory():
    def peak(duration):
        tracemalloc.start()
        deque(SimRadar(scenario="traffic", ships=1000, duration=duration).read(Tally()), maxlen=0)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(10)  # whatever is imported on first use
    assert peak(1000) < 1.5 * peak(100)


def test_land_echoes_lie_on_the_shore_and_change_no_other_plot():
    plain, shore = (Simulation(scenario="harbour", duration=20, land_echoes=on).scene() for on in (False, True))
    for (few, _), (many, _) in zip(plain.scans("mole"), shore.scans("mole"), strict=True):
        added = ~np.isin(many.values[:, 0], few.values[:, 0])
        assert (many.values[~added] == few.values).all()
        assert added.sum() > 10
        lon, lat, _ = Geod(ellps="WGS84").fwd(*np.broadcast_arrays(*many.origin[::-1], *many.values[added].T[::-1]))
        assert np.abs(coastline().inland(lat, lon) - 75).max() < 300


def test_spoofing_moves_one_ferrys_later_reports_and_nothing_else():
    def reports(**settings):
        scene = Simulation(scenario="harbour", **settings).scene()
        return np.hstack(
            [(batch.time - scene.start, batch.identity, batch.lat, batch.lon) for batch, _ in scene.reports()]
        )

    honest, spoofed = reports(), reports(spoofing=True)
    moved = (honest != spoofed).any(axis=0)
    assert moved.tolist() == ((honest[1] == 219900105) & (honest[0] > 17 * 60)).tolist()
    assert 111_300 * (honest[2] - spoofed[2])[moved] == pytest.approx(1000, abs=5)
