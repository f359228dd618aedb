"""The decorator of compiled loops."""

import logging
from collections.abc import Callable
from functools import cache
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
    """Compile on first use, and cache on disk. The cache misses a change to a part in another file: delete it then."""
    return _compiled(function)


def part(function: Function) -> Function:
    """A piece of a kernel's inner loop, which is inlined there."""
    return _compiled(function, forceinline=True)


@cache
def _announce() -> None:
    logging.getLogger("fusion").info("compiling the kernels, which takes under a minute; later runs start at once")


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("fusion."):
            _announce()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
