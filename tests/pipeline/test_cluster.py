"""Runs on a real Ray cluster of several nodes, all on loopback."""

import json
import os
import re
import signal
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from pipeline.bench import PATIENCE, free_port, metrics, scene, titled

pytestmark = pytest.mark.slow

ARCHIVE = "time,mmsi,lat,lon\n" + "".join(f"{1717243201 + 10 * n},211000999,56.2,{10 + n * 1e-4}\n" for n in range(39))


class Cluster:
    def __init__(self):
        command = [sys.executable, Path(__file__).with_name("nodes.py")]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.address, self.head, self.environment = json.loads(self.process.stdout.readline())

    def order(self, **order):
        print(json.dumps(order), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def add(self, folder, **resources):
        return self.order(folder=str(folder), resources=resources)

    def launch(self, bench, *arguments, **environment):
        bench.start("--ray-address", self.address, *arguments, env=self.environment | environment)

    def kill_coordinator(self):
        [coordinator] = titled(self.process, "ray::CoordinatorActor")
        coordinator.kill()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster()
    cluster.south = cluster.add(tmp_path_factory.mktemp("south"), south=1)
    yield cluster
    cluster.process.stdin.close()
    cluster.process.wait(PATIENCE)


def test_a_replay_across_nodes_equals_a_local_one_whatever_is_killed(cluster, bench, capfd):
    # This path leads to each process's own folder, so the file is on one node only.
    archive = {"type": "archive", "name": "archive", "path": "/proc/self/cwd/archive.csv"}
    east, west, ais = scene()
    bench.configure([east | {"resources": {"north": 1}}, west | {"resources": {"south": 1}}, ais, archive])
    (bench / "archive.csv").write_text(ARCHIVE)
    bench.run()
    whole = bench.take("out.csv", "east.places", "west.places", "archive.places")[0]
    (site := bench / "site").mkdir()
    (bench / "archive.csv").rename(site / "archive.csv")
    north = cluster.add(site, north=1)

    bench.hold(100, 200, 300)
    cluster.launch(bench)
    bench.reach(100)
    assert [bench.places(name)[0][1] for name in ("east", "west", "archive")] == [north, cluster.south, north]
    os.kill(bench.places("west")[0][0], signal.SIGKILL)
    bench.release(100)
    bench.reach(200)
    cluster.kill_coordinator()
    bench.release(200)
    bench.reach(300)
    cluster.order(kill=north)
    bench.release(300)
    bench.until(lambda: "waiting for a node with" in bench.log)
    replacement = cluster.add(site, north=1)
    log = bench.finish()
    cluster.order(kill=replacement)

    assert "source west died; restarting it" in log
    assert "the coordinator died; restarting it" in log
    assert bench.places("east")[-1][1] == bench.places("archive")[-1][1] == replacement
    assert (bench / "out.csv").read_bytes() == whole
    assert capfd.readouterr().out == ""  # where tracks may be going


def test_live_tracks_keep_their_ids_whatever_is_killed(cluster, bench):
    site, port = cluster.add(bench.folder, coast=1), free_port()
    near = {"type": "beacons", "name": "near", "ship": 1}
    bench.configure([near, {"type": "beacons", "name": "far", "ship": 2, "resources": {"coast": 1}}], step=0.5)

    def used(source):
        return metrics(port)[f'fusion_records_total{{outcome="used",source="{source}"}}']

    def carries_on(source):
        before = used(source)
        bench.until(lambda: used(source) > before + 3)
        bench.hear(1, 2)

    cluster.launch(bench, "--metrics", port)
    bench.hear(1, 2)
    assert [bench.places(name)[0][1] for name in ("near", "far")] == [cluster.head, site]
    os.kill(bench.places("near")[0][0], signal.SIGKILL)
    bench.until(lambda: "source near is back, in a new process" in bench.log)
    carries_on("near")

    os.kill(bench.places("far")[0][0], signal.SIGSTOP)
    carries_on("near")
    bench.until(lambda: "source far does not answer" in bench.log)
    os.kill(bench.places("far")[0][0], signal.SIGCONT)
    carries_on("far")

    cluster.kill_coordinator()
    bench.until(lambda: "the coordinator died" in bench.log)
    carries_on("far")

    cluster.order(kill=site)
    carries_on("near")
    replacement = cluster.add(bench.folder, coast=1)
    bench.until(lambda: "source far is back, in a new process" in bench.log)
    carries_on("far")
    assert metrics(port)["fusion_restarts_total"] == 3
    bench.process.terminate()
    bench.finish()
    cluster.order(kill=replacement)

    rows = bench.rows()
    assert len({(row["identity"], row["track_id"]) for row in rows}) == 2
    assert len({(row["time"], row["track_id"]) for row in rows}) == len(rows)


def test_regions_on_other_nodes_write_what_local_ones_do_whatever_is_killed(cluster, bench):
    busy = {"ships": 400, "resources": {"south": 1}}  # so that the messages go through the object store
    bench.configure([source | busy for source in scene("traffic", 200.0)[1:]], regions=2)
    bench.run()
    whole = bench.take("out.csv")[0]
    host = cluster.add(bench.folder, regions=1)
    bench.hold(100)
    cluster.launch(bench)
    bench.reach(100)
    cluster.order(kill=host)
    bench.release(100)
    assert re.search("region . died; restarting it", bench.finish())
    assert (bench / "out.csv").read_bytes() == whole


def test_a_live_region_whose_node_dies_loses_no_row(cluster, bench):
    ships = [{"type": "beacons", "name": str(ship), "ship": ship} for ship in (1, 50)]
    bench.configure(ships, step=0.5, regions=2)
    host = cluster.add(bench.folder, regions=1)
    cluster.launch(bench)
    bench.hear(1, 50)
    cluster.order(kill=host)
    bench.until(lambda: "region 1 is back" in bench.log and "region 2 is back" in bench.log)
    bench.hear(1, 50)
    bench.process.terminate()
    assert "region 1 does not answer; the coordinator carries it on" in bench.finish()
    rows = bench.rows()
    assert len({(row["identity"], row["track_id"]) for row in rows}) == 2
    for ship in ("1", "50"):
        times = [datetime.fromisoformat(row["time"]).timestamp() for row in rows if row["identity"] == ship]
        assert set(np.diff(times)) == {0.5}


def test_what_a_live_actor_answers_too_late_is_counted(cluster, bench):
    radar = {"type": "sluggish", "name": "radar", "scan_period": 0.2, "max_range": 5000}
    bench.configure([radar, {"type": "beacons", "name": "ais", "ship": 1}], step=0.5, latency=0.5)
    (bench / "radar.stall").touch()
    cluster.launch(bench)
    bench.until((bench / "radar.inside").exists)
    bench.until(lambda: "source radar does not answer" in bench.log)
    (bench / "radar.stall").unlink()
    bench.until(lambda: ": its actor missed the step" in bench.log)
    bench.process.terminate()
    assert re.search(r"radar: read .*its actor missed the step [1-9]", bench.finish())


def test_a_file_that_is_missing_on_a_node_names_it(cluster, bench):
    (bench / "archive.csv").write_text(ARCHIVE)
    bench.configure([{"type": "reports-csv", "path": "/proc/self/cwd/archive.csv", "resources": {"south": 1}}])
    cluster.launch(bench)
    [line] = bench.finish(2).splitlines()
    assert "archive.csv" in line
    assert f"id {cluster.south[:8]}" in line
    assert not (bench / "out.csv").exists()


def test_a_plugin_that_is_missing_on_a_node_names_it(cluster, bench):
    (record := bench / "installed" / "extra-1.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text("Name: extra\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[fusion]\nextra = extra\n")
    (record.parent / "extra.py").write_text(
        "import fusion, fusion_sim.sources\n"
        "class Extra(fusion_sim.sources.SimReports): pass\n"
        "fusion_sources = fusion.hookimpl(lambda: {'extra': Extra})\n"
    )
    bench.configure([{"type": "extra", "scenario": "paper", "resources": {"south": 1}}])
    cluster.launch(bench, PYTHONPATH=os.pathsep.join([str(record.parent), os.environ.get("PYTHONPATH", "")]))
    [line] = bench.finish(2).splitlines()
    assert "source extra cannot be loaded on the node" in line
    assert f"id {cluster.south[:8]}: ModuleNotFoundError: No module named 'extra'" in line
    assert not (bench / "out.csv").exists()


def test_resources_that_no_node_has_are_refused(cluster, bench):
    bench.configure([scene()[0] | {"resources": {"moon": 1}}])
    cluster.launch(bench)
    assert bench.finish(2) == "error: source east: no node has the resources {'moon': 1.0}; see `ray status`\n"


def test_a_wrong_token_is_refused(cluster, bench):
    bench.configure(scene())
    cluster.launch(bench, RAY_AUTH_TOKEN="not-this-cluster's")
    last = bench.finish(1).splitlines()[-1]
    assert last.startswith(f"error: cannot attach to Ray at {cluster.address}")
    assert "token" in last


def test_each_source_associates_in_its_own_process_at_the_same_time(cluster, bench):
    names = ["one", "two", "three"]
    radars = [{"type": "meeting", "name": name, "peers": names, "scan_period": 10, "max_range": 5000} for name in names]
    (bench / "ship.csv").write_text("time,mmsi,lat,lon\n" + "".join(f"{t},211000999,0.01,0\n" for t in (5, 15, 25)))
    bench.configure([*radars, {"type": "archive", "name": "ais", "path": "ship.csv"}], model="paper")
    (bench / "profile").touch()
    cluster.launch(bench)
    bench.finish()  # no radar's model returns until all three are inside theirs

    calls = {path.name.removeprefix("calls-"): set(path.read_text().split()) for path in bench.folder.glob("calls-*")}
    sources = {bench.lines(f"{name}.inside")[0] for name in names} | {str(bench.places("ais")[0][0])}
    [coordinator] = calls.keys() - sources
    theirs, its = {"beta.solve", "association.associate"}, {"prediction.predict", "chi.exact", "update.update"}
    assert len(sources) == 4
    assert all(calls[source] & (theirs | its) == theirs for source in sources)
    assert calls[coordinator] & (theirs | its) == its
