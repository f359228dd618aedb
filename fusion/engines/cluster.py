"""Starting Ray so that it stays on this machine, or attaching to a user's cluster."""

import logging
import os
import secrets
import site
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fusion.errors import ConfigError, FusionError

LOOPBACK_ONLY = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"  # despite its name, on every system
QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0"}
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
    constants = sys.modules.get("ray._private.ray_constants")
    if constants and getattr(constants, "ENABLE_RAY_CLUSTER", True):
        raise FusionError(
            f"Ray is already imported and would leave loopback; set {LOOPBACK_ONLY}=0 before importing it"
        )
    short = len(tempfile.gettempdir()) < 20  # Ray's socket paths must fit in 103 bytes
    with tempfile.TemporaryDirectory(prefix="ray", dir=None if short else "/tmp", ignore_cleanup_errors=True) as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        token = Path(home, ".ray", "auth_token")  # or Ray makes one, and says so on the terminal
        token.parent.mkdir(0o700)
        token.touch(0o600)
        token.write_text(TOKEN)
        kept = {
            "PYTHONUSERBASE": site.getuserbase(),
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")),
        }
        with _environment(kept | QUIET | {LOOPBACK_ONLY: "0", "HOME": home, "RAY_AUTH_MODE": "token"}), _reaped(home):
            yield home


@contextmanager
def _reaped(home: str) -> Iterator[None]:
    command, nowhere = [sys.executable, "-P", str(Path(__file__).with_name("reaper.py")), home], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere, start_new_session=True) as it:
        try:
            yield
        finally:
            it.kill()


@contextmanager
def ray_session(address: str | None, actors: int) -> Iterator[None]:
    """Use the session that the calling program has, or attach to `address`, or start a private Ray."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield
        return
    if address:
        _knock(address)
    with _environment(QUIET) if address else private_ray() as home:
        import ray

        # Ray announces each death on standard output, among the tracks, and has no setting for that.
        announce, ray._private.worker.print_to_stdstream = ray._private.worker.print_to_stdstream, _ignore
        private = {"address": "local", "num_cpus": actors, "num_gpus": 0, "include_dashboard": False, "_temp_dir": home}
        options, aim = ({"address": address}, f"attach to Ray at {address}") if address else (private, "start Ray")
        try:
            try:
                ray.init(**options, logging_level=logging.ERROR, log_to_driver=False)
            except Exception as error:
                raise FusionError(f"cannot {aim}: {error}") from None
            yield
        finally:
            ray.shutdown()
            ray._private.worker.print_to_stdstream = announce


def _ignore(data: Any, ignore_prefix: bool = False) -> None:
    """The run's own log says what died, and Ray's log files say why."""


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
