"""Every built-in passes the contract checks, and each usual mistake fails them."""

import re
import runpy
import socket
import threading
import time
from dataclasses import replace
from importlib.metadata import distribution

import numpy as np
import pytest
from pydantic import Field

import fusion
from arpa.bridge import rmc, ttm
from asterix_format.samples import adsb, plot
from authors.building import RELEASED, ROOT
from fusion.testing import check_sink, check_source

BearingCsv = runpy.run_path(str(RELEASED))["BearingCsv"]
SITE = {"lat": 55.0, "lon": 11.0}
AIS = "!AIVDM,1,1,,A,13@ne>wP1s0kOqPOhN81hQImP000,0*1C\n"
SBS = "MSG,3,1,1,4B1234,1,2025/05/06,07:08:{0},2025/05/06,07:08:{0},,9000,,,47.1,8.{0},,,0,,0,0\n"
INPUTS = {
    "ais-nmea": f"1709294459 {AIS}1709294579 {AIS}",
    "adsb-sbs": SBS.format(10) + SBS.format(20),
    "arpa-nmea": "".join(f"{rmc(time)}\n{ttm(1, 45)}\n" for time in (1700000000, 1700000010)),
    "asterix-plots": plot(100),
    "asterix-reports": adsb(100),
    "radar-csv": "time,range_m,bearing_deg\n1700000000,900,45\n1700000010,,\n1700000020,950,46\n",
    "bearings": "time,bearing_deg,bearing_std\n1700000000,45,2\n1700000010,,\n",
    "snapshot": "time,lat,lon,length_m,position_std_m\n1700000000,55,11,90,20\n",
    "reports-csv": "time,id,lat,lon\n1700000000,a,55,11\n1700000010,,55,11.001\n",
}
SETTINGS = {
    "asterix-plots": {"position": SITE, "scan_period": 4, "date": "2024-03-01"},
    "asterix-reports": {"date": "2024-03-01"},
    "radar-csv": {"position": SITE, "scan_period": 10, "max_range": 5000},
    "bearings": {"position": SITE, "scan_period": 10, "max_range": 5000, "heading": 0, "field_of_view": 100},
    "snapshot": {"flight_direction": 350},
    "sim-radar": {"scenario": "paper", "duration": 100},
    "sim-reports": {"scenario": "harbour", "duration": 100},
    "ttm": {"position": SITE},
    "cot": {"uid_prefix": "test"},
}


def built_in(hook):
    plugins = [entry.load() for entry in distribution("track-fusion").entry_points.select(group="fusion")]
    return {kind: cls for plugin in plugins for kind, cls in getattr(plugin, hook, dict)().items()}


SOURCES, SINKS = built_in("fusion_sources"), built_in("fusion_sinks")


@pytest.mark.parametrize("kind", SOURCES)
def test_built_in_sources_pass(kind, tmp_path):
    settings = SETTINGS.get(kind, {})
    if kind in INPUTS:
        settings = settings | {"path": tmp_path / "input"}
        settings["path"].write_bytes(content if isinstance(content := INPUTS[kind], bytes) else content.encode())
    check_source(SOURCES[kind](**settings))


def test_a_live_source_passes(monkeypatch):
    monkeypatch.setattr("fusion.testing.sources._LONGEST_SILENCE", 60)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)

        def feed():
            with server.accept()[0] as client:
                client.sendall(AIS.encode())
                client.recv(1)

        threading.Thread(target=feed, daemon=True).start()
        check_source(SOURCES["ais-nmea"](url=f"tcp://127.0.0.1:{server.getsockname()[1]}"), batches=1, seconds=60)


def test_a_live_source_that_blocks_while_idle_fails(monkeypatch):
    class Sleeper(fusion.Source, fusion.ReportingSystem):
        @property
        def live(self):
            return True

        def read(self, tally):
            time.sleep(0.02)
            yield None

    monkeypatch.setattr("fusion.testing.sources._LONGEST_SILENCE", 0.01)
    with pytest.raises(AssertionError, match="at least once a second"):
        check_source(Sleeper())


