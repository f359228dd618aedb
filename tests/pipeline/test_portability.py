"""What differs on other systems, tried here by standing in for the part that differs. None of it starts Ray."""

import ntpath
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import msgpack
import numpy as np
import pytest

from fusion import ConfigError, FusionError
from fusion.config.loading import load
from fusion.engines import cluster
from fusion.pipeline import checkpoint

CONSTANTS = "ray._private.ray_constants"


@pytest.fixture
def ray(monkeypatch):
    """A Ray that is only imported, and has the constants of one that keeps to loopback."""
    constants = SimpleNamespace(ENABLE_RAY_CLUSTER=False)
    monkeypatch.delitem(sys.modules, CONSTANTS, raising=False)
    monkeypatch.setattr(cluster, "import_module", lambda name: monkeypatch.setitem(sys.modules, CONSTANTS, constants))
    return constants


@pytest.fixture
def file(tmp_path):
    return checkpoint.CheckpointFile(tmp_path / "state", load({"source": [{"type": "ais-nmea", "path": "log"}]}))


def test_a_private_ray_is_at_home_by_windows_rules_too(ray):
    before = dict(os.environ)
    with cluster.private_ray() as home:
        assert ntpath.expanduser("~") == os.path.expanduser("~") == home
        assert Path(home, "ray_bootstrap_config.yaml").read_bytes() == b"{}"
    assert dict(os.environ) == before


def test_windows_is_not_sent_to_tmp(monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", r"C:\Users\somebody\AppData\Local\Temp")
    monkeypatch.setattr(cluster, "sys", SimpleNamespace(platform="win32"))
    assert cluster._short_folder() is None


def test_a_ray_that_might_leave_loopback_is_refused(ray, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("os.path.expanduser", lambda path: "/elsewhere")
        with pytest.raises(FusionError, match="home of its own"), cluster.private_ray():
            pass
    del ray.ENABLE_RAY_CLUSTER
    with pytest.raises(FusionError, match="this version of Ray ignores"), cluster.private_ray():
        pass


def test_without_ray_its_engine_says_so(monkeypatch):
    monkeypatch.delitem(sys.modules, "ray", raising=False)
    monkeypatch.setattr(cluster, "find_spec", lambda name: None)
    with pytest.raises(ConfigError, match=r"Ray is not installed.*--engine local"), cluster.ray_session(None, 1):
        pass


def test_settings_are_printed_whole_where_a_pipe_has_no_greek(fusion_command):
    legacy = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    assert "σ" in fusion_command("plugins", "tracker", env=os.environ | legacy, encoding="utf-8").stdout
    chosen = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "\\u03c3" in fusion_command("plugins", "tracker", env=chosen, encoding="cp1252").stdout


def test_a_checkpoint_that_is_held_open_is_saved_later(file, monkeypatch, caplog):
    def refuse(draft, path):
        error = PermissionError(13, "Access is denied")
        error.winerror = 5
        raise error

    file.write({"step": 1}, [])
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refuse)
        file.write({"step": 2}, [])
        file.write({"step": 3}, [])
    assert (file.read()["state"], len(caplog.messages)) == ({"step": 1}, 1)
    file.write({"step": 4}, [])
    assert file.read()["state"] == {"step": 4}


def test_no_value_in_a_checkpoint_outgrows_a_piece(file, monkeypatch):
    monkeypatch.setattr(checkpoint, "PIECE", 1000)
    state = {"large": np.arange(6000.0).reshape(100, 60)[:, ::2], "flags": np.ones(1001, bool), "small": np.arange(3)}
    file.write(state, [])
    body = b"".join(msgpack.unpackb(file.path.read_bytes(), max_bin_len=1000)["body"])
    msgpack.unpackb(body, max_bin_len=1000, max_ext_len=1000)
    np.testing.assert_equal(file.read()["state"], state)
