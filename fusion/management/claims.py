"""Reports that bear a track's identity, and do not fit it.

They start a *claim*: a hidden target that follows them, and that no sensor sees. Its kind is a random variable. The
reports are *true*, and the track is wrong; or *delayed* copies; or *false*, which is wild once and displaced if it
persists; or a *second* ship's. The priors are in `fusion.model.errors`. The likelihood is that of the gap, which
`Beliefs.fit` keeps relative to a false place's, and of which of the two streams of reports goes on.
"""

from typing import NamedTuple

import numpy as np

from fusion.beliefs.books import LATELY, USUALLY
from fusion.beliefs.columns import put_rows
from fusion.beliefs.records import Births
from fusion.beliefs.targets import Targets, representation
from fusion.inference.gating import expand
from fusion.management.bookkeeping import expected_interval, note_reports
from fusion.management.merging import Gaps, gaps_between, take_over
from fusion.model import errors
from fusion.model.assumptions import Assumptions
from fusion.model.errors import BURST, DELAYED, FALSE, GLITCH, IMPOSTOR, MISTIMED, RELAY
from fusion.model.timing import OVERDUE, overdue

NEAR, AHEAD, BEHIND = range(3)  # the columns of `Beliefs.fit`
SHARED = 20_000.0  # metres within which ships are displaced alike


class Verdict(NamedTuple):
    """Rows of targets."""

    late: np.ndarray
    """The claims whose newest reports were set aside as late."""
    wild: np.ndarray
    merged: np.ndarray
    """(N, 2): a claim, and the track that moved to it."""


def settle(targets: Targets, space: np.ndarray, key: np.ndarray, time: float, world: Assumptions) -> Verdict:
    """Act, in place, on what each claim likeliest is."""
    beliefs, books = targets.beliefs, targets.books
    unshown = ((books.track_id == 0) & (key >= 0) & (beliefs.existence > 0)).nonzero()[0]
    claim, holder = _nearest_holders(targets, space, key, unshown, world)
    was_displaced, new = beliefs.displaced[holder] > 0.5, ~books.claim[claim]
    displaced = (beliefs.displaced > 0.5).nonzero()[0]
    books.claim[unshown[books.news[unshown] > 0]] = False  # one whose track has ended is a ship again
    books.claim[claim], beliefs.displaced[:] = True, 0.0
    if not len(claim):
        return Verdict(claim, claim, np.empty((0, 2), np.int64))

    gaps, silence = gaps_between(beliefs, holder, claim), books.silence[holder]
    held, heard = books.echo[holder, LATELY] > 0.4, books.news[claim] > 0
    # While a track coasts the gap says nothing new, unless the claim is from before and has taken its reports since.
    earlier = heard & (time - books.first_report[claim] > silence + books.interval[holder])
    known = (new | earlier | (books.unobserved[holder] == 0)) & (heard | held)
    beliefs.fit[claim[known]] = _fit(targets, gaps, holder, claim, displaced, time, world)[known]
    interval = expected_interval(books, holder, np.abs(gaps.theirs))
    true, delayed, false, second = _kinds(targets, holder, claim, interval, was_displaced, time)

    likely = beliefs.existence[claim] > 0.5
    moves = heard & likely & (true > 0.5)
    moves[moves] = np.isin(np.arange(moves.sum()), np.unique(holder[moves], return_index=True)[1])
    over = (books.news[holder] > 0) & (was_displaced | (books.silence[claim] > OVERDUE[0] * books.interval[claim]))
    ends = ~moves & (over | ~likely | (books.silence[claim] > overdue(np.maximum(interval, books.interval[claim]))))
    stands = heard & ~ends & (second > 0.5)
    books.claim[claim[stands]] = False
    doubted = ~ends & ~moves & (books.reports[claim] > 1) & (silence >= 1.9 * books.interval[holder])
    np.maximum.at(beliefs.displaced, holder[doubted], (false + second)[doubted])
    books.claimed[holder[doubted]] = gaps.position[doubted, None].view(float)
    if moves.any():
        _move(targets, holder[moves], claim[moves], Gaps(*(column[..., moves] for column in gaps)), time, world)
    beliefs.existence[claim[ends]] = 0.0
    aside = heard & likely & ~moves & ~stands
    merged = np.column_stack([claim[moves], holder[moves]])
    return Verdict(claim[aside & (delayed > false)], claim[aside & (delayed <= false)], merged)