@pytest.mark.parametrize("kind", SINKS)
def test_built_in_sinks_pass(kind, tmp_path):
    place = {"path": tmp_path / f"out.{kind}"}
    if kind == "map":
        with socket.create_server(("127.0.0.1", 0)) as probe:
            place = {"url": f"http://127.0.0.1:{probe.getsockname()[1]}"}
    if kind == "activities":  # the sample's few seconds hold none, so its file has nothing to compare
        check_sink(SINKS[kind](path=tmp_path / "out.csv"), contents=lambda: None)
    else:
        check_sink(SINKS[kind](**place | SETTINGS.get(kind, {})))


@pytest.fixture
def camera(tmp_path):
    path = tmp_path / "camera.csv"
    path.write_text("time,bearing_deg\n10,359\n10,2\n20,north\n20\n30,3\n")
    return {"path": path, "position": SITE, "scan_period": 10, "max_range": 5000}


def test_the_released_example_passes_and_counts_bad_rows(camera):
    check_source(BearingCsv(**camera))
    tally = fusion.Tally()
    scans = [(scan.time, scan.values.tolist()) for scan in BearingCsv(**camera).read(tally)]
    assert scans == [(10, [[359], [2]]), (30, [[3]])]
    assert (tally.read, tally.used) == (5, 3)
    assert tally.examples == {"unreadable number": f"{camera['path']}:4"}


def test_a_sensor_with_correlated_errors_and_an_elevation_passes():
    class Theodolite(fusion.Source, fusion.Sensor):
        angles, elevation = (0,), 1

        def measure(self, state):
            return np.column_stack([np.degrees(np.arctan2(state[:, 0], state[:, 1])), np.full(len(state), np.nan)])

        def noise(self):
            return np.array([[0.04, -0.01], [-0.01, 0.09]])

        def false_alarm_pdf(self, values, area):
            return 1 / 360

        def read(self, tally):
            tally.read += 1
            yield fusion.Scan(10.0, (55.0, 11.0), np.array([[30.0, 5.0]]))

    check_source(Theodolite(scan_period=10, max_range=5000))


def test_the_sink_in_the_manual_passes(tmp_path):
    manual = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
    (tmp_path / "manual.py").write_text(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1])
    names = runpy.run_path(str(tmp_path / "manual.py"))
    check_sink(names["DarkLog"](path=tmp_path / "dark.csv"))


class Impossible(fusion.Attribute):
    def likelihood(self, measured):
        return np.zeros((len(measured), 2))


