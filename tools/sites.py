"""A live run on sites that are 40 ms away, one of which is cut off and restored.

Everything runs in network namespaces of its own, with no route out. It needs Linux, root, iproute2 and Debian's vde2.
"""

import csv
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from pyproj import Geod

from tables import markdown

app = typer.Typer(help=__doc__, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
SITES = {"north": 1, "middle": 2, "south": 3}  # each is also its radar's latitude
CUT = "south"
HEAD = "10.9.0.100"
STEP, DELAY_MS, PATIENCE = 2.0, 20, 150.0
RAY = str(Path(sys.executable).with_name("ray"))
SOURCES = """
[[source]]
type = "radar-csv"
name = "{name}-radar"
url = "udp://127.0.0.1:9001"
header = ["time", "range_m", "bearing_deg"]
position = {{ lat = {number}, lon = -30 }}
scan_period = {step}
max_range = 10000
resources = {{ {name} = 1 }}

[[source]]
type = "reports-csv"
name = "{name}-ais"
url = "udp://127.0.0.1:9002"
header = ["time", "mmsi", "lat", "lon"]
resources = {{ {name} = 1 }}
"""


@app.command()
def run(
    cuts: Annotated[list[float] | None, typer.Option(help="Seconds; repeat it for several.")] = None,
    regions: Annotated[int, typer.Option(min=1, help="They run on the sites' nodes.")] = 1,
) -> None:
    """Each site has a radar, an AIS receiver, a ship and a dark boat. It fails if a track's id changes."""
    alone = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
    with tempfile.TemporaryDirectory() as folder:
        command = [*alone, sys.executable, __file__, "inside", folder, str(regions), *map(str, cuts or (10, 90))]
        sys.exit(subprocess.run(command).returncode)


@app.command(hidden=True)
def inside(folder: Path, regions: int, cuts: list[float]) -> None:
    if os.getpid() != 1:
        sys.exit("use `run`, which makes the namespaces")
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    os.environ.setdefault("XDG_CACHE_HOME", os.path.expanduser("~/.cache"))
    os.environ.update(HOME=str(folder), RAY_TMPDIR=str(folder), RAY_USAGE_STATS_ENABLED="0")
    os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32))
    with chdir(folder):
        _start(regions)
        try:
            _until(lambda: len({row["track_id"] for row in _rows()}) >= 2 * len(SITES))
            print(markdown([_cut(seconds) for seconds in cuts]))
        finally:
            print(Path("run.log").read_text(), file=sys.stderr)
        tracks = len({row["track_id"] for row in _rows()})
    print(f"\n{tracks} track ids for {2 * len(SITES)} vessels")
    sys.exit(tracks != 2 * len(SITES))


@app.command(hidden=True)
def feed(number: int) -> None:
    """A site's equipment, which sends to the site's own loopback."""
    rng, began, out = np.random.default_rng(number), time.time(), socket.socket(type=socket.SOCK_DGRAM)
    while True:
        time.sleep(STEP - (time.time() - 0.5) % STEP)
        now = time.time()
        vessels = np.array([3000, -3000]) + 4j * (now - began)  # east + i north
        ranges, bearings = np.abs(vessels), 90 - np.angle(vessels, deg=True)
        plots = zip(ranges + rng.normal(0, 15, 2), (bearings + rng.normal(0, 0.3, 2)) % 360, strict=True)
        out.sendto("".join(f"{now},{r},{b}\n" for r, b in plots).encode(), ("127.0.0.1", 9001))
        lon, lat, _ = Geod(ellps="WGS84").fwd(-30, number, bearings[0], ranges[0])
        out.sendto(f"{now},21100000{number},{lat},{lon}\n".encode(), ("127.0.0.1", 9002))


def _start(regions: int) -> None:
    _shell(
        f"ip link set lo up; ip link add hub type bridge; ip addr add {HEAD}/24 dev hub; ip link set hub up\n"
        f"{RAY} start --head --node-ip-address {HEAD} --disable-usage-stats --include-dashboard false --num-cpus 1"
    )
    for name, number in SITES.items():
        site = subprocess.Popen(["unshare", "--net", "sleep", "infinity"]).pid
        there, address = f"nsenter -t {site} -n", f"10.9.0.{number}"
        node = f"{RAY} start --block --address {HEAD}:6379 --node-ip-address {address} --num-cpus 1"
        Path(f"{name}.sh").write_text(
            f'while :; do {node} --resources \'{{"{name}": 1, "regions": 1}}\'; sleep 2; done'
        )
        _shell(
            f"ip tuntap add {name} mode tap; ip tuntap add far mode tap; ip link set {name} master hub up\n"
            f"vde_switch --daemon --hub --tap {name} --sock $PWD/{name}\n"
            f"setsid -f sh -c 'sleep infinity | wirefilter -v {Path.cwd()}/{name}:tap://far -d {DELAY_MS}'\n"
            f"sleep 1; ip link set far netns {site}\n"
            f"{there} sh -ec 'ip link set lo up; ip addr add {address}/24 dev far; ip link set far up'\n"
            f"setsid -f {there} sh {name}.sh; setsid -f {there} {sys.executable} {__file__} feed {number}"
        )
    _until(lambda: Path("log").read_text().count("Ray runtime started") > len(SITES))
    print(f"Round trip: {_round_trip():.0f} ms\n")
    sources = "".join(SOURCES.format(name=name, number=number, step=STEP) for name, number in SITES.items())
    Path("coast.toml").write_text(f"[tracker]\nstep = {STEP}\nregions = {regions}\n{sources}")
    _shell(f"setsid -f {sys.executable} -m fusion run coast.toml --ray-address {HEAD}:6379 -o tracks.csv 2>run.log")


def _cut(seconds: float) -> dict[str, str]:
    time.sleep(20)
    began = time.time()
    _shell(f"ip link set {CUT} nomaster")
    time.sleep(seconds)
    _shell(f"ip link set {CUT} master hub")
    restored = time.time()
    _until(lambda: all(_heard(f"{CUT}-{kind}", restored) for kind in ("radar", "ais")))
    back = time.time()
    time.sleep(20)
    others = [np.diff([began, *_heard(f"{name}-ais", began)]).max() for name in SITES if name != CUT]
    return {
        "Cut for": f"{seconds:.0f} s",
        "Longest gap at another site": f"{max(others):.0f} s",
        "Back after": f"{back - restored:.0f} s",
    }


def _heard(source: str, since: float) -> list[float]:
    """The times of the rows that name a source."""
    stamps = [row["time"].removesuffix("Z") for row in _rows() if source in row["sources"].split("|")]
    return [t for t in np.array(stamps, "datetime64[ms]").astype(float) / 1000 if t > since]


def _rows() -> list[dict[str, str]]:
    path = Path("tracks.csv")
    return list(csv.DictReader(path.read_text().split("\n")[:-1])) if path.exists() else []


def _round_trip() -> float:
    began = time.perf_counter()
    socket.socket().connect_ex((f"10.9.0.{SITES[CUT]}", 1))  # refused, after one round trip
    return 1000 * (time.perf_counter() - began)


def _until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"gave up waiting:\n{Path('log').read_text()[-2000:]}")
        time.sleep(0.5)


def _shell(script: str) -> None:
    with open("log", "a") as log:
        if subprocess.run(["sh", "-ec", script], stdin=subprocess.DEVNULL, stdout=log, stderr=log).returncode:
            sys.exit(f"this failed:\n{script}\n{Path('log').read_text()}")


if __name__ == "__main__":
    app()
