"""What runs the conductor and its stages, and the engine that does so in this process."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.conductor import Conductor, Plan
from fusion.pipeline.stage import Answer, SourceStage
from fusion.plugin import Source


class Lost(Exception):
    """A process died. The run must go back to its last saved state."""


class Engine(Protocol):
    can_lose: bool
    """Whether it may raise `Lost`."""

    def prepare(self) -> list[Sensor | ReportingSystem]:
        """Check every source where it will run, and return their models."""

    def start(self, plan: Plan) -> None: ...

    def submit(self, method: str, *arguments: Any) -> Callable[[], Any]:
        """Call a method of the conductor. Returns the function that waits for its result."""

    def revive(self) -> None:
        """After `Lost`, see that every process is on its way back."""

    def close(self) -> None: ...


class LocalStages:
    bytes_moved = 0

    def __init__(self, sources: Sequence[Source]) -> None:
        self.stages = [SourceStage(source) for source in sources]

    def open(self, arguments: Sequence[tuple[Any, ...]]) -> dict[int, Answer]:
        return {index: stage.open(*arguments[index]) for index, stage in enumerate(self.stages)}

    def ask(self, which: Sequence[int], method: str, *arguments: Any) -> dict[int, Any]:
        return {index: getattr(self.stages[index], method)(*arguments) for index in which}

    def tell(self, method: str, *arguments: Any) -> None:
        self.ask(range(len(self.stages)), method, *arguments)


class LocalEngine:
    can_lose = False

    def __init__(self, stages: LocalStages) -> None:
        self.stages = stages

    def prepare(self) -> list[Sensor | ReportingSystem]:
        return [stage.prepare() for stage in self.stages.stages]

    def start(self, plan: Plan) -> None:
        self.conductor = Conductor(self.stages, plan)

    def submit(self, method: str, *arguments: Any) -> Callable[[], Any]:
        return partial(getattr(self.conductor, method), *arguments)

    def revive(self) -> None:
        """Nothing here dies alone."""

    def close(self) -> None:
        self.stages.tell("close")
