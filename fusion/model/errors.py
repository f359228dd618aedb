"""What a report may be besides true: mistimed, delayed, false for a while, or another ship's.

These are the priors of each, and the densities, per square metre, of the gap that each leaves between a ship and its
report. Gaps and velocities are complex numbers, east + i north.
"""

import numpy as np

from fusion.model.timing import CLOCK_STEP

FALSE = 3e-3  # that a run of false reports begins
DELAYED = 3e-3  # that one of late copies does
MISTIMED = 1e-4  # that the clock steps
IMPOSTOR = 1e-5  # that another ship takes up the identity
BURST = 12.0  # seconds for which false reports last, if true ones go on beside them
RELAY = 600.0  # seconds by which a relay may be late
GLITCH = 60.0  # metres by which an honest position may jump


def normal(squared: np.ndarray, variance: np.ndarray | float) -> np.ndarray:
    """Of a gap whose square this is, with this variance along each axis."""
    return np.exp(-squared / (2 * variance)) / (2 * np.pi * variance)


def anywhere(squared: np.ndarray) -> np.ndarray:
    """A false place: each decade of distance, from a glitch to half the Earth, is as likely as the next."""
    return 1 / (2 * np.pi * np.log(1e7 / GLITCH) * (squared + GLITCH**2))


def aspect(stated: np.ndarray, longest: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """The variance of the gap between an honest ship's antenna and its echo, from its length and a second's error."""
    return (np.where(stated > 0, stated, longest) / 4) ** 2 + np.abs(velocity) ** 2


def on_path(
    gap: np.ndarray, ours: np.ndarray, theirs: np.ndarray, variance: np.ndarray, seconds: float = CLOCK_STEP / 2
) -> tuple[np.ndarray, np.ndarray]:
    """A gap that is a normal error in time, between two ends that have these velocities. Also returns that time.

    The path between them strays from a straight line as far as they differ, and by a tenth of its length.
    """
    velocity = (ours + theirs) / 2 + 1e-6
    speed, turned = np.abs(velocity), gap * velocity.conj() / np.abs(velocity)
    time = (turned.real / speed).clip(-4 * seconds, 4 * seconds)
    across = variance + (time * (np.abs(ours - theirs) / 4 + speed / 10)) ** 2
    along = across + (speed * seconds) ** 2
    return np.exp(-(turned.real**2 / along + turned.imag**2 / across) / 2) / (2 * np.pi * np.sqrt(along * across)), time
