"""Per-target work on threads. Kernels release the GIL and no target's result depends on another's piece."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
SMALLEST = 1500  # targets in a piece; below that, handing over costs more than it saves


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def pieces(count: int, threads: int) -> list[slice]:
    """Consecutive ranges of rows, at most one for each thread."""
    number = max(min(threads, count // SMALLEST), 1)
    return [slice(*ends) for ends in pairwise(count * i // number for i in range(number + 1))]


def each(work: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    if threads < 2 or len(items) < 2:
        return list(map(work, items))
    return list(_pool(threads, os.getpid()).map(work, items))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads."""
    return ThreadPoolExecutor(threads, "fusion")