def altered(change):
    return {"read": lambda self, tally: iter(change(list(BearingCsv.read(self, tally))))}


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"angles": ()}, "listed in angles"),
        ({"measure": lambda self, state: state[:, 0]}, r"measure\(\) gave the shape"),
        ({"noise": lambda self: np.zeros(1)}, "above zero"),
        ({"jacobian": lambda self, state: np.radians(fusion.Sensor.jacobian(self, state))}, "derivative"),
        ({"false_alarm_pdf": lambda self, values, area: np.ones((len(values), 1))}, "false_alarm_pdf"),
        ({"false_alarm_pdf": lambda self, values, area: np.zeros(len(values))}, "false_alarm_pdf"),
        ({"noise": lambda self: np.ones((2, 1))}, r"noise\(\) gave the shape"),
        ({"noise": lambda self: -np.ones((1, 1))}, "positive definite"),
        ({"log_likelihood": lambda self, values, state: values}, "log_likelihood"),
        ({"snapshot": property(lambda self: True)}, "needs locate"),
        ({"elevation": 0}, "within 90 degrees"),
        (altered(lambda scans: [replace(scans[0], altitude_std=np.ones(2))]), "needs Scan.altitudes"),
        (altered(lambda scans: [replace(scans[0], altitudes=np.ones(2), altitude_std=np.zeros(2))]), "above zero"),
        (altered(lambda scans: [replace(scans[0], heading=np.ones(2))]), "heading"),
        ({"locate": lambda self, values: np.zeros((len(values), 2))}, "undo measure"),
        ({"__annotations__": {"zoom": float}, "zoom": 1.0}, "zoom needs a Field with a description"),
        ({"read": lambda self, tally: BearingCsv.read(self, fusion.Tally())}, "tally.read"),
        ({"bias": lambda self: {"a": 0, "b": 0}}, "bias"),
        ({"elevation": 1}, "elevation"),
        ({"sees": lambda self, points, scan: True}, "sees"),
        (altered(lambda scans: [replace(scans[0], covariances=np.ones((2, 1)))]), r"must be \(M, 1, 1\)"),
        (altered(lambda scans: [replace(scans[0], covariances=-np.ones((2, 1, 1)))]), "positive definite"),
        (altered(lambda scans: [replace(scans[0], attributes={"colour": np.ones(2)})]), "must name colour"),
        (altered(lambda scans: [replace(scans[0], footprint=np.ones((2, 2)))]), "footprint"),
        (altered(lambda scans: [replace(scans[0], records=np.arange(2))]), "count from 1"),
        (altered(lambda scans: [replace(scans[0], records=np.ones(2, int))]), "only once"),
        (
            {"attributes": lambda self: {"size": Impossible(values=(1, 2))}}
            | altered(lambda scans: [replace(scans[0], attributes={"size": np.ones(2)})]),
            "no row of zeros",
        ),
        (altered(reversed), "time order"),
        (altered(lambda scans: []), "no observation"),
        (altered(lambda scans: [scan.values for scan in scans]), "must yield Scan"),
        (altered(lambda scans: [replace(scans[0], values=np.zeros(0))]), "also when M is 0"),
        (altered(lambda scans: [replace(scans[0], time=1.7e12)]), "Unix seconds"),
        (altered(lambda scans: [replace(scans[0], origin=(151.2, -33.9))]), "within range"),
        (altered(lambda scans: [replace(scans[0], times=np.array([9.0, 11.0]))]), "after its scan"),
        (altered(lambda scans: [replace(scans[0], time=np.random.default_rng().random())]), "same every time"),
    ],
)
def test_a_faulty_sensor_fails(camera, mistake, message):
    with pytest.raises(AssertionError, match=message):
        check_source(type("Faulty", (BearingCsv,), {"__module__": __name__} | mistake)(**camera))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"time": np.full(2, 1.7e12)}, "Unix seconds"),
        ({"lat": np.zeros(3)}, "Reports.lat must be an array as long"),
        ({"identity": np.array([1.0, 2.0])}, "identities"),
        ({"name": np.array(["A", None])}, "names"),
        ({"position_covariance": np.array([[4.0, 5, 4], [np.nan] * 3])}, "positive definite"),
        ({"particulars": np.array(["tug", "tug"])}, "Particulars"),
    ],
)
def test_faulty_reports_fail(mistake, message):
    class Beacons(fusion.Source, fusion.ReportingSystem):
        def read(self, tally):
            tally.read += 2
            yield replace(fusion.Reports(np.arange(2.0), np.arange(2), np.zeros(2), np.zeros(2)), **mistake)

    with pytest.raises(AssertionError, match=message):
        check_source(Beacons())


class Counts(fusion.Sink):
    path: fusion.ConfigPath = Field(description="The file.")
    fault: str = Field(description="The mistake to make.")

    def prepare(self):
        if self.fault == "touches":
            self.path.touch()

    def open(self, position=None):
        file = self.path.open("ab")
        if self.fault != "appends":
            file.truncate(0 if self.fault == "restarts" else position or 0)
        return CountsWriter(file, self.fault)


class CountsWriter(fusion.Writer):
    def __init__(self, file, fault):
        self.file, self.fault = file, fault

    def write(self, tracks):
        self.file.write(b"%d\n" % len(tracks))
        if self.fault == "changes":
            tracks.lat[:] = 0

    def checkpoint(self):
        return np.int64(0) if self.fault == "numpy" else self.file.tell()

    def close(self):
        self.file.close()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("touches", "must not touch"),
        ("changes", "must not change the tracks"),
        ("numpy", "plain msgpack"),
        ("appends", "same as an uninterrupted"),
        ("restarts", "same as an uninterrupted"),
    ],
)
def test_a_faulty_sink_fails(tmp_path, fault, message):
    with pytest.raises(AssertionError, match=message):
        check_sink(Counts(path=tmp_path / "counts", fault=fault))
