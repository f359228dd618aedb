"""The decorator of compiled loops."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiled(function: Function, **options: Any) -> Function:
    """No fast maths: every engine must give the same bytes."""
    options |= {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(function, cache=True, **options))
    except RuntimeError:  # no folder that can be written, as in a read-only container
        return cast(Function, numba.njit(function, **options))


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk."""
    return _compiled(function)


def part(function: Function) -> Function:
    """A piece of a kernel's inner loop, which is inlined there."""
    return _compiled(function, forceinline=True)


def forget_stale(*folders: Path) -> None:
    """numba checks only a kernel's own file, and would keep the old constants and parts of another after an upgrade."""
    with suppress(OSError):
        changes = (source.stat().st_mtime for folder in folders for source in folder.glob("*.py"))
        changed = max((moment for moment in changes if moment < time.time()), default=0.0)
        for index in (index for folder in folders for index in folder.glob("__pycache__/*.nbi")):
            if index.stat().st_mtime < changed:
                index.unlink(missing_ok=True)


@cache
def _announce() -> None:
    logging.getLogger("fusion").info("compiling the kernels, which takes under a minute; later runs start at once")


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("fusion."):
            _announce()

    def on_end(self, ended: Any) -> None:
        pass


forget_stale(*map(Path(__file__).with_name, ("model", "beliefs", "inference", "learning", "management")))
event.register("numba:compile", _Announcer())
