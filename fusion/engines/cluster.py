"""Starting Ray so that it stays on this machine, or attaching to a user's cluster."""

import logging
import os
import secrets
import site
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TextIO

import psutil

from fusion.errors import ConfigError, FusionError

LOOPBACK_ONLY = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"  # despite its name, on every system
QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0", "RAY_DEDUP_LOGS": "0"}
LEAN = {
    "RAY_max_direct_call_object_size": "4000000",  # bytes; the object store is slower for a radar's messages
    "RAY_enable_metrics_collection": "0",  # nothing reads these three, which are a fifth of the cost of a call
    "RAY_task_events_report_interval_ms": "0",
    "RAY_event_stats": "0",
    "RAY_worker_niceness": "0",  # or any other program starves the tracker
    "RAY_preload_python_modules": "fusion.engines.preload",
    "OPENBLAS_NUM_THREADS": "1",
}
BOOTSTRAP = "ray_bootstrap_config.yaml"
REFUSED = "might reach off this machine; use --engine local"
TOKEN = secrets.token_hex(32)  # one for every private Ray of this process, as Ray reads it only once


@contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    before = {key: os.environ.get(key) for key in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for key, value in before.items():
            if value is None:
                os.environ.pop(key, None)
            else:
                os.environ[key] = value


@contextmanager
def private_ray() -> Iterator[str]:
    """The environment in which Ray may be imported and started. Yields a folder for its files.

    By default Ray binds to the machine's network address, and a head node asks the cloud metadata addresses which
    provider it is on, even with usage statistics off, unless it finds a ray_bootstrap_config.yaml at home.
    """
    if "ray._private.ray_constants" in sys.modules and not _keeps_to_loopback():
        raise FusionError(
            f"Ray is already imported and would leave loopback; set {LOOPBACK_ONLY}=0 before importing it"
        )
    with tempfile.TemporaryDirectory(prefix="ray", dir=_short_folder(), ignore_cleanup_errors=True) as home:
        Path(home, BOOTSTRAP).write_bytes(b"{}")
        token = Path(home, ".ray", "auth_token")  # or Ray makes one, and says so on the terminal
        token.parent.mkdir(0o700)
        token.touch(0o600)
        token.write_bytes(TOKEN.encode())
        kept = {"PYTHONUSERBASE": site.getuserbase()}
        if sys.platform != "win32":
            kept["XDG_CACHE_HOME"] = os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache"))
        private = {LOOPBACK_ONLY: "0", "HOME": home, "USERPROFILE": home, "RAY_AUTH_MODE": "token"}
        with _environment(kept | QUIET | LEAN | private), _reaped(home):
            if os.path.abspath(os.path.expanduser("~")) != os.path.abspath(home):
                raise FusionError(f"Ray cannot be given a home of its own here, and {REFUSED}")
            import_module("ray")
            if not _keeps_to_loopback():
                raise FusionError(f"this version of Ray ignores {LOOPBACK_ONLY}, and {REFUSED}")
            yield home


def _keeps_to_loopback() -> bool:
    return not getattr(sys.modules.get("ray._private.ray_constants"), "ENABLE_RAY_CLUSTER", True)


def _short_folder() -> str | None:
    """The paths of Ray's Unix sockets must fit in 103 bytes. On Windows it has none."""
    too_long = sys.platform != "win32" and len(tempfile.gettempdir()) >= 20
    return "/tmp" if too_long and os.access("/tmp", os.W_OK) else None


@contextmanager
def _reaped(home: str) -> Iterator[None]:
    command, nowhere = [sys.executable, "-P", str(Path(__file__).with_name("reaper.py")), home], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere, start_new_session=True) as it:
        try:
            yield
        finally:
            it.kill()


@contextmanager
def ray_session(address: str | None, actors: int) -> Iterator[str | None]:
    """Use the calling program's session, or attach to `address`, or start a private Ray and give its folder."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield None
        return
    if not find_spec("ray"):
        raise ConfigError(
            "Ray is not installed, as it has no build for Intel Macs or the newest Python; "
            "use --engine local, or `pip install ray` if it has one for this system now"
        )
    if address:
        _knock(address)
    with _environment(QUIET) if address else private_ray() as home:
        import ray

        private = {"address": "local", "num_cpus": actors, "num_gpus": 0, "include_dashboard": False, "_temp_dir": home}
        options, aim = ({"address": address}, f"attach to Ray at {address}") if address else (private, "start Ray")
        with redirect_stdout(_WithoutRay(sys.stdout)), ExitStack() as stack:
            stack.callback(_shut_down, ray, home)
            try:
                ray.init(**options, logging_level=logging.ERROR, log_to_driver=False)
            except Exception as error:
                raise FusionError(f"cannot {aim}: {error}") from None
            yield home


def _shut_down(ray: Any, home: str | None) -> None:
    """On Windows, Ray stops its processes with Ctrl-Break, which fails where there is no console, as in a service."""
    try:
        ray.shutdown()
    except OSError:
        if sys.platform != "win32" or not home:
            raise
        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                if home in " ".join(process.cmdline()):
                    process.kill()
        ray.shutdown()


class _WithoutRay:
    """Standard output, less what Ray's threads print.

    They announce each death there, among the tracks, whatever `log_to_driver` says. The run's own log says what died,
    and Ray's log files say why.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        return len(text) if threading.current_thread().name.startswith("ray_") else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _knock(address: str) -> None:
    """Ray itself would retry a wrong address for minutes, and would start a cluster of its own for some."""
    host, _, port = address.rpartition(":")
    if "/" in host or not (host and port.isdigit() and int(port) < 65536):
        raise ConfigError(
            f"--ray-address is {address}; give the head's HOST:PORT, and launch from one of the cluster's nodes"
        )
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=5).close()
    except OSError as error:
        raise FusionError(
            f"no Ray cluster answers at {address}: {error.strerror or error}; check --ray-address"
        ) from None
