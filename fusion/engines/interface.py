"""What a run needs of an engine."""

from collections.abc import Callable
from typing import Concatenate, Protocol

from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.stepper import Arguments, Plan, Stepper
from fusion.regions.conductor import Result


class Engine(Protocol):
    can_lose: bool
    """Whether it may raise `Lost`."""

    def prepare(self) -> list[Sensor | ReportingSystem]:
        """Check every source where it will run, and return their models."""

    def start(self, plan: Plan) -> None: ...

    def submit(
        self,
        method: Callable[Concatenate[Stepper, Arguments], Result],
        *arguments: Arguments.args,
        **_: Arguments.kwargs,
    ) -> Callable[[], Result]:
        """Call a method of the stepper. Returns the function that waits for its result."""

    def revive(self) -> None:
        """After `Lost`, see that every process is on its way back."""

    def close(self) -> None: ...
