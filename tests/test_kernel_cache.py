"""Compiled kernels are kept until a source that they depend on changes, and no longer."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fusion.kernel

MODULES = {
    "__init__.py": "",
    "cli.py": "",
    "low/__init__.py": "",
    "low/constants.py": "SCALE = 2",
    "low/helpers.py": "from fusion.kernel import part\nfrom .constants import SCALE\n"
    "@part\ndef scaled(x):\n    return SCALE * x",
    "high.py": "from fusion.kernel import kernel\nfrom fusion.low import helpers\n"
    "@kernel\ndef answer(x):\n    return helpers.scaled(x) + 1",
}
ASK = "from fusion.high import answer; print(answer(10), 'cached' if answer.stats.cache_hits else 'compiled')"


@pytest.fixture
def package(tmp_path):
    """A package of two kernels, with the real decorator."""
    folder = tmp_path / "fusion"
    (folder / "low").mkdir(parents=True)
    shutil.copy(fusion.kernel.__file__, folder)
    for name, text in MODULES.items():
        (folder / name).write_text(text)
    return folder


def ask(package, **variables):
    kept = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment = kept | {key: str(value) for key, value in variables.items()}
    return subprocess.check_output([sys.executable, "-Bc", ASK], cwd=package.parent, env=environment, text=True).strip()


@pytest.mark.slow
@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_constant_two_imports_away_recompiles_and_an_unrelated_file_does_not(package, tmp_path, elsewhere):
    variables = {"NUMBA_CACHE_DIR": tmp_path / "cache"} if elsewhere else {}
    assert ask(package, **variables) == "21 compiled"
    (package / "cli.py").write_text("CHANGED = True")
    assert ask(package, **variables) == "21 cached"
    (package / "low/constants.py").write_text("SCALE = 3")
    os.utime(package / "low/constants.py", (0, 0))  # installers may keep old dates
    assert ask(package, **variables) == "31 compiled"
    assert len(list(package.glob("__pycache__/*"))) == (0 if elsewhere else 2)


@pytest.mark.slow
def test_with_neither_the_package_nor_home_writable_kernels_are_still_cached(package, tmp_path):
    (package / "__pycache__").touch()  # not even root can make a folder of it
    variables = {"XDG_CACHE_HOME": package / "cli.py", "TMPDIR": tmp_path}
    assert [ask(package, **variables), ask(package, **variables)] == ["21 compiled", "21 cached"]


def test_a_temporary_folder_that_others_can_write_is_no_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    folder = tmp_path / f"track-fusion-{os.getuid()}"
    assert folder in list(fusion.kernel._roots())
    folder.chmod(0o777)
    assert folder not in list(fusion.kernel._roots())


def test_no_kernel_depends_on_the_commands_or_the_pipeline():
    package = Path(fusion.kernel.__file__).parent
    holders = [file for file in package.rglob("*.py") if "\n@kernel" in file.read_text()]
    needed = {file.relative_to(package).parts[0] for holder in holders for file in fusion.kernel._depends_on(holder)}
    assert "model" in needed
    assert not needed & {"cli", "engines", "io", "pipeline", "__init__.py"}
