"""A coast of radars: each is sent only its own ships, and neither that nor threads change a result."""

import pickle

import numpy as np
import pytest

import fusion.algorithm.locality
import fusion.engines.local
import fusion.threads
from fusion import Tracker
from fusion.inference.messages import Reach
from fusion.tracker import _InMemory
from tracking.scenes import AIS, START, Scene, radar, ticks

RADAR, SPACING, SHIPS = radar(false_alarms=10), 9000, 30


def coast(radars, seconds=40, **settings):
    """Ships sail north past a row of radars whose ranges overlap. Every other ship reports."""
    scene, names = Scene(), [f"radar{n}" for n in range(radars)]
    count = SHIPS * radars
    ships = scene.rng.uniform(-3000, 3000, count) + 1j * SPACING * (np.arange(count) / SHIPS - 0.5)
    tracker = Tracker(dict.fromkeys(names, RADAR) | {"ais": AIS}, step=2.5, **settings)
    for time in ticks(seconds):
        now = ships + 6j * time
        seen = {name: [scene.scan(time, RADAR, now, at=1j * SPACING * n)] for n, name in enumerate(names)}
        seen["ais"] = [scene.reports(time, 211000000 + np.arange(count)[::2], now[::2])]
        tracks = tracker.step(START + time, seen)
    return tracks


def test_the_rows_in_reach_are_those_that_brute_force_finds():
    rng = np.random.default_rng(0)
    place = rng.uniform(0, 100, (5000, 3))
    reaches = {int(source): Reach(rng.uniform(0, 100, 3), rng.uniform(0, 40)) for source in rng.permutation(20)}
    found = fusion.algorithm.locality.rows_within(place, reaches, threads=3)
    for source, (centre, radius) in reaches.items():
        assert found[source].tolist() == (np.linalg.norm(place - centre, axis=1) <= radius).nonzero()[0].tolist()


def test_sending_every_target_to_every_radar_gives_the_same_tracks(monkeypatch):
    near = coast(4)
    monkeypatch.setattr(fusion.algorithm.locality, "MOST", -1)
    everything = coast(4)
    assert len(near) == pytest.approx(4 * SHIPS, abs=3)
    assert near.track_id.tolist() == everything.track_id.tolist()
    assert near.lat == pytest.approx(everything.lat, abs=1e-7)


def test_a_receiver_is_sent_only_the_ships_near_its_reports_or_named_in_them_which_changes_nothing(monkeypatch):
    associate, sent = _InMemory.associate, []

    def counted(self, questions):
        sent.append([len(alpha.beliefs) for alpha, _ in questions.values()])
        return associate(self, questions)

    def tracked():
        scene, tracker = Scene(), Tracker({"south": AIS, "north": AIS}, step=10)
        mmsi, ships = 211000000 + np.arange(40), 100_000j * (np.arange(40) >= 20) + 300 * np.arange(40)
        for time in ticks(100, 10):
            south = np.r_[mmsi[:19], mmsi[19 if time < 50 else 39]]  # then a northern ship is claimed in the south
            heard = {"south": (south, ships[:20]), "north": (mmsi[20:], ships[20:])}
            tracks = tracker.step(START + time, {name: [scene.reports(time, *own)] for name, own in heard.items()})
        return tracks.table()

    monkeypatch.setattr(_InMemory, "associate", counted)
    near = tracked()
    assert (sent[1], sent[4]) == ([20, 20], [21, 20])
    monkeypatch.setattr(fusion.algorithm.locality, "MOST", -1)
    assert near.equals(tracked())
    assert min(sent[-1]) >= 40


@pytest.mark.parametrize("threads", [2, 7])
def test_any_number_of_threads_gives_the_same_bytes(monkeypatch, threads):
    monkeypatch.setattr(fusion.threads, "SMALLEST", 5)
    one, many = coast(3, threads=1), coast(3, threads=threads)
    for name in ("track_id", "lat", "lon", "existence", "covariance"):
        assert getattr(one, name).tobytes() == getattr(many, name).tobytes()


@pytest.mark.slow
def test_a_radars_messages_do_not_grow_with_the_coast(monkeypatch):
    associate, sizes = _InMemory.associate, []

    def weighed(self, questions):
        answers = associate(self, questions)
        sizes.append(len(pickle.dumps((questions[2], answers[2]))))
        return answers

    monkeypatch.setattr(_InMemory, "associate", weighed)
    coast(5)
    short = np.mean(sizes[-8:])
    coast(50)
    assert np.mean(sizes[-8:]) == pytest.approx(short, rel=0.2)


def test_sources_on_threads_write_the_same_file(monkeypatch, tmp_path):
    monkeypatch.setattr(fusion.engines.local, "MANY", 0)
    scene = {"scenario": "harbour", "duration": 200}
    sources = [{"type": "sim-radar", "name": str(n), "radar": n} | scene for n in (1, 2)]
    sources.append({"type": "sim-reports"} | scene)
    files = [tmp_path / "one.csv", tmp_path / "three.csv"]
    for threads, file in zip((1, 3), files, strict=True):
        fusion.run({"tracker": {"threads": threads}, "source": sources}, outputs=[str(file)])
    assert files[0].read_bytes() == files[1].read_bytes()
    assert files[0].stat().st_size > 10_000
