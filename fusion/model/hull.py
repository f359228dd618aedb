"""The outline of a large target, along which its plots may lie."""

import math

import numpy as np

from fusion.kernel import kernel, part

BEAM = 0.1  # half its width, as a share of the greatest length
FLARE = 0.25  # its heading is uncertain, so the outline widens by this much for each metre along it
MAKING_WAY = 1.0  # m/s, below which a velocity gives no heading


@part
def heading(east: float, north: float) -> complex:
    """Of a velocity, as a unit vector east + i north; 0 if there is none."""
    speed = math.sqrt(east * east + north * north)
    return complex(east / speed, north / speed) if speed > MAKING_WAY else 0j


@kernel
def in_line(offset: np.ndarray, velocity: np.ndarray, width: np.ndarray) -> np.ndarray:
    """Whether complex offsets from targets lie on their axes, give or take `width`. With no heading, that near."""
    inside = np.empty(len(offset), np.bool_)
    for p in range(len(offset)):
        axis = heading(velocity[p, 0], velocity[p, 1])
        turned = offset[p] * axis.conjugate()
        inside[p] = abs(turned.imag) < max(width[p], FLARE * abs(turned.real)) if axis else abs(offset[p]) < width[p]
    return inside
