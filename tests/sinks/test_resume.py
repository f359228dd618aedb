import os
import random
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from fusion import FusionError
from fusion_sinks import fusion_sinks
from sinks.fleets import STEPS, fleet

BUILT = ["parquet", "geojson"]
KILLED = ["csv", "jsonl", "msgpack", *BUILT]

# A small run of its own: every fifth step is checkpointed, and it speaks when it has something to be interrupted in.
RUN = """
import json, os, sys
from pathlib import Path
from fusion_sinks import fusion_sinks
from sinks.fleets import fleet

saved, kinds = Path("saved"), sys.argv[1:]
start, positions = json.loads(saved.read_text()) if saved.exists() else (0, [None] * len(kinds))
writers = [fusion_sinks()[kind](path=f"out.{kind}").open(at) for kind, at in zip(kinds, positions)]
for step in range(start, 40):
    for writer in writers:
        writer.write(fleet(50, step))
    if step % 5 == 4:
        Path("saving").write_text(json.dumps([step + 1, [writer.checkpoint() for writer in writers]]))
        os.replace("saving", saved)
    print(flush=True)
for writer in writers:
    print(flush=True)
    writer.close()
"""


def stop_after(sink, steps, position=None):
    writer = sink.open(position)
    for tracks in steps:
        writer.write(tracks)
    position = writer.checkpoint()
    writer.close()
    return position


@contextmanager
def disk_full_at(size):
    """The system refuses to grow any file further, in mid-write, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.slow
def test_kills_change_no_byte(written, tmp_path):
    folder = tmp_path / "killed"
    folder.mkdir()
    command = [sys.executable, "-c", RUN, *KILLED]
    options = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}}
    for lines in (*random.Random(1).sample(range(6, 14), 3), 99):
        with subprocess.Popen(command, stdout=subprocess.PIPE, **options) as process:
            for _ in zip(range(lines), process.stdout, strict=False):
                pass
            process.kill()
        assert lines == 99 or process.returncode in (0, -signal.SIGKILL)
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **options)
    for kind in KILLED:
        expected = written(kind, [fleet(50, step) for step in range(40)])
        assert (folder / expected.name).read_bytes() == expected.read_bytes()
    assert {path.name for path in folder.iterdir()} == {"saved", *(f"out.{kind}" for kind in KILLED)}


@pytest.mark.parametrize("kind", fusion_sinks())
def test_a_clean_stop_after_every_step_changes_no_byte_and_leaves_no_litter(make_sink, written, tmp_path, kind):
    expected, sink, position = written(kind, STEPS).read_bytes(), make_sink(kind), None
    for tracks in STEPS:
        position = stop_after(sink, [tracks], position)
        assert list(tmp_path.iterdir()) == [sink.path]
    assert sink.path.read_bytes() == expected


@pytest.mark.parametrize("kind", KILLED)
def test_an_older_checkpoint_serves_when_the_last_was_never_saved(make_sink, written, kind):
    expected, sink = written(kind, STEPS).read_bytes(), make_sink(kind)
    older = stop_after(sink, STEPS[:3])
    stop_after(sink, STEPS[3:5], older)
    stop_after(sink, STEPS[3:], older)
    assert sink.path.read_bytes() == expected


@pytest.mark.parametrize("kind", KILLED)
def test_a_full_disk_can_be_resumed_from(make_sink, written, kind):
    steps = [fleet(40, step) for step in range(30)]
    expected, sink = written(kind, steps).read_bytes(), make_sink(kind)
    writer = sink.open()
    writer.write(steps[0])
    position = writer.checkpoint()
    with disk_full_at(30_000):
        with pytest.raises(OSError, match=sink.path.name):
            for tracks in steps[1:]:
                writer.write(tracks)
        with suppress(OSError):
            writer.close()
    assert kind in BUILT or expected.startswith(sink.path.read_bytes())
    assert kind != "csv" or sink.path.read_text().count("\n") % 40 == 1
    stop_after(sink, steps[1:], position)
    assert sink.path.read_bytes() == expected


@pytest.mark.parametrize("kind", BUILT)
def test_a_disk_that_fills_at_close_keeps_the_old_output_and_the_spool(make_sink, written, kind):
    expected, old = written(kind, STEPS).read_bytes(), written(kind, STEPS[:2]).read_bytes()
    sink = make_sink(kind)
    writer = sink.open()
    for tracks in STEPS:
        writer.write(tracks)
    position = writer.checkpoint()
    with disk_full_at(500), pytest.raises(OSError):
        writer.close()
    assert sink.path.read_bytes() == old
    stop_after(sink, [], position)
    assert sink.path.read_bytes() == expected


@pytest.mark.parametrize("kind", ["csv", *BUILT])
@pytest.mark.parametrize(
    ("damage", "cause"),
    [(None, "missing"), (lambda data: data[:-99], "shorter|changed"), (lambda data: data[::-1], "changed")],
)
def test_a_damaged_output_is_refused_and_left_alone(make_sink, tmp_path, kind, damage, cause):
    sink = make_sink(kind)
    position = stop_after(sink, STEPS)
    left = [damage(sink.path.read_bytes())] if damage else []
    sink.path.unlink()
    for data in left:
        sink.path.write_bytes(data)
    with pytest.raises(FusionError, match=f"cannot resume .*{sink.path.name}: .*({cause})"):
        sink.open(position)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == left


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:500], "shorter"),
        (lambda data: data.replace(b"spool 1", b"spool 2"), "another version"),
        (lambda data: data.replace(b"=CMD", b"=CMX"), "damaged"),
    ],
)
def test_a_damaged_spool_is_refused(make_sink, tmp_path, damage, cause):
    sink = make_sink("parquet")
    writer = sink.open()
    writer.write(STEPS[1])
    position = writer.checkpoint()
    writer.write(STEPS[2])
    writer.close()
    spool = tmp_path / ".out.parquet.spool"
    spool.write_bytes(damage(spool.read_bytes()))
    with pytest.raises(FusionError, match=cause):
        sink.open(position).close()
