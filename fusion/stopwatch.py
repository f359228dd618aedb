"""Seconds spent, by stage."""

from collections import defaultdict
from collections.abc import Callable
from functools import wraps
from time import perf_counter
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


def stopwatch() -> dict[str, float]:
    return defaultdict(float)


def timed(stage: str) -> Callable[[Method], Method]:
    """Add a method's time to its object's `seconds`."""

    def decorate(method: Method) -> Method:
        @wraps(method)
        def counted(self: Any, *arguments: Any) -> Any:
            began = perf_counter()
            result = method(self, *arguments)
            self.seconds[stage] += perf_counter() - began
            return result

        return cast(Method, counted)

    return decorate
