"""The engine that runs everything in this process."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from fusion.algorithm.coordinator import Questions
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.stage import Answer, SourceStage
from fusion.pipeline.stepper import Plan, Stepper
from fusion.plugin import Source
from fusion.regions.conductor import Result
from fusion.regions.letters import by_hand
from fusion.regions.region import Region
from fusion.threads import each

MANY = 8000  # targets for each source; with fewer, threads mostly wait for the interpreter's lock


class LocalStepper(Stepper):
    def __init__(self, stages: list[SourceStage], plan: Plan) -> None:
        super().__init__(plan)
        self.stages, self.post = stages, by_hand
        numbers = range(plan.world.settings.regions)
        self.regions = [Region(self.channels, self.plan.world, number, by_hand, False) for number in numbers]

    def ask(self, method: Callable[..., Result], arguments: Mapping[int, tuple[Any, ...]]) -> dict[int, Result]:
        return {index: method(self.stages[index], *own) for index, own in arguments.items()}

    def ask_regions(self, method: Callable[..., Result], arguments: Mapping[int, tuple[Any, ...]]) -> dict[int, Result]:
        return {number: method(self.regions[number], *own) for number, own in arguments.items()}

    def begin(self, questions: Questions) -> dict[int, Answer]:
        """Sources with many targets associate on threads. They read on this one, which a plugin may need."""
        stages, sources = self.stages, list(questions)
        targets = sum(len(alpha.beliefs) for alpha, _ in questions.values()) // len(questions)
        threads = self.plan.world.threads if targets > MANY else 1
        batches = {s: stages[s].take(questions[s][0].time) for s in sources}
        gammas = each(lambda s: stages[s].associate(batches[s], *questions[s]), sources, threads)
        return {s: stages[s].answer(batches[s], own) for s, own in zip(sources, gammas, strict=True)}


class LocalEngine:
    can_lose = False

    def __init__(self, sources: Sequence[Source]) -> None:
        self.stages = [SourceStage(source) for source in sources]

    def prepare(self) -> list[Sensor | ReportingSystem]:
        return [stage.prepare() for stage in self.stages]

    def start(self, plan: Plan) -> None:
        self.stepper = LocalStepper(self.stages, plan)

    def submit(self, method: Callable[..., Result], *arguments: Any, **_: Any) -> Callable[[], Result]:
        return partial(method, self.stepper, *arguments)

    def revive(self) -> None:
        """Nothing here dies alone."""

    def close(self) -> None:
        for stage in self.stages:
            stage.close()
