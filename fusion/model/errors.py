"""What a report may be besides true: mistimed, delayed, false for a while, or another ship's.

These are the priors of each, and the densities, per square metre, of the gap that each leaves between a ship and its
report. Gaps and velocities are complex numbers, east + i north.
"""

import math

import numpy as np

from fusion.kernel import part
from fusion.model.geodesy import Vector, dot, plus
from fusion.model.timing import CLOCK_STEP

FALSE = 3e-3  # that a run of false reports begins
DELAYED = 3e-3  # that one of late copies does
MISTIMED = 1e-4  # that the clock steps
IMPOSTOR = 1e-5  # that another ship takes up the identity
BURST = 12.0  # seconds for which false reports last, if true ones go on beside them
RELAY = 600.0  # seconds by which a relay may be late
GLITCH = 60.0  # metres by which an honest position may jump
LEG = 30.0, 3600.0  # seconds between two reports, within which the way between them tests their stated speeds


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


@part
def leg_fits(moved: Vector, said: Vector, seconds: float, variance: float) -> int:
    """1 if a ship `moved` as the sum of the velocities that she `said` at a leg's ends implies, and -1 if she did not.

    It is 0 if the leg tells nothing: it is too long, she hardly moved and said so, or one of its ends is wild.
    """
    distance, speed, error = (
        math.sqrt(dot(moved, moved)),
        math.sqrt(dot(said, said)) / 2,
        plus(moved, -seconds / 2, said),
    )
    far = max(distance, speed * seconds)
    if not (seconds < LEG[1] and distance < seconds * (30 + 2 * speed) and far > 1.5 * seconds + 3 * variance**0.5):
        return 0
    return 1 if dot(error, error) < (0.4 * far) ** 2 else -1