def _kinds(
    targets: Targets, holder: np.ndarray, claim: np.ndarray, interval: np.ndarray, displaced: np.ndarray, time: float
) -> np.ndarray:
    """(4, N): the posterior of true, delayed, false and second."""
    books = targets.books
    fit = targets.beliefs.fit[claim].T * np.where(displaced, FALSE, 1.0)  # a displacement persists
    age, silence = time - books.first_report[claim], books.silence[holder]
    ours, theirs = age - books.silence[claim], time - silence - books.first_report[holder]
    stopped = silence > np.minimum(age, OVERDUE[0] * books.interval[holder])  # since the claim began, or for long
    goes_on = np.where(stopped, 0.003 + np.exp(-np.minimum(age, silence) / interval), 1.0)
    burst = np.exp(-ours / BURST) + 0.03 ** (books.reports[claim] - 1.0)
    # If the track's own reports were false or late, they lasted as long as they did. A sensor would have shown that.
    held = (books.echo[holder, LATELY] > 0.4) | (displaced & (books.echo[holder, USUALLY] > 0.3))  # echoes fade
    unseen = np.where(held, 1e-3, 1.0)
    overthrown = 0.6 * FALSE / (1 + theirs / BURST) * unseen
    weights = np.array(
        [
            stopped * (fit[NEAR] + overthrown) + DELAYED * fit[AHEAD] * unseen,
            DELAYED * fit[BEHIND] * goes_on + ~stopped * fit[NEAR],
            FALSE * np.where(stopped, 1 / (1 + ours / BURST), burst),
            IMPOSTOR * goes_on,
        ]
    )
    return weights / weights.sum(axis=0)


def _fit(
    targets: Targets,
    gaps: Gaps,
    holder: np.ndarray,
    claim: np.ndarray,
    displaced: np.ndarray,
    time: float,
    world: Assumptions,
) -> np.ndarray:
    """(N, 3): the density of each gap, relative to a false place's, as a manoeuvre or glitch, ahead, and behind."""
    beliefs, books = targets.beliefs, targets.books
    squared, speed_std = np.abs(gaps.position) ** 2, world.motions.speed_std[beliefs.kind[claim]]
    measured = gaps.variances[1, 1] < speed_std**2 / 2
    ours = np.where(measured, gaps.ours, gaps.theirs)
    held = books.echo[holder, LATELY] > 0.4
    honest = beliefs.plot_variance[holder] + errors.aspect(
        beliefs.length[holder], 4 * GLITCH + 0 * squared, gaps.theirs
    )
    floor = np.where(held, honest, GLITCH**2) + gaps.variances[1, 0]
    # The track may have gone wrong at any time since its last report, though seldom if a sensor holds it.
    silence, age = books.silence[holder], time - books.first_report[claim]
    seconds = np.maximum(np.where((age > silence) & ~held, silence, silence - age), world.step)
    flat_out = np.maximum(np.abs(ours), np.abs(gaps.theirs)) / 2 + speed_std * np.where(measured, 1, 2)
    reach = seconds * np.minimum(flat_out, speed_std * seconds / 40 + ~held * 2 * np.sqrt(gaps.variances[0, 1]))
    short, delay = errors.on_path(gaps.position, ours, gaps.theirs, floor + reach**2)
    long = errors.on_path(gaps.position, ours, gaps.theirs, floor + reach**2, RELAY)[0]
    astern = floor + (RELAY / 4 * (np.maximum(np.abs(ours), np.abs(gaps.theirs)) + speed_std / 3)) ** 2
    winding = 0.2 * errors.normal(squared, astern)  # the path may have bent any way
    near = 0.1 * errors.normal(squared, floor + reach**2) + MISTIMED * short
    densities = np.column_stack([near, short * (delay > 0), (short + long) * (delay <= 0) + winding])
    return densities / false_place(targets, holder, gaps.position, displaced)[:, None]


