"""The Ray that a run starts for itself."""

import os
import re
import shutil
import signal
import subprocess

import psutil
import pytest

from pipeline.bench import running, scene, titled, until

pytestmark = pytest.mark.slow

ISOLATED = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
CALLS = "trace=connect,bind,listen,sendto,sendmsg,sendmmsg"
TRACED = ["strace", "-f", "-yy", "--seccomp-bpf", "-e", CALLS, "-s", "0", "-o", "trace"]


@pytest.mark.loopback
def test_it_stays_on_loopback_and_says_nothing_of_itself(bench):
    probe = [*ISOLATED, *TRACED, "true"]
    if not shutil.which("unshare") or subprocess.run(probe, cwd=bench.folder, capture_output=True).returncode:
        pytest.skip("needs strace, ip and a network namespace")
    bench.configure(scene(duration=60.0)[2:])
    quiet = os.environ | {"PYTHONWARNDEFAULTENCODING": ""}  # or the libraries warn of their own files
    log = bench.run("--engine", "ray", prefix=[*ISOLATED, *TRACED], env=quiet)
    trace = re.sub(
        r"bind\(\d+<TCP.*", "", (bench / "trace").read_text()
    )  # older Rays bind anywhere to find a free port
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace))
    listening = set(re.findall(r"listen\(\d+<TCP(?:v6)?:\[\[?(.*?)\]?:\d+\]>", trace))
    assert addresses and listening
    assert addresses | listening <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    said = [line.split()[0] for line in log.splitlines() if not line.startswith(("compiling", "2024-"))]  # progress
    assert said[:-1] == ["ais:"]


def test_it_leaves_no_process_after_ctrl_c_or_kill_and_the_run_carries_on(bench):
    bench.configure(scene()[1:])
    bench.run()
    whole = bench.take("out.csv")
    bench.hold(100, 200)

    process = bench.start("--engine", "ray", "--checkpoint", "state")
    bench.reach(100)
    family = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)  # as a terminal sends it
    bench.release(100)
    assert "stopped: the same command carries on" in bench.finish()
    until(lambda: not any(map(running, family)))

    process = bench.start("--engine", "ray", "--checkpoint", "state")
    bench.reach(200)
    assert len(titled(process, "ray::SourceActor")) == 2
    family, home = psutil.Process(process.pid).children(recursive=True), titled(process, "raylet")[0].environ()["HOME"]
    process.kill()
    until(lambda: not any(map(running, family)), patience=40)  # left alone, Ray's agents take 60 s
    assert not os.path.exists(home)

    bench.release(200)
    bench.run("--checkpoint", "state")
    assert bench.take("out.csv") == whole


def test_only_the_first_run_compiles_and_no_actor_does(bench):
    bench.configure(scene(duration=200.0)[1:])
    fresh = os.environ | {"NUMBA_CACHE_DIR": str(bench / "cache")}
    assert bench.run("--engine", "ray", env=fresh).startswith("compiling the kernels")
    assert set(bench.take("compiled")[0].split()) == {b"%d" % bench.process.pid}
    assert "compiling" not in bench.run("--engine", "ray", env=fresh)
    assert not (bench / "compiled").exists()
