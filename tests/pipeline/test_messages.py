"""What a run says when something is wrong."""

import socket
import subprocess
import sys
from importlib import metadata

import pytest

from pipeline.bench import CSV, GATE, free_port, scene

SOURCE = '[[source]]\ntype = "reports-csv"\npath = "in.csv"\n'


def archive(path, start, header="time,mmsi,lat,lon", lat=50):
    path.write_text(f"{header}\n" + "".join(f"{1717243201 + start + 10 * n},211000999,{lat},1\n" for n in range(9)))


@pytest.mark.parametrize(
    ("config", "arguments", "said"),
    [
        (SOURCE + "positon_std = 3", "", "c.toml:4, source 1: unknown key 'positon_std'; did you mean 'position_std'?"),
        (SOURCE + "[tracker]\nstep = -1", "", "c.toml:5, tracker: step is '-1': input should be greater"),
        (SOURCE.replace("reports-", "report-"), "", "did you mean 'reports-csv'?"),
        (SOURCE.replace("[[source]]", "[source]"), "", "write [[source]], with two brackets"),
        (SOURCE + "name = ", "", "not valid TOML"),
        (SOURCE.replace("in.csv", "gone.csv"), "", "gone.csv"),
        (SOURCE.replace("reports-csv", "radar-csv"), "", "scan_period is missing; add it"),
        (SOURCE, "-o in.csv", "in.csv is already read by reports-csv; write to another file"),
        (SOURCE, "-o out.xyz", "no sink writes that; use an extension"),
        (SOURCE, "-o nowhere/out.csv", "create it first"),
        (SOURCE, "--engine spark", "'spark' is not one of 'local', 'ray'; see `fusion run --help`"),
        (SOURCE, "--sped 2", "--speed"),
        (SOURCE, "--speed 0", "give a number above 0"),
        (SOURCE, "--ray-address auto", "give the head's HOST:PORT"),
        (SOURCE, "--metrics http", "give a free port"),
        (SOURCE, "--checkpoint out.csv", "is also a sink's file"),
        (SOURCE, "--checkpoint .", "Is a directory; name a file"),
        ('[[source]]\ntype = "ais-nmea"\nurl = "udp://127.0.0.1:10110"', "--speed 2", "leave it out"),
    ],
    ids=lambda value: value[:20].replace("\n", " "),
)
def test_a_mistake_gives_one_line_and_touches_no_output(fusion_command, tmp_path, config, arguments, said):
    archive(tmp_path / "in.csv", 0)
    (tmp_path / "c.toml").write_text(config)
    (tmp_path / "out.csv").write_text("precious")
    [line] = fusion_command("run", "c.toml", "-o", "out.csv", *arguments.split(), status=2).stderr.splitlines()
    assert line.startswith("error: ")
    assert said in line
    assert (tmp_path / "out.csv").read_text() == "precious"


def test_an_address_at_which_no_cluster_answers_fails_at_once(bench):
    bench.configure(scene())
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", port := free_port()))
        assert "no Ray cluster answers at" in bench.run("--ray-address", f"127.0.0.1:{port}", status=1)


def test_help_imports_neither_ray_nor_numba():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fusion", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "replay" in done.stdout
    assert "typer" in imported
    assert not imported & {"ray", "numba"}


def test_version_is_the_installed_one(fusion_command):
    assert fusion_command("--version").stdout == f"track-fusion {metadata.version('track-fusion')}\n"


@pytest.mark.parametrize("fault", ["prepare", "read", "measure"])
def test_a_source_that_raises_is_named(bench, fault):
    bench.configure([{"type": "faulty", "name": "mast", "fault": fault, "scan_period": 10, "max_range": 5000}])
    last = bench.run(status=1).splitlines()[-1]
    assert last.startswith("error: source mast raised RuntimeError: out of order (")
    assert "probes.py:" in last
    assert bool(bench.rows()) == (fault == "read")  # what came before the fault is tracked


def test_a_sink_that_raises_is_named(bench):
    bench.configure(scene())
    (bench / "sink.fault").touch()
    assert "error: sink gate raised KeyError: 'no such column'" in bench.run(status=1)


@pytest.mark.parametrize("others", [[], ["-o", "out.csv"]])
def test_a_closed_pipe_is_a_warning_only_if_other_outputs_are_cut_short(bench, others):
    bench.configure(scene())
    bench.start("-o", "-", *others, stdout=subprocess.PIPE).stdout.close()
    assert ("warning: the reader of standard output closed it" in bench.finish()) == bool(others)


def test_recordings_that_miss_each_other_or_give_nothing_are_warned_of(bench):
    for name, start, lat in (("utc", 0, 50), ("also", 40, 50), ("local", 7200, 50), ("broken", 0, 99)):
        archive(bench / f"{name}.csv", start, lat=lat)
    names = ("utc", "also", "local", "broken")
    bench.configure([{"type": "reports-csv", "name": name, "path": f"{name}.csv"} for name in names])
    warnings = [line for line in bench.run().splitlines() if line.startswith("warning")]
    assert warnings[-2:] == [
        "warning: broken gave nothing usable; check its input and settings",
        "warning: also and local do not overlap in time: one ends at 2024-06-01T12:02:01Z and the other starts at"
        " 2024-06-01T14:00:01Z; check their time zones",
    ]


def test_input_with_nothing_usable_fails(bench):
    archive(bench / "in.csv", 0, lat=99)
    bench.configure([{"type": "reports-csv", "path": "in.csv"}])
    assert bench.run(status=1).endswith("error: nothing in the input was usable\n")
    assert not (bench / "out.csv").exists()


@pytest.mark.slow
def test_replay_reads_what_it_cannot_recognise_once_it_is_given_the_type(fusion_command, tmp_path):
    archive(tmp_path / "in.csv", 0, header="when,mmsi,lat,lon")
    assert "no time column" in fusion_command("replay", "in.csv", status=1).stderr
    done = fusion_command("replay", "in.csv", "--set", 'columns={time="when"}', "--set", "type=reports-csv")
    assert done.stdout.count("211000999") == 9
    assert "did you mean" in fusion_command("replay", "in.csv", "--set", "type=report", status=2).stderr


def test_a_paced_replay_waits_for_its_next_step_and_a_signal_ends_the_wait(bench):
    bench.configure(scene()[2:], [CSV, GATE])
    bench.start("--speed", 0.001)
    bench.until(bench.rows)
    bench.process.terminate()
    assert "from 1 steps" in bench.finish()
