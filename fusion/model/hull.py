"""A target's extent: the span, along its heading, over which its plots lie. It gives one, and perhaps further ones."""

import math

import numpy as np

from fusion.kernel import part

SPANS = np.array([0.0, 0.35, 0.7, 1.3])
"""As shares of its stated length, or else of the sensor's `target_length`. At 0 it gives no further plot."""
SPAN_PRIOR = np.array([0.997, 0.001, 0.001, 0.001])
FURTHER = 1.5  # the mean number of further plots
SLENDER = 0.15  # its beam, as a share of its length
MAKING_WAY = 1.0  # m/s, below which a velocity gives no heading


@part
def scatter(east: float, north: float, span: float, airborne: bool) -> tuple[complex, complex]:
    """Two vectors of independent deviation of a plot on a hull, given its velocity. Wings make it round."""
    speed, std = math.sqrt(east * east + north * north), span / math.sqrt(12)
    if speed < MAKING_WAY or airborne:
        return complex(std / math.sqrt(2), 0), complex(0, std / math.sqrt(2))
    along = complex(east, north) * (std / speed)
    return along, along * complex(0, SLENDER)
