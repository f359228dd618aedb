"""The product as users get it: installed, with only its declared dependencies and no checkout in sight."""

import shutil
import sys
import sysconfig
import tomllib
import venv
import zipfile
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from authors.building import ROOT, call, pip_install

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of the working tree, so that building leaves nothing in it."""
    folder = tmp_path_factory.mktemp("source")
    for name in call("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    return folder


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, source)  # by way of the sdist
    return next(folder.glob("*.whl"))


def fresh_venv(folder, requirements):
    """Returns its `bin`. The requirements, and theirs, are links to those of the running environment."""
    venv.create(folder, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    wanted, seen = list(map(Requirement, requirements)), set()
    for requirement in wanted:
        if requirement in seen:
            continue
        seen.add(requirement)
        package = distribution(requirement.name)
        for name in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (site / name).is_symlink():
                (site / name).symlink_to(package.locate_file(name))
        for needed in map(Requirement, package.requires or ()):
            if not needed.marker or any(needed.marker.evaluate({"extra": e}) for e in {"", *requirement.extras}):
                wanted.append(needed)
    return folder / "bin"


def test_the_wheel_holds_the_packages_whole_and_nothing_else(source, wheel):
    expected = {
        path.relative_to(source).as_posix().removeprefix("plugins/")
        for path in (*source.glob("fusion/**/*"), *source.glob("plugins/fusion_*/**/*"))
        if path.is_file()
    }
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected


def test_the_installed_wheel_runs_the_demo_on_both_engines(wheel, tmp_path):
    scripts = fresh_venv(tmp_path / "venv", PROJECT["project"]["dependencies"])
    pip_install(wheel, python=scripts / "python")
    home = call(scripts / "python", "-c", "import fusion; print(fusion.__file__)", cwd=tmp_path)
    assert Path(home).is_relative_to(tmp_path / "venv")
    for engine in ("local", "ray"):
        assert "T-GOSPA" in call(scripts / "fusion", "demo", engine, "--engine", engine, cwd=tmp_path)
        assert "leaflet" in (tmp_path / engine / "map.html").read_text(encoding="utf-8")
    local, ray = ((tmp_path / engine / "tracks.csv").read_bytes() for engine in ("local", "ray"))
    assert local == ray
    assert local.count(b",mmsi,") > 500


def test_a_git_url_installs(source, tmp_path):
    git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], ["commit", "-m", "Add the project"]):
        call(*git, *command, cwd=source)
    scripts = fresh_venv(tmp_path / "venv", PROJECT["project"]["dependencies"] + PROJECT["build-system"]["requires"])
    pip_install(f"git+{source.as_uri()}", python=scripts / "python")
    listing = call(scripts / "fusion", "plugins", cwd=tmp_path)
    assert all(kind in listing for kind in ("ais-nmea", "radar-csv", "parquet", "html"))
