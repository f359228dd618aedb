"""Chains of reports that one ship could have sent, by dynamic programming.

A chain scores one for each report, less the strain of each link that needs more than the ship's usual speed. A detour
to a wild or late report costs more than the report gains, so the best chain passes it by.
"""

import math

import numpy as np

from fusion.hindsight.records import vector
from fusion.hindsight.ships.fixes import LATEST, SEARCH, length, offset
from fusion.kernel import kernel, part
from fusion.model.geodesy import dot, plus
from fusion.model.timing import CLOCK_STEP

HEADROOM = 1.3  # over a speed that the ship has shown
TOP = 2.0  # times its usual speed, which no ship exceeds
NEAR = 800.0  # seconds at the usual speed, within which a link needs no other evidence
STRAIGHT = 3 * 3600.0  # seconds for which holding a course is such evidence
ENOUGH = 3  # links with no strain, after which no older one is looked for
NEIGHBOURS = 4


@part
def strain(fixes: np.ndarray, i: int, j: int, usual: float) -> float:
    seconds = fixes[j].time - fixes[i].time
    distance = length(offset(fixes, i, j)) - 3 * math.sqrt(fixes[i].variance + fixes[j].variance)
    for speed in (fixes[i].speed, fixes[j].speed):
        if HEADROOM * speed > usual:
            usual = HEADROOM * speed
    reach = usual * (seconds + 3.5 * max(fixes[j].time_std, 0.3))
    if distance <= reach:
        return 0.0
    return math.inf if distance > TOP * (reach + usual * CLOCK_STEP) else 2 * math.log2(distance / reach)


@kernel
def plain(fixes: np.ndarray, bounds: np.ndarray, usual: np.ndarray, gap: np.ndarray) -> np.ndarray:
    """For each ship, whether all its reports are one chain with no strain, as most are."""
    found = np.ones(len(usual), np.bool_)
    for ship in range(len(usual)):
        for j in range(bounds[ship] + 1, bounds[ship + 1]):
            if fixes[j].time - fixes[j - 1].time > gap[ship] or strain(fixes, j - 1, j, usual[ship]) > 0:
                found[ship] = False
                break
    return found


@kernel
def paces(fixes: np.ndarray) -> np.ndarray:
    """The least speed that joins each report to one of the next few. Strays among them do not raise it."""
    pace = np.full(len(fixes) - 1, np.inf)
    for i in range(len(pace)):
        for j in range(i + 1, min(i + 1 + NEIGHBOURS, len(fixes))):
            pace[i] = min(pace[i], length(offset(fixes, i, j)) / (fixes[j].time - fixes[i].time + fixes[j].time_std))
    return pace


@kernel
def _is_evident(fixes: np.ndarray, i: int, j: int, usual: float) -> bool:
    """Whether a link is short, or carries straight on."""
    moved, seconds = offset(fixes, i, j), fixes[j].time - fixes[i].time
    if length(moved) <= NEAR * usual:
        return True
    tolerance = 0.15 * length(moved)
    if fixes[i].speed > 0 and length(plus(moved, -seconds, vector(fixes[i].velocity))) < tolerance:
        return True
    for h in range(max(i - 2 * NEIGHBOURS, 0), i if seconds < STRAIGHT else 0):
        before = fixes[i].time - fixes[h].time
        if 0 < before < STRAIGHT and length(plus(moved, -seconds / before, offset(fixes, h, i))) < tolerance:
            return True
    return False


@kernel
def link(fixes: np.ndarray, usual: float, gap: float, wary: bool) -> tuple[np.ndarray, np.ndarray]:
    """The score of the best chain that ends at each report, and the report before it there, or -1.

    `wary` is for an identity that several ships use: a link that is merely possible may then lead to another ship.
    """
    score, previous = np.ones(len(fixes)), np.full(len(fixes), -1)
    leader = 0
    for j in range(1, len(fixes)):
        easy = 0
        for back in range(min(j, SEARCH) + 1):
            i = j - back if back else leader
            if fixes[j].time - fixes[i].time > gap:
                if back:
                    break
                continue
            cost = strain(fixes, i, j, usual)
            if cost == math.inf or (wary and not _is_evident(fixes, i, j, usual)):
                continue
            if score[i] + 1 - cost > score[j]:
                score[j] = score[i] + 1 - cost
                previous[j] = i
            easy += cost == 0
            if easy > ENOUGH:
                break
        if score[j] >= score[leader]:
            leader = j
    return score, previous


@kernel
def trace(ends: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """Number the chains: back from each of `ends` in turn, as far as a report that is taken."""
    chain = np.full(len(ends), -1)
    for number, k in enumerate(ends):
        while k >= 0 and chain[k] < 0:
            chain[k] = number
            k = previous[k]
    return chain


@part
def _lag(fixes: np.ndarray, k: int, i: int, j: int) -> float:
    """If report k lies on the leg from i to j, and the ship was there at about that time: how long before. Else NaN."""
    leg, point = offset(fixes, i, j), offset(fixes, i, k)
    along = min(max(dot(point, leg) / (dot(leg, leg) + 1e-9), 0.0), 1.0)
    lag = fixes[k].time - fixes[i].time - along * (fixes[j].time - fixes[i].time)
    beside = length(plus(point, -along, leg)) < 15 * math.sqrt(fixes[k].variance) + 0.05 * length(leg)
    return float(lag) if beside and abs(lag) <= LATEST else math.nan


@kernel
def lags(fixes: np.ndarray, suspects: np.ndarray, following: np.ndarray) -> np.ndarray:
    """By how long each suspect trails a voyage on whose path it lies, or NaN. `following` is the next in one, or -1."""
    found = np.full(len(suspects), np.nan)
    for number, k in enumerate(suspects):
        for away in range(1, 4 * SEARCH):
            within = False
            for i in (k - away, k + away):
                if 0 <= i < len(fixes) and abs(fixes[i].time - fixes[k].time) <= LATEST:
                    within = True
                    if following[i] >= 0 and math.isnan(found[number]):
                        found[number] = _lag(fixes, k, i, following[i])
            if not (within and math.isnan(found[number])):
                break
    return found
