"""Building and installing packages with no registry."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "fusion-bistatic"
TABLE_EXAMPLE = Path(__file__).parent / "bearing_table.py"  # the example of the second release; never edit it
RELEASED = Path(__file__).parent / "released" / "fusion_bearing.py"  # the example of the first release; never edit it


def call(*command, **options):
    clean = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "PIP_", "GIT_"))}
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=clean, timeout=600, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def pip_install(*arguments, python=sys.executable):
    pip = [sys.executable, "-m", "pip", "--python", python, "--isolated", "--disable-pip-version-check"]
    call(*pip, "install", "--no-index", "--no-build-isolation", "--no-cache-dir", *arguments)
