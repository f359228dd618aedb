"""Nearly constant velocity, for kernels and for arrays."""

from typing import TypeVar

import numpy as np
from numba.extending import register_jitable

Number = TypeVar("Number", float, np.ndarray)


@register_jitable
def process_noise(density: Number, seconds: Number) -> tuple[Number, Number, Number]:
    """Along one axis under white acceleration: the variance of position, its covariance with velocity, and that one's.

    Negative `seconds` give the noise of going back.
    """
    velocity = density * abs(seconds)
    return velocity * seconds * seconds / 3, velocity * seconds / 2, velocity
