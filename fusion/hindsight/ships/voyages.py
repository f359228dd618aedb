"""Parting each identity's reports into voyages, and setting aside those that belong to none."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from fusion.hindsight.records import bounds_of
from fusion.hindsight.ships import chains
from fusion.hindsight.ships.fixes import DISPLACED, LATE, UNDER_WAY, WILD
from fusion.model.timing import SLOWEST_INTERVAL, overdue

USUAL_SPEED = np.array([13.0, 300.0])  # m/s that any ship, and any aircraft, may make
FASTEST = 4.0  # times that, for one whose positions show it
LEAST = 3  # reports of a voyage that has another of its identity within the longest gap
SHARED = 0.05  # of an identity's reports that must be rivals' before it is taken as shared
SPELL = 3600.0  # seconds of silence that end one
STEADY = 0.25  # the share by which a feed's lead may vary, and the least share of the reports that it must give
CROWD = 8  # the longest voyages of an identity, among which one may be another's phantom
SAMPLES = 16  # reports of a chain that are tried against the paths of others


def part_ships(
    fixes: np.ndarray, bounds: np.ndarray, airborne: np.ndarray, gap: np.ndarray, decided: np.ndarray
) -> np.ndarray:
    """For each fix, the index of the first of its voyage, or a verdict. The last three arrays are by ship."""
    usual = USUAL_SPEED[airborne.astype(int)]
    voyage = np.repeat(bounds[:-1], np.diff(bounds))
    for ship in np.flatnonzero(~(decided | chains.plain(fixes, bounds, usual, gap))):
        start, end = bounds[ship : ship + 2]
        own = _part(fixes[start:end], usual[ship], gap[ship])
        voyage[start:end] = np.where(own < 0, own, own + start)
    return voyage


def _part(fixes: np.ndarray, usual: float, gap: float) -> np.ndarray:
    paces = np.sort(chains.paces(fixes))
    paces = paces[paces < FASTEST * usual]
    if len(paces) >= LEAST:
        usual = max(usual, chains.HEADROOM * paces[int(0.9 * (len(paces) - 1))])
    found = _Voyages(fixes, usual, gap)
    leaps = sum((~found.is_near(chain)).sum() for chain in found.take(wary=False))
    rivals = found.take(wary=True)
    spells = sum(max(_spells(fixes["time"][chain]), 1) for chain in rivals)
    # If other ships are heard about as often as the voyages leap, the leaps are likely to be to other ships too.
    if sum(map(len, rivals)) >= max(SHARED * len(fixes), 2 * LEAST) or spells > max(SHARED * leaps, 2):
        found = _Voyages(fixes, usual, gap)
        found.take(wary=True)
    strays = np.flatnonzero(found.voyage < 0)
    lags = chains.lags(fixes, strays, found.following)
    found.voyage[strays[np.isfinite(lags)]] = LATE
    if len(behind := _behind(fixes, found.voyage, strays, lags)):
        rest = np.setdiff1d(np.arange(len(fixes)), behind)
        again = _part(fixes[rest], usual, gap)
        found.voyage[behind], found.voyage[rest] = LATE, np.where(again < 0, again, rest[again.clip(0)])
    else:
        _drop_phantoms(fixes, found.voyage, found.chains)
        _drop_excursions(fixes, found.voyage, found.chains, usual)
    return found.voyage


def _behind(fixes: np.ndarray, voyage: np.ndarray, strays: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The voyages' reports, if a feed is steadily ahead of them. A feed can be late, but cannot be early."""
    early, lead = strays[lags < 0], -lags[lags < 0]
    if len(early) < 2 * LEAST or np.ptp(np.quantile(lead, [0.25, 0.75])) > STEADY * np.median(lead):
        return early[:0]
    last = fixes["time"][early[-1]] + 2 * np.median(lead)  # by when it has caught up with all that the other said
    rows = np.flatnonzero((voyage >= 0) & (np.arange(len(fixes)) > early[0]) & (fixes["time"] <= last))
    between = len(np.unique(rows.searchsorted(early)))  # a clock that steps gives no such alternation
    return rows if between > max(STEADY * len(rows), 2 * LEAST) else early[:0]


