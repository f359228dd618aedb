"""One run at a time writes a file. The system holds each lock, and frees it however its holder dies."""

import errno
import logging
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from fusion.errors import ConfigError

log = logging.getLogger("fusion")
POLL = 0.05  # seconds between a standby's tries
DYING = 5.0  # seconds for which it then waits for the other locks of the run that is gone


class Taken(ConfigError):
    def __init__(self, path: Path) -> None:
        remedy = "stop that one, name another file, or wait to take over from it with --checkpoint and --standby"
        super().__init__(f"another run is writing {path}; {remedy}")
        self.path = path


@contextmanager
def claimed(files: Iterable[Path], awaited: Path | None = None) -> Iterator[None]:
    """Hold all these files. If another run has one, wait for it if it is `awaited`, and else raise `Taken`."""
    with ExitStack() as stack:
        deadline = 0.0
        if awaited:
            _await(awaited, stack)
            deadline = time.monotonic() + DYING
        for path in (path for path in files if path != awaited):
            while not _claim(path, stack):
                if time.monotonic() > deadline:
                    raise Taken(path)
                time.sleep(POLL)
        yield


def _await(path: Path, stack: ExitStack) -> None:
    if not _claim(path, stack, strict=True):
        log.info(f"standing by: another run holds {path}")
        while not _claim(path, stack, strict=True):
            time.sleep(POLL)
        log.info("that run is gone; taking over")


def _claim(path: Path, stack: ExitStack, strict: bool = False) -> bool:
    """The lock is on a file beside it, since it may itself be renamed or replaced.

    A file that has other names, or whose folder cannot be written, is locked itself.
    """
    path = path.resolve()
    if path.exists() and not path.is_file():
        return True
    beside = path.with_name(f".{path.name}.lock")
    with ExitStack() as trial:
        try:
            if can_write := os.access(path.parent, os.W_OK):
                descriptor = _locked(beside, os.O_RDWR | os.O_CREAT, trial)
                if not (beside.exists() and os.path.samestat(os.fstat(descriptor), beside.stat())):
                    raise BlockingIOError  # its last holder removed it meanwhile
                trial.callback(_remove, beside)
            if sys.platform != "win32" and path.exists() and (path.stat().st_nlink > 1 or not can_write):
                _locked(path, os.O_WRONLY, trial)
        except BlockingIOError:
            return False
        except OSError as error:
            if strict:
                raise ConfigError(f"cannot lock {path}: {error.strerror}; a standby needs a disk with locks") from None
            if error.errno in (errno.ENOLCK, errno.ENOTSUP, errno.ENOSYS):  # of any other fault, the writer will tell
                log.warning(f"cannot lock {path}: {error.strerror}; nothing keeps a second run from writing it")
        stack.enter_context(trial.pop_all())
    return True


def _locked(path: Path, flags: int, stack: ExitStack) -> int:
    try:
        descriptor = os.open(path, flags, 0o666)
    except PermissionError:  # another user's
        descriptor = os.open(path, os.O_RDONLY)
    stack.callback(os.close, descriptor)
    if sys.platform == "win32":
        import msvcrt

        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError from None
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    return descriptor


def _remove(path: Path) -> None:
    with suppress(OSError):  # Windows removes no open file
        path.unlink()
