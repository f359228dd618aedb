"""A source as the algorithm sees it: whose identities it carries, and how likely it is to observe a target."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fusion.model.assumptions import TrackerSettings
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor

# Each target has, for each source, a hidden level of visibility in a Markov chain. The least visible comes first.
DETECTABILITY = np.array([0.02, 0.15, 0.4, 1.0])
PATCHY = np.array([0.25, 0.1, 0.3, 0.35])  # the share of time at each level, for a sensor as real ones are
DETECTABILITY_MIXING = 120.0  # seconds
REPORTING_INTERVAL = np.array([900.0, 180.0, 30.0, 8.0])
REPORTING_PRIOR = np.array([0.1, 0.25, 0.3, 0.35])
REPORTING_MIXING = 600.0
ALWAYS_IN_VIEW = np.array([0.0, 0.0, 0.0, 1.0])
CERTAIN = 1 - 1e-6  # a miss must never be impossible


@dataclass(frozen=True)
class Channel:
    name: str
    index: int
    model: Sensor | ReportingSystem
    space: int
    """The index of its identity space, or -1 if its observations are anonymous."""
    prior: np.ndarray
    """Over the levels of visibility."""
    mixing_time: float
    column: int = -1
    """Of a reporting system in every target's `Views`."""
    learns: bool = False
    """Whether it is a sensor whose view of each target is learned."""

    def chances(self, seconds: float) -> np.ndarray:
        """The probability, at each level, of a plot in a scan or of a report within `seconds`."""
        if isinstance(self.model, Sensor):
            return DETECTABILITY * min(self.model.detection_probability, CERTAIN)
        if self.model.as_plots:
            return DETECTABILITY * self.model.as_plots
        return CERTAIN * -np.expm1(-seconds / REPORTING_INTERVAL)

    @cached_property
    def identity_law(self) -> tuple[float, float, float, float]:
        """p(ζ | τ) for the right identity, a given wrong one and a lost one; and for a given one when τ is unknown."""
        system = self.model
        assert isinstance(system, ReportingSystem)
        lost = system.id_lost_probability
        right = system.id_correct_probability or 1 - lost
        wrong = max(1 - right - lost, 0.0) / max(system.id_count - 1, 1)
        return right, wrong, lost or 0.01, (1 - lost) / system.id_count  # a report may lack an identity regardless


def channels_of(models: Mapping[str, Sensor | ReportingSystem], settings: TrackerSettings) -> list[Channel]:
    spaces: dict[str, int] = {}
    channels: list[Channel] = []
    for index, (name, model) in enumerate(models.items()):
        if isinstance(model, ReportingSystem) and not model.as_plots:
            space = spaces.setdefault(model.identity_type, len(spaces))
            column = sum(channel.space >= 0 for channel in channels)
            channels.append(Channel(name, index, model, space, REPORTING_PRIOR, REPORTING_MIXING, column))
        else:
            learns = settings.model == "field" and isinstance(model, Sensor) and model.learn_detectability
            prior = PATCHY if learns else ALWAYS_IN_VIEW
            channels.append(Channel(name, index, model, -1, prior, DETECTABILITY_MIXING, learns=learns))
    return channels


def spaces_of(channels: list[Channel]) -> list[str]:
    """The `identity_type` of each identity space."""
    types = (c.model.identity_type for c in channels if c.space >= 0 and isinstance(c.model, ReportingSystem))
    return list(dict.fromkeys(types))