def _drop_phantoms(fixes: np.ndarray, voyage: np.ndarray, found: list[np.ndarray]) -> None:
    """Set aside the voyages that another's own transmitter sent, in place of its true positions."""
    if len(found) < 2:
        return
    times, speed, north = fixes["time"], fixes["speed"], _northing(fixes)
    for own in found[:CROWD]:
        for other in found[:CROWD]:
            slot = own.searchsorted(other)
            if other is own or len(own) < LEAST or voyage[own[0]] < 0:
                continue
            before, after = own[(slot - 1).clip(0)], own[slot.clip(max=len(own) - 1)]
            patience = overdue(np.minimum(np.median(np.diff(times[own])), SLOWEST_INTERVAL))
            handover = max(times[other[0]] - times[before[0]], times[after[-1]] - times[other[-1]])
            if 0 < slot[0] == slot[-1] < len(own) and handover < patience:
                voyage[other] = DISPLACED
            # Misdecoded positions come now and then, with the true speed and course.
            alike = (np.abs(speed[other] - speed[before]) < 0.01 * speed[other]) & (speed[other] > UNDER_WAY)
            alike &= np.abs(north[other] - north[before]) < 0.02 * speed[other]
            if alike.mean() > 0.5 and 2 * len(other) < slot[-1] - slot[0]:
                voyage[other] = WILD


def _drop_excursions(fixes: np.ndarray, voyage: np.ndarray, found: list[np.ndarray], usual: float) -> None:
    """No target leaps from one voyage to the next. If leaving out a few on one side mends that, those are false."""
    chain = sorted((own for own in found if voyage[own[0]] >= 0), key=lambda own: own[0])
    if any(one[-1] > other[0] for one, other in pairwise(chain)):
        return  # the identity is shared

    def strain(i: int, j: int) -> float:
        return chains.strain(fixes, chain[i][-1], chain[j][0], usual)

    for leap in (k for k in range(1, len(chain)) if strain(k - 1, k) == np.inf):
        ways = [way for n in range(1, CROWD) for way in ((leap - 1 - n, leap), (leap - 1, leap + n))]
        for i, j in (way for way in ways if way[0] >= 0 and way[1] < len(chain)):
            if strain(i, j) == 0 and min(voyage[chain[i][0]], voyage[chain[j][0]]) >= 0:
                if fixes["time"][chain[j][0]] - fixes["time"][chain[i][-1]] < chains.STRAIGHT:
                    voyage[np.concatenate(chain[i + 1 : j])] = DISPLACED
                    voyage[chain[j]] = voyage[chain[i][0]]
                break


def _northing(fixes: np.ndarray) -> np.ndarray:
    place = fixes["place"]
    return np.asarray(fixes["velocity"][:, 2] * np.linalg.norm(place, axis=1) / np.hypot(*place.T[:2]).clip(1))


def _spells(times: np.ndarray) -> int:
    """How often a few reports come together."""
    return int((np.bincount(np.cumsum(np.diff(times, prepend=times[0]) > SPELL)) >= LEAST).sum())


class _Voyages:
    """Those of one identity, as they are found."""

    def __init__(self, fixes: np.ndarray, usual: float, gap: float) -> None:
        self.fixes, self.usual, self.gap = fixes, usual, gap
        self.voyage = np.full(len(fixes), WILD)
        self.following = np.full(len(fixes), -1)
        self.spans = np.empty((0, 2))
        self.chains: list[np.ndarray] = []

    def take(self, wary: bool) -> list[np.ndarray]:
        """Make voyages of the reports that are left. Only wary ones may overlap others in time."""
        taken = []
        for chain in self._chains(wary):
            start, end = self.fixes["time"][chain[[0, -1]]]
            apart = np.maximum(start - self.spans[:, 1], self.spans[:, 0] - end).min(initial=np.inf)
            if apart > self.gap or ((wary or apart > 0) and self._is_another_ship(chain)):
                self.voyage[chain] = chain[0]
                self.following[chain] = np.r_[chain[1:], chain[-1]]
                self.spans = np.vstack([self.spans, [start, end]])
                taken.append(chain)
        self.chains += taken
        return taken

    def is_near(self, chain: np.ndarray) -> np.ndarray:
        """Which of its links are short."""
        return np.linalg.norm(np.diff(self.fixes["place"][chain], axis=0), axis=1) < chains.NEAR * self.usual

    def _chains(self, wary: bool) -> Iterator[np.ndarray]:
        """The longest first."""
        left = np.flatnonzero(self.voyage < 0)
        score, previous = chains.link(self.fixes.take(left), self.usual, self.gap, wary)
        number = chains.trace(np.argsort(-score, kind="stable"), previous)
        order = np.argsort(number, kind="stable")
        bounds = bounds_of(number[order])
        for k in np.argsort(-np.diff(bounds), kind="stable"):
            yield left[order[bounds[k] : bounds[k + 1]]]

    def _is_another_ship(self, chain: np.ndarray) -> bool:
        """Neither wild reports that happen to line up, nor mistimed ones on the path of a voyage."""
        if len(chain) < LEAST:
            return False
        if np.where(self.is_near(chain), 1, 0.4).sum() < LEAST - 1:
            return False
        samples = chain[:: -(-len(chain) // SAMPLES)].copy()
        return bool(np.isfinite(chains.lags(self.fixes, samples, self.following)).mean() < 0.5)
