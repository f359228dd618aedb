"""A live run outlasts whatever is done to its files."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import urllib.request
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest

import fusion
from ais.loopback import free_port
from fusion.cli import commands, live
from fusion.testing import sample_tracks
from fusion_sinks import fusion_sinks
from pipeline.bench import until
from service.harbour import keys_of, log_of, operated, reading, rows_of

STEPS = sample_tracks()
MANUAL = Path(__file__).parents[2] / "docs" / "network.md"


def opened(name, position=None, overwrite=False):
    return fusion_sinks()[name.partition(".")[2]](path=name).open_live(position, overwrite)


def ids_in(path):
    return [int(row["track_id"]) for row in rows_of(path)]


HARMS = {
    "deleted": os.remove,
    "renamed": lambda name: os.rename(name, "old"),
    "emptied": lambda name: os.truncate(name, 0),
    "cut": lambda name: os.truncate(name, 300),
}


@pytest.mark.parametrize("is_stopped", [False, True])
@pytest.mark.parametrize("harm", HARMS)
def test_a_file_that_is_taken_away_is_begun_again(harm, is_stopped, caplog):
    writer = opened("t.csv")
    writer.write(STEPS[1])
    position = writer.checkpoint()
    if is_stopped:
        writer.close()
    HARMS[harm]("t.csv")
    writer = opened("t.csv", position) if is_stopped else writer
    writer.write(STEPS[3])
    writer.close()
    assert ids_in("t.csv") == [2, 3, 4]
    assert "beginning another" in caplog.text
    assert harm != "renamed" or ids_in("old") == [1, 2]
    assert [file.stat().st_size for file in Path().glob("t.*.csv")] == [300] * (harm == "cut")


def test_a_replay_whose_file_is_deleted_says_so():
    writer = fusion_sinks()["csv"](path="t.csv").open()
    os.remove("t.csv")
    with pytest.raises(fusion.FusionError, match="deleted or changed"):
        writer.write(STEPS[1])
    writer.close()


def test_a_spool_that_is_deleted_loses_nothing():
    writer = opened("t.parquet")
    for tracks in STEPS:
        writer.write(tracks)
        Path(".t.parquet.spool").unlink(missing_ok=not len(tracks))
    writer.close()
    assert len(pd.read_parquet("t.parquet")) == sum(map(len, STEPS))


@pytest.mark.parametrize("name", ["t.csv", "t.geojson"])
def test_a_fresh_start_keeps_the_history_unless_told_not_to(name):
    written = []
    for tracks, overwrite in zip(STEPS[1:], (False, False, False, True), strict=False):
        writer = opened(name, overwrite=overwrite)
        writer.write(tracks)
        writer.close()
        written.append(Path(name).read_bytes())
    assert sorted(file.read_bytes() for file in Path().iterdir()) == sorted([*written[:2], written[3]])


def test_the_spool_of_a_killed_run_is_kept_and_can_be_finished(caplog):
    killed = opened("t.parquet")
    killed.write(STEPS[2])
    with open(".t.parquet.spool", "ab") as spool:
        spool.write(b"half a record" * 3)
    opened("t.parquet").close()
    commands.finish(name := re.search("`fusion finish (.*)`", caplog.text)[1])
    assert list(pd.read_parquet(name).track_id) == [1, 2, 3]


def test_an_old_checkpoint_cuts_back_no_later_history():
    writer = opened("t.csv")
    position = writer.checkpoint()
    writer.write(STEPS[1])
    writer.close()
    position["transport"]["at"] -= 3600
    opened("t.csv", position).close()
    assert [ids_in(file) for file in Path().glob("t.*.csv")] == [[1, 2]]


def stanza(language):
    return re.search(rf"```{language}\n(.*?)```", MANUAL.read_text("utf-8"), re.S)[1]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("logrotate"), reason="needs logrotate")
def test_the_manuals_logrotate_stanza_loses_and_repeats_no_row(receiver, tmp_path):
    reload = f"kill -HUP {os.getpid()}"
    rule = stanza("logrotate").replace("/var/lib/fusion", str(tmp_path)).replace("systemctl reload fusion", reload)
    Path("rule").write_text(re.sub(r" *su .*\n", "", rule))

    def operate():
        receiver.fill("tracks.csv")
        subprocess.run(["logrotate", "--force", "--state", "rotated", "rule"], check=True)
        receiver.fill("tracks.csv")

    operated(operate, fusion.run, receiver.config, outputs=["tracks.csv"], checkpoint="state")
    rows = rows_of("tracks.csv.1", "tracks.csv")
    assert rows_of("tracks.csv.1")
    assert {row["track_id"] for row in rows} == {"1"}
    assert set(pd.to_datetime([row["time"] for row in rows]).diff()[1:].total_seconds()) == {0.2}


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_systemd_accepts_the_manuals_unit():
    Path("fusion.service").write_text(
        stanza("ini").replace("/opt/fusion/bin/fusion", sys.executable).replace("/bin/kill", sys.executable)
    )
    done = subprocess.run(["systemd-analyze", "verify", "./fusion.service"], capture_output=True, text=True)
    assert "fusion.service" not in done.stderr + done.stdout
    assert done.returncode == 0


def test_sighup_stops_a_replay_cleanly(caplog):
    class HangUp(fusion.Sink, fusion.Writer):
        def open(self, position=None):
            return self

        def write(self, tracks):
            os.kill(os.getpid(), signal.SIGHUP)

        def close(self):
            pass

    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may be under nohup
    try:
        fusion.run(reading(log_of("log.csv")), outputs=["t.csv", HangUp()], checkpoint="state", speed=1)
    finally:
        signal.signal(signal.SIGHUP, before)
    assert "stopped: the same command carries on" in caplog.text
    assert len(rows_of("t.csv")) == 2


@pytest.mark.slow
def test_closing_the_terminal_stops_a_live_run_cleanly(receiver):
    terminal, line = os.openpty()
    own_terminal = (
        "import os, signal, sys; signal.signal(1, signal.SIG_DFL); os.login_tty(0); import fusion.cli as c; c.main()"
    )
    arguments = ["live", f"ais-nmea+{receiver.url}", "--set", "step=0.2", "-o", "t.csv", "-o", "t.parquet"]
    with subprocess.Popen(
        [sys.executable, "-c", own_terminal, *arguments], stdin=line, stdout=line, stderr=line
    ) as process:
        try:
            os.close(line)
            receiver.fill("t.csv")
            os.close(terminal)
            assert process.wait(60) == 0
        finally:
            process.kill()
    assert len(pd.read_parquet("t.parquet")) == len(rows_of("t.csv"))


@pytest.mark.slow
def test_the_map_and_a_server_answer_before_any_data_and_ais_alone_raises_no_silence(receiver, monkeypatch):
    monkeypatch.setattr(live, "SETTLE", 0.0)
    monkeypatch.setattr("fusion.events.sources.LEAST_SILENCE", 0.0)
    web, tcp, heard = free_port(), free_port(), []

    def page():
        with suppress(OSError):
            return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://127.0.0.1:{web}").read()

    def operate():
        until(page)
        with socket.create_connection(("127.0.0.1", tcp), 60) as client:
            receiver.fill("t.csv", 8)
            heard.append(client.recv(9999))

    outputs = [f"csv+tcp-server://:{tcp}", f"http://:{web}", "t.csv", "events:e.csv"]
    operated(operate, commands.live, [receiver.url], outputs, ["step=0.2", "latency=0.2", "scan_period=0.1"])
    assert b"219000001" in heard[0]
    assert "arpa-nmea" not in Path("e.csv").read_text()


@pytest.mark.slow
def test_a_standby_takes_over_with_the_same_ids_and_repeats_no_row(receiver):
    with socket.socket(type=socket.SOCK_DGRAM) as display:
        display.bind(("127.0.0.1", 0))
        command = [sys.executable, "-m", "fusion", "live", receiver.url, "--set", "step=0.2", "--set", "latency=0.2"]
        command += ["--checkpoint", "state", "--standby", "-o", "t.csv", "-o", "associations:a.csv"]
        command += ["-o", f"csv+udp://127.0.0.1:{display.getsockname()[1]}"]
        runs = [subprocess.Popen(command)]
        try:
            receiver.fill("t.csv", ships=[2])
            receiver.fill("t.csv", 6, ships=[1, 2])
            with open("log", "w") as log:
                runs.append(subprocess.Popen(command, stderr=log))
            receiver.feed(lambda: "standing by" in Path("log").read_text() or runs[1].poll(), ships=[1, 2])
            assert runs[0].poll() is None
            runs[0].kill()
            receiver.feed(lambda: rows_of("t.csv")[-1]["identity"] == "219000003" or runs[1].poll(), ships=[1, 2, 3])
            runs[1].terminate()
            assert runs[1].wait(60) == 0, Path("log").read_text()
        finally:
            for run in runs:
                run.kill()
                run.wait()
        display.setblocking(False)
        sent = []
        with suppress(BlockingIOError):
            while True:
                sent.append(tuple(display.recv(999).decode().split(",")[:2]))
    sent = [key for key in sent if key != ("time", "track_id")]
    rows, used = rows_of("t.csv"), rows_of("a.csv")
    assert {(row["track_id"], row["identity"][-1]) for row in rows} == {("1", "2"), ("2", "1"), ("3", "3")}
    assert len(set(keys_of(rows))) == len(rows)
    assert len(set(sent)) == len(sent) > 6
    assert len({(row["source"], row["record"]) for row in used}) == len(used) > 6
