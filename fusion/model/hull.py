"""The outline of a large target, along which its plots may lie."""

import numpy as np

BEAM = 0.1  # half its width, as a share of the greatest length
FLARE = 0.25  # its heading is uncertain, so the outline widens by this much for each metre along it
MAKING_WAY = 1.0  # m/s, below which a velocity gives no heading


def heading(velocity: np.ndarray) -> np.ndarray:
    """(N,) unit vectors as complex numbers, east + i north; 0 where there is no heading."""
    speed = np.hypot(velocity[:, 0], velocity[:, 1])
    return np.where(speed > MAKING_WAY, (velocity[:, 0] + 1j * velocity[:, 1]) / (speed + 1e-9), 0)


def in_line(offset: np.ndarray, heading: np.ndarray, width: np.ndarray | float) -> np.ndarray:
    """Whether complex offsets from a target lie on its axis, give or take `width`. With no heading, that near to it."""
    turned = offset * heading.conj()
    return np.where(
        heading == 0, np.abs(offset) < width, np.abs(turned.imag) < np.maximum(width, FLARE * np.abs(turned.real))
    )
