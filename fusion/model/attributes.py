"""What a sensor measures of a target besides where it is: something that does not change, such as its length."""

import numpy as np
from pydantic import Field

from fusion.settings import Settings


class Attribute(Settings):
    """A target has one of a few values, for life. Subclass this and override `likelihood` for a measure of your own.

    As it stands it is a class that a sensor names, rightly with probability `accuracy`. Sensors that give an attribute
    the same name share it, and must give it the same `values`.
    """

    values: tuple[str | float, ...] = Field(min_length=2, description="Those that a target can have.")
    accuracy: float = Field(0.8, gt=0, lt=1, description="That the sensor gives a target's own value.")

    def likelihood(self, measured: np.ndarray) -> np.ndarray:
        """(M, V): of each measurement given each value. A row's scale is free; one of ones says nothing."""
        right = np.asarray(measured, object)[:, None] == np.array(self.values, object)
        wrong = (1 - self.accuracy) / (len(self.values) - 1)
        return np.where(right, self.accuracy, wrong)


class Length(Attribute):
    """Metres from bow to stern, with an error in proportion. Under the name `length`, reports give it too."""

    values: tuple[float, ...] = Field((6.0, 15.0, 35.0, 75.0, 150.0, 300.0), description="Those of the hull's model.")
    relative_std: float = Field(0.3, gt=0, description="The error, as a share of the length.")

    def likelihood(self, measured: np.ndarray) -> np.ndarray:
        values, metres = np.log(self.values), np.log(np.where(np.asarray(measured, float) > 0, measured, np.nan))
        variance = self.relative_std**2 + np.diff(values).mean() ** 2 / 12  # a value stands for those around it
        gap = metres.clip(values[0], values[-1])[:, None] - values
        return np.nan_to_num(np.exp(-(gap**2) / (2 * variance)) + 0.01, nan=1.0)
