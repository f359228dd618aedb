"""A simulation, and the sources that replay one."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from pydantic import Field

from fusion import ConfigError, ReportingSystem, Reports, Scan, Sensor, Source, Tally
from fusion_sim.setup import Setup

if TYPE_CHECKING:
    from fusion_sim.scene import Scene

Batch = TypeVar("Batch", Scan, Reports)


class Simulation(Setup):
    """Sources that agree in these settings see the same ships."""

    def scene(self) -> "Scene":
        from fusion_sim.harbour import Harbour
        from fusion_sim.paper import Paper
        from fusion_sim.traffic import HighFrequency, Traffic

        kinds: dict[str, type[Scene]] = {"harbour": Harbour, "paper": Paper, "traffic": Traffic, "hf": HighFrequency}
        return kinds[self.scenario](self)


class SimRadar(Simulation, Source):
    """One of a simulated scenario's radars."""

    radar: int = Field(1, ge=1, description="Which of the scenario's radars, counting from 1.")

    def prepare(self) -> Sensor:
        scene = self.scene()
        return scene.radars[self._name_in(scene)].model

    def read(self, tally: Tally) -> Iterator[Scan]:
        scene = self.scene()
        return _counted(scene.scans(self._name_in(scene)), scene.steps, tally)

    def _name_in(self, scene: "Scene") -> str:
        if self.radar > len(scene.radars):
            raise ConfigError(f"radar is {self.radar}, but the {self.scenario} scenario has {len(scene.radars)}")
        return list(scene.radars)[self.radar - 1]


class SimReports(Simulation, Source):
    """What a simulated scenario's ships report."""

    def prepare(self) -> ReportingSystem:
        return self.scene().reporting

    def read(self, tally: Tally) -> Iterator[Reports]:
        scene = self.scene()
        return (reports for reports in _counted(scene.reports(), scene.steps, tally) if len(reports))


def _counted(stream: Iterable[tuple[Batch, np.ndarray]], steps: int, tally: Tally) -> Iterator[Batch]:
    for done, (batch, _) in enumerate(stream, 1):
        tally.read += len(batch)
        tally.progress = done / steps
        yield batch
