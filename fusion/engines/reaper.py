"""A script that clears up after a private Ray whose launcher was killed. Its argument is that Ray's folder.

Most of Ray dies with the launcher, but its agents try for another minute to report the death.
"""

import os
import shutil
import sys
import time
from contextlib import suppress

import psutil

SWEEPS = 3  # a second apart, for processes that were still starting


def sweep(folder: str) -> None:
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.name().startswith("ray::") and any(f.path.startswith(folder) for f in process.open_files()):
                process.kill()


if __name__ == "__main__":
    home = os.path.realpath(sys.argv[1])
    sys.stdin.read()  # a pipe that only the launcher holds
    for _ in range(SWEEPS):
        sweep(home + os.sep)
        time.sleep(1)
    shutil.rmtree(home, ignore_errors=True)
