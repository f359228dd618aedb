import subprocess
import sys
from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture
def data():
    """The folder of public recordings, which are not part of the project."""
    if not DATA.is_dir():
        pytest.skip("the public recordings are not beside this checkout")
    return DATA


@pytest.fixture
def fusion_command(tmp_path):
    """Run the command line in a scratch folder, and check its exit status."""

    def run(*arguments, status=0, **options):
        command = [sys.executable, "-m", "fusion", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600, **options)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run