def false_place(targets: Targets, ships: np.ndarray, gap: np.ndarray, displaced: np.ndarray) -> np.ndarray:
    """The density of an offset: anywhere, or far likelier that of a ship nearby which is `displaced` already."""
    place, others = targets.beliefs.place, displaced[:: len(displaced) // 50 + 1]
    offsets = targets.books.claimed[others] @ [1, 1j]
    nearby = (np.linalg.norm(place[ships, None] - place[others], axis=2) < SHARED) & (ships[:, None] != others)
    alike = errors.normal(np.abs(gap[:, None] - offsets) ** 2, GLITCH**2 + np.abs(offsets) ** 2 / 100)
    return errors.anywhere(np.abs(gap) ** 2) + (nearby * alike).sum(axis=1)


def _nearest_holders(
    targets: Targets, space: np.ndarray, key: np.ndarray, unshown: np.ndarray, world: Assumptions
) -> tuple[np.ndarray, np.ndarray]:
    """The unshown targets whose identity a track holds, or is about to, and the nearest such track to each."""
    beliefs, books = targets.beliefs, targets.books
    if not len(unshown):
        return unshown, unshown
    holders = ((books.track_id > 0) & np.isin(key, key[unshown])).nonzero()[0]
    new = unshown[(books.news[unshown] > 0) & (beliefs.existence[unshown] > world.settings.confirm)]
    if len(new := new[~np.isin(key[new], key[holders])]):
        holders = np.concatenate([holders, new[np.unique(key[new], return_index=True)[1]]])
    holders = holders[np.argsort(key[holders], kind="stable")]
    first, last = np.searchsorted(key[holders], [key[unshown], key[unshown] + 1])
    row, holder = expand(first, last, holders)
    claim = unshown[row]
    pairs = ((claim != holder) & (space[claim] == space[holder])).nonzero()[0]
    distance = np.linalg.norm(beliefs.place[claim[pairs]] - beliefs.place[holder[pairs]], axis=1)
    pairs = pairs[np.lexsort((distance, claim[pairs]))]
    pairs = pairs[np.diff(claim[pairs], prepend=-1) > 0]
    return claim[pairs], holder[pairs]


def _move(targets: Targets, holder: np.ndarray, claim: np.ndarray, gaps: Gaps, time: float, world: Assumptions) -> None:
    """A report that gives no velocity takes the old one, plus what of the gap a step of the clock does not explain."""
    beliefs, books = targets.beliefs, targets.books
    speed_std, seconds = world.motions.speed_std[beliefs.kind[claim]], books.silence[holder] + world.step
    aside = gaps.position - gaps.theirs * errors.on_path(gaps.position, gaps.theirs, gaps.theirs, speed_std)[1]
    guess = gaps.theirs + np.where(np.abs(aside) < 8 * speed_std * seconds, aside / seconds, 0)
    if len(own := (gaps.variances[1, 1] > speed_std**2 / 2).nonzero()[0]):
        rows = claim[own]
        mean, covariance = beliefs.states.moments(rows)
        change = (guess - gaps.ours)[own, None].view(float)
        mean += np.column_stack([(covariance[:, 0, 2] / covariance[:, 2, 2])[:, None] * change, change])
        births = Births.at(beliefs.place[rows], mean, covariance, beliefs.airborne[rows])
        put_rows(beliefs.states, rows, representation(world).born(births, world, time))
    take_over(targets, holder, claim)
    note_reports(books, holder, time)
    systems = slice(len(world.reporting))
    books.news[holder], books.due[holder] = books.news[claim], books.due[claim]
    books.quiet[holder, systems] = np.minimum(books.quiet[holder, systems], books.quiet[claim, systems])
    overthrown = beliefs.fit[claim, NEAR] + beliefs.fit[claim, AHEAD] < FALSE
    books.first_report[holder[overthrown]] = books.first_report[claim[overthrown]]
