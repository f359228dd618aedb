"""A run that is stopped, killed or out of disk carries on to the same bytes."""

import json
import resource
import signal

import msgpack
import pyarrow.parquet
import pytest

from pipeline.bench import CSV, GATE, Bench, scene

FILES = ["out.csv", "out.jsonl", "out.msgpack", "out.parquet", "out.geojson"]
SINKS = [{"type": name.partition(".")[2], "path": name} for name in FILES]
PAGE = {"type": "html", "path": "out.html", "period": 35.0}
EVENTS = {"type": "events", "path": "events.csv"}


@pytest.mark.parametrize(
    ("scenario", "tracker", "stop"),
    [
        ("harbour", {}, signal.SIGTERM),
        ("paper", {"model": "paper"}, signal.SIGINT),
        ("paper", {"beliefs": "particle", "particles": 100}, signal.SIGTERM),
    ],
    ids=["field", "paper", "particles"],
)
@pytest.mark.slow
def test_a_run_that_is_stopped_and_then_killed_ends_with_the_same_bytes(bench, scenario, tracker, stop):
    bench.configure(scene(scenario), [*SINKS, PAGE, EVENTS, GATE], **tracker)
    bench.run()
    whole = bench.take(*FILES, "out.html", "events.csv")
    bench.hold(200, 300)
    bench.start("--checkpoint", "state")
    bench.reach(200)
    bench.process.send_signal(stop)
    bench.process.send_signal(stop)  # as `timeout` does
    bench.release(200)
    assert "stopped: the same command carries on" in bench.finish()
    rows = bench.rows()
    assert 0 < len(rows) < whole[0].count(b"\n") - 1
    assert whole[0].startswith((bench / "out.csv").read_bytes())
    assert pyarrow.parquet.read_table(bench / "out.parquet").num_rows == len(rows)
    assert json.loads((bench / "out.geojson").read_text())["features"]

    bench.start("--checkpoint", "state")
    bench.reach(300)
    bench.process.kill()
    bench.finish(-signal.SIGKILL)
    bench.release(300)
    assert "carrying on from state" in bench.run("--checkpoint", "state")
    assert bench.take(*FILES, "out.html", "events.csv") == whole


@pytest.mark.slow
def test_a_second_signal_stops_a_step_that_hangs(bench):
    bench.configure(scene())
    bench.hold(100)
    process = bench.start()
    bench.reach(100)
    bench.until(lambda: process.send_signal(signal.SIGINT) or process.poll() is not None)
    assert process.returncode in (130, -signal.SIGINT)


@pytest.mark.parametrize(("limit", "full"), [(60_000, "out.csv"), (3_000, "state")])
@pytest.mark.slow
def test_a_full_disk_is_named_and_the_run_can_be_resumed(bench, limit, full):
    bench.configure(scene(), [CSV])
    bench.run()
    whole = bench.take("out.csv")
    limited = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))  # noqa: E731
    log = bench.run("--checkpoint", "state", status=1, preexec_fn=limited)
    assert log.endswith(f"{full}: File too large; put that right and run the same command\n")
    assert (bench / "out.csv").read_bytes().endswith(b"\n")
    assert not (bench / "state.new").exists()
    bench.run("--checkpoint", "state")
    assert bench.take("out.csv") == whole


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    bench = Bench(tmp_path_factory.mktemp("finished"))
    bench.configure(scene(duration=60.0))
    bench.run("--checkpoint", "state")
    return bench, (bench / "state").read_bytes(), (bench / "out.csv").read_bytes()


def flipped(state):
    return state[:-99] + bytes([state[-99] ^ 1]) + state[-98:]


@pytest.mark.parametrize(
    ("change", "tracker", "status", "said"),
    [
        (bytes, {"latency": 9.0}, 0, "carrying on"),
        (flipped, {}, 1, "is damaged: its checksum is wrong"),
        (lambda state: state[:500], {}, 1, "is damaged: it is cut short"),
        (lambda state: b"time,lat\n", {}, 1, "is no checkpoint"),
        (lambda state: msgpack.packb(msgpack.unpackb(state) | {"version": 99}), {}, 1, "has format version 99"),
        (bytes, {"step": 20.0}, 0, "carrying on from state; tracker had step unset, and now has 20.0"),
    ],
    ids=["sound", "flipped", "short", "text", "newer", "changed"],
)
def test_only_a_sound_checkpoint_is_taken(finished, change, tracker, status, said):
    bench, state, tracks = finished
    bench.configure(scene(duration=60.0), **tracker)
    (bench / "state").write_bytes(change(state))
    assert said in bench.run("--checkpoint", "state", status=status)
    assert (bench / "state").read_bytes() == change(state)
    assert (bench / "out.csv").read_bytes() == tracks
