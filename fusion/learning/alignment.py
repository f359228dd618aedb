"""Why a radar does not see the ships that report in its coverage.

Every pair of such a ship and a plot votes for the rotation, reflection, shift and delay that would join them.
"""

from typing import Any, NamedTuple

import numpy as np

SHIPS = 24  # that vote in a scan
MAX_PLOTS = 1000
ROUND = 6  # scans from one count of the votes to the next
WINDOW = 80  # scans whose votes are kept
MANY = 5  # ships whose agreement is no coincidence
SHARE = 0.4  # of the looks that a cause must explain
BLIND = 0.05  # the share of looks with a plot, below which a radar sees nothing
PATIENCE = 300.0  # seconds of that, before it is reported with no cause
FURTHEST = 20_000.0  # metres of shift
LONGEST = 900.0  # seconds of delay


class Finding(NamedTuple):
    rotation: float = 0.0
    """Degrees that the bearings read too high."""
    warning: str = ""


class Alignment:
    def __init__(self, scan_period: float) -> None:
        self.scan_period = scan_period
        self.scans: list[list[np.ndarray]] = []
        """The ships' serials, points and velocities, and the plots, as east + i north; and which ships had one."""
        self.count = 0
        self.blind = 0.0
        """Seconds for which it has seen next to none; negative once it has been seen to work, or the cause is known."""

    def note(
        self, serial: np.ndarray, ship: np.ndarray, velocity: np.ndarray, plots: np.ndarray, noise: np.ndarray
    ) -> Finding:
        """Take a scan, with the ships under way that have just reported. `noise` is in range and in degrees."""
        if self.blind < 0 or not len(ship):
            return Finding()
        hit = (np.abs(plots - ship[:, None]) < _tolerance(ship, noise)[:, None]).any(axis=1)
        self.scans = [
            *self.scans[1 - WINDOW :],
            [serial, ship, velocity, plots[: len(plots) * (len(plots) <= MAX_PLOTS)], hit],
        ]
        self.count += 1
        period = ROUND if len(self.scans) < WINDOW else WINDOW
        return Finding() if self.count % period else self._judge(noise, period)

    def _judge(self, noise: np.ndarray, scans: int) -> Finding:
        hit = np.concatenate([scan[4] for scan in self.scans])
        if hit.mean() > 0.5:
            if len(hit) >= WINDOW:
                self.scans, self.blind = [], -1.0
            return Finding()
        support, finding = _best_cause(self.scans, noise)
        if support > max(SHARE * len(hit), 2 * hit.sum() + 8):
            self.scans = []
            self.blind = -1.0 if finding.warning else 0.0
            return finding
        ships = len(np.unique(np.concatenate([scan[0] for scan in self.scans])))
        blind = hit.mean() < BLIND and ships > 2  # any radar may miss a ship or two
        self.blind = self.blind + scans * self.scan_period if blind else 0.0
        if self.blind < PATIENCE:
            return Finding()
        return Finding(
            warning="check its position, its azimuth convention (clockwise from true north), units and clock"
        )

    def save(self) -> list[Any]:
        return [list(self.scans), self.count, self.blind]

    def restore(self, saved: list[Any]) -> None:
        scans, self.count, self.blind = saved
        self.scans = list(scans)


def _tolerance(ship: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return 2 * np.hypot(noise[0] + 15, np.abs(ship) * np.radians(noise[1]))


def _best_cause(scans: list[list[np.ndarray]], noise: np.ndarray) -> tuple[int, Finding]:
    serial, ship, velocity = (np.concatenate([scan[c].repeat(len(scan[3])) for scan in scans]) for c in range(3))
    plot = np.concatenate([np.tile(scan[3], len(scan[0])) for scan in scans])
    if not len(plot):
        return 0, Finding()
    look = np.cumsum(np.diff(ship, prepend=0) != 0)
    tolerance, offset = _tolerance(ship, noise), plot - ship
    as_far = np.abs(np.abs(plot) - np.abs(ship)) < 3 * noise[0] + 30
    turn, metres = np.radians(2 * noise[1] + 0.3), float(np.median(tolerance))
    along, ships = offset / velocity, len(np.unique(serial))

    def vote(votes: np.ndarray, valid: np.ndarray, width: float, least: int) -> tuple[int, complex]:
        rows = valid.nonzero()[0]
        near, centre, chance = _peak(votes[rows], width)
        rows = rows[near]
        return (len(np.unique(look[rows])) - chance) * _convincing(
            serial[rows], ship[rows], tolerance[rows], ships, least
        ), centre

    rotated, rotation = vote(np.exp(1j * np.angle(ship * plot.conj())), as_far, turn, min(ships, 2))
    mirrored, mirror = vote(np.exp(1j * np.angle(ship * plot)), as_far, turn, min(ships, 2))
    shifted, shift = vote(offset, np.abs(offset) < FURTHEST, metres, 2)  # one ship may sail as any other does
    on_course = (np.abs(along.imag * velocity) < tolerance) & (np.abs(along.real) < LONGEST)
    delayed, delay = vote(along.real + 0j, on_course, metres / float(np.median(np.abs(velocity))), min(ships, 2))
    zero = (180 - np.angle(mirror, deg=True)) % 360
    start = {0: "north", 90: "east", 180: "south", 270: "west"}.get(round(zero / 5) * 5 % 360, f"{zero:.0f} degrees")
    moved = f"{abs(shift):.0f} m towards {(90 - np.angle(-shift, deg=True)) % 360:.0f} degrees"
    late = f"{abs(delay.real):.0f} s {'behind' if delay.real > 0 else 'ahead of'}"
    causes = [
        (rotated, Finding(rotation=float(np.angle(rotation, deg=True)))),
        (mirrored, Finding(warning=f"its bearings seem to run anticlockwise from {start}; set its azimuth convention")),
        (shifted, Finding(warning=f"it seems to stand {moved} from its stated position; check that")),
        (delayed, Finding(warning=f"its clock seems to be {late} the reports'; check both clocks")),
    ]
    best = max(causes, key=lambda cause: cause[0])
    # One ship on a radial course cannot tell a rotation from the rest, and only a rotation is acted on.
    return (
        best if not best[1].rotation or rotated > 1.2 * max(mirrored, shifted, delayed) or ships > 2 else (0, Finding())
    )


def _peak(votes: np.ndarray, width: float) -> tuple[np.ndarray, complex, int]:
    """Which votes are within `width` of the most popular value, that value, and how many are there by chance."""
    if not len(votes):
        return np.empty(0, bool), 0j, 0
    cells = np.floor(votes.real / width) + 1j * np.floor(votes.imag / width)
    values, counts = np.unique(cells, return_counts=True)
    centre = (values[counts.argmax()] + 0.5 + 0.5j) * width
    for _ in range(3):
        near = np.abs(votes - centre) < width
        centre = votes[near].mean()
    around = (np.abs(votes - centre) < 5 * width).sum() - near.sum()  # at least 4 times as much room
    return near, complex(centre), int(around // 4)


def _convincing(serial: np.ndarray, ship: np.ndarray, tolerance: np.ndarray, ships: int, least: int) -> bool:
    """A fixed echo votes alike until its ship has moved on. So many ships must agree, or some for long enough."""
    _, first, counts = np.unique(serial, return_index=True, return_counts=True)
    last = len(serial) - 1 - np.unique(serial[::-1], return_index=True)[1]
    followed = (np.abs(ship[last] - ship[first]) > 2 * tolerance[first]) & (counts >= 3)
    return bool((counts >= 3).sum() >= max(MANY, ships / 2) or followed.sum() >= least)
