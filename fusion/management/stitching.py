"""Track stitching: whether a new target is a vessel of its own, or an older target over again.

It may be a *part* of that one's hull; that one itself, *found* again after the sensors lost it; the echo of a ship
whose reports are a little *off*, as honest ones are; or the echo of a ship whose reports have been *displaced* from
it. Each has odds against a stranger's appearing just there, from the gap in position and velocity.
"""

from typing import NamedTuple

import numpy as np

from fusion.beliefs.books import FRESH, LATELY, USUALLY
from fusion.beliefs.heights import ALTITUDE, VARIANCE
from fusion.beliefs.records import Likelihood
from fusion.beliefs.targets import Targets
from fusion.inference.gating import neighbours
from fusion.inference.linearise import direct
from fusion.management.claims import false_place
from fusion.management.merging import Gaps, gaps_between, take_echo, take_over, take_state
from fusion.model.assumptions import Assumptions
from fusion.model.errors import FALSE, anywhere, aspect, normal, on_path
from fusion.model.hull import MAKING_WAY, SLENDER, SPANS
from fusion.model.timing import OVERDUE

STRANGERS = 1e-8  # new unidentified vessels in a square metre
SEARCH = 2000.0  # metres within which an elder that the sensors have lost is sought
NEW = 120.0  # seconds for which a target may turn out to be one of those
SURE = 30.0  # odds


class Stitched(NamedTuple):
    """Rows of targets."""

    withheld: np.ndarray
    """Those that are not yet to be confirmed."""
    merged: np.ndarray
    """(N, 2): one that has ended, and the one that it was."""
    ended: np.ndarray
    """The ids of tracks that turned out to be a ship's echo, and have become its claim."""


def stitch(targets: Targets, named: np.ndarray, longest: np.ndarray, time: float, world: Assumptions) -> Stitched:
    """Merge in place. `named` is whether each target is identified, and `longest` each source's `target_length`."""
    beliefs, books = targets.beliefs, targets.books
    vessel, age = beliefs.vessel(world), time - books.born
    likely = (beliefs.existence > 0.5) & (vessel > 0.3) & ~books.claim
    young = (likely & (~books.distinct | (beliefs.airborne & ~named))).nonzero()[0]
    elders, merged = (likely | (books.track_id > 0)) & (beliefs.existence > 0), _renamed(targets, named, time, world)
    lost = elders & ((books.track_id > 0) | named) & (books.echo[:, LATELY] < 0.5 * books.echo[:, USUALLY] + 0.05)
    searches = (
        (elders & ~lost, young[~named[young]], 2 * longest.max() + 50),
        (lost, (likely & ~named).nonzero()[0], SEARCH),
    )
    found = [(rows, neighbours(mask.nonzero()[0], beliefs.place, beliefs.place[rows], r)) for mask, rows, r in searches]
    elder, junior = (
        np.concatenate(each) for each in zip(*((near[0], rows[near[1]]) for rows, near in found), strict=True)
    )
    rank = np.where(named, -2, np.where(books.track_id > 0, -1, 0))
    older = (rank[elder] < rank[junior]) | (
        (rank[elder] == rank[junior]) & (books.serial[elder] < books.serial[junior])
    )
    rise = beliefs.height[elder] - beliefs.height[junior]
    level = ~(rise[:, ALTITUDE] ** 2 > 9 * (beliefs.height[elder, VARIANCE] + beliefs.height[junior, VARIANCE]))
    own = older & level & (beliefs.airborne[elder] == beliefs.airborne[junior])
    elder, junior = elder[own], junior[own]
    sure = young[beliefs.existence[young] > world.settings.confirm]
    if not len(elder):
        books.distinct[sure] = True
        return Stitched(elder, merged, elder)

    gaps = gaps_between(beliefs, elder, junior)
    sensor = beliefs.views.source[junior, books.quiet[junior].argmin(axis=1)]
    speed_std = world.motions.speed_std[beliefs.kind[junior]]
    part, settled, aboard = _part(targets, elder, gaps, longest[sensor], speed_std)
    part *= (~books.distinct[junior] | beliefs.airborne[junior]) * beliefs.existence[elder]
    stranger = STRANGERS / (10 * np.pi * (np.abs(gaps.ours) ** 2 + gaps.variances[1, 1] + 0.25))  # at any speed
    found_again, off, displaced = _own_echo(targets, elder, junior, gaps, longest[sensor], time) / stranger
    found_again *= (vessel[junior] > 0.9) & (age[junior] < NEW)

    had_echo = books.echo[elder, USUALLY] > 0.1
    # It takes a few scans to tell whether the elder's own echo goes on.
    fading = lost[elder] | (books.echo[elder, LATELY] < 0.9 * books.echo[elder, USUALLY])
    undecided = (off * (had_echo | (age[elder] < FRESH)) + displaced) * (fading | (age[junior] < 2 * FRESH))
    doubt = np.bincount(junior, part / 3 + undecided + (aboard & ~lost[elder] & ~books.distinct[junior]), len(books))
    np.maximum.at(beliefs.displaced, elder, displaced / (2 * displaced + SURE + off))
    found_again, off, displaced = lost[elder] * np.array([found_again, off, displaced])
    alike = np.abs(gaps.ours - gaps.theirs) ** 2 < 9 * (1 + gaps.variances[:, 1].sum(axis=0))
    beside = alike & (np.abs(gaps.position) < 1.5 * np.maximum(longest[sensor], beliefs.length[elder]))
    apart = (doubt < 0.03) & (np.bincount(junior, beside, len(books)) == 0)
    books.distinct[sure[apart[sure]]] = True
    rivals = 1 + np.bincount(junior, found_again + off + displaced, len(books))[junior]
    rivals += np.bincount(elder, found_again + displaced, len(books))[elder]
    parts = _once(elder, junior, settled & (part > 3))
    # An echo that is where its ship reports from goes back to her. One further off may yet prove to be displaced.
    error = gaps.variances[1, 0] + beliefs.plot_variance[junior]
    regained = _once(
        elder, junior, (off > SURE) & (np.abs(gaps.position) ** 2 < 2 * error) & ~(books.distinct[junior] & had_echo)
    )
    found_again, displaced = (odds > SURE * (rivals - 2 * odds) for odds in (found_again, displaced))
    found_again, displaced = (
        _once(elder, junior, chosen & ~np.isin(junior, junior[parts])) for chosen in (found_again, displaced)
    )

    beliefs.existence[junior[parts]] = beliefs.existence[junior[regained]] = 0.0
    take_echo(targets, elder[regained], junior[regained], len(world.reporting))
    _lengthen(targets, elder[parts], np.abs(gaps.position[parts]), longest[sensor[parts]])
    take_over(targets, elder[found_again], junior[found_again])
    take_echo(targets, elder[found_again], junior[found_again], len(world.reporting))
    _part_from_reports(targets, elder[displaced], junior[displaced], gaps.position[displaced], time, world)
    ended, given_up = np.r_[parts, regained, found_again], books.track_id[junior[displaced]]
    books.track_id[junior[displaced]] = 0
    return Stitched(
        (doubt > 0.5).nonzero()[0],
        np.r_[merged, np.column_stack([junior[ended], elder[ended]])],
        given_up[given_up > 0],
    )


def _part(
    targets: Targets, elder: np.ndarray, gaps: Gaps, longest: np.ndarray, speed_std: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The odds of a part of the elder against a vessel in company with it, and whether they are settled.

    Last, whether it lies on a hull that is known to be long, whose scattered plots can give it any velocity.
    Wings make a hull round. Without a heading, only its beam counts.
    """
    beliefs, (position, velocity) = targets.beliefs, np.maximum(gaps.variances.sum(axis=0), 1e-6)
    stated = beliefs.length[elder] * (longest > 0)
    length, speed = np.where(stated > 0, stated, longest), np.abs(gaps.theirs)
    settled = velocity < (speed_std / 5) ** 2 + (speed / 8) ** 2
    turned = gaps.position * gaps.theirs.conj() / (speed + 1e-9)
    span = np.where((speed > MAKING_WAY) | ~settled, length, SLENDER * length) ** 2 / 6
    swing = np.minimum(SLENDER**2 + gaps.variances[0, 1] / (speed**2 + 1e-9), 1.0)
    along, across = position + span, position + span * np.where(beliefs.airborne[elder], 1.0, swing)
    hull = np.exp(-(turned.real**2 / along + turned.imag**2 / across) / 2) / (2 * np.pi * np.sqrt(along * across))
    together = np.exp(-(np.abs(gaps.ours - gaps.theirs) ** 2) / (2 * (velocity + (speed / 10) ** 2)))
    company = normal(np.minimum(np.abs(gaps.position), length) ** 2, position + np.maximum(length, 25.0) ** 2 / 4)
    long = beliefs.extent[elder, 0] < 0.5
    prior = np.where((stated > 0) | beliefs.airborne[elder] | long, 10, 1)
    return prior * together * hull / (company + 1e-100), settled, long & (hull > company / 2)


def _own_echo(
    targets: Targets, elder: np.ndarray, junior: np.ndarray, gaps: Gaps, longest: np.ndarray, time: float
) -> np.ndarray:
    """(3, N): the junior's density if it is the echo of an elder that is found again, a little off, or displaced."""
    beliefs, books = targets.beliefs, targets.books
    (position, velocity), age = gaps.variances.sum(axis=0), time - books.born[junior]
    squared, drift = np.abs(gaps.position) ** 2, gaps.ours - gaps.theirs
    silent = books.unobserved[elder] > np.maximum(age, FRESH)
    found_again = np.zeros(len(elder))
    if len(own := silent.nonzero()[0][elder[silent].argsort(kind="stable")]):
        scale = gaps.variances[1][:, own].T.repeat(2, axis=1) ** -0.5
        state = np.column_stack([gaps.position[own] + gaps.centre[own], gaps.ours[own]]).view(float)
        there = Likelihood(direct(state, scale), np.log(scale.prod(axis=1) / (2 * np.pi) ** 2))
        found_again[own] = beliefs.states.evidence(elder[own], there)
    found_again *= beliefs.existence[elder] * np.minimum(books.echo[elder, USUALLY] + 0.03, 0.3) / 0.3  # it is visible

    reporting = books.silence[elder] <= np.maximum(OVERDUE[0] * books.interval[elder], FRESH)
    alike, error = (
        normal(np.abs(drift) ** 2, velocity + 0.25),
        np.minimum(position, 2 * gaps.variances[1, 0]) + beliefs.plot_variance[junior],
    )
    hull = aspect(beliefs.length[elder], longest, gaps.theirs)
    off = alike * (
        normal(squared, error + hull) + 0.02 * on_path(gaps.position, gaps.ours, gaps.theirs, error + hull)[0]
    )

    # The echo leaves the ship's gate, slowly or fast, and starts the junior there.
    # It may have faded of its own accord just then: if it was often missed, or has not been gone for long.
    lately, usually = books.echo[elder].T
    fades = np.maximum(np.maximum(1 - usually / 0.7, 0) ** 2, (lately / (usually + 1e-9)) ** 3).clip(0.01, 1.0)
    start = normal(np.abs(gaps.position - drift * age) ** 2, 9 * error + (velocity + np.abs(drift) ** 2 / 9) * age**2)
    others = (beliefs.displaced > 0.5).nonzero()[0]
    shared = false_place(targets, elder, -gaps.position, others) / anywhere(squared)
    before = books.seen_velocity[elder].view(complex)[:, 0]
    sails_on = normal(np.abs(gaps.ours - before) ** 2, gaps.variances[1, 1] + 1 + np.abs(before / 5) ** 2)
    displaced = (1 / fades - 1) * FALSE * shared * start * (alike + sails_on) / 2
    return np.array([found_again, reporting * off, (reporting & ~silent) * displaced])


def _once(elder: np.ndarray, junior: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Of the chosen pairs, one for each junior, and none whose elder is itself ending."""
    pairs = chosen.nonzero()[0]
    pairs = pairs[~np.isin(elder[pairs], junior[pairs])]
    return pairs[np.unique(junior[pairs], return_index=True)[1]]


def _lengthen(targets: Targets, rows: np.ndarray, distance: np.ndarray, longest: np.ndarray) -> None:
    """A part of each was this far from its middle."""
    beliefs = targets.beliefs
    scale = np.where(beliefs.length[rows] > 0, beliefs.length[rows], longest)
    variance = beliefs.plot_variance[rows, None] + (scale[:, None] * SPANS) ** 2 / 12 + 1
    likelihood = (np.exp(-(distance[:, None] ** 2) / (2 * variance)) + 1e-9) / np.sqrt(variance)
    beliefs.extent[rows] = likelihood / likelihood.sum(axis=1, keepdims=True)


def _part_from_reports(
    targets: Targets, ship: np.ndarray, echo: np.ndarray, gap: np.ndarray, time: float, world: Assumptions
) -> None:
    """The two change places: the track goes to its echo, and the other becomes the claim that follows its reports."""
    beliefs, books, systems = targets.beliefs, targets.books, slice(len(world.reporting))
    take_state(beliefs, np.r_[ship, echo], np.r_[echo, ship])
    take_echo(targets, ship, echo, len(world.reporting))
    for column in (beliefs.keys, beliefs.identity, books.silence, books.interval, books.reports, books.due):
        column[echo] = column[ship]
    beliefs.views.level[echo, systems] = beliefs.views.level[ship, systems]
    books.quiet[echo, systems] = books.quiet[ship, systems]
    books.silence[ship] += 2 * books.interval[ship]  # its last reports were not true either
    books.claim[echo], books.first_report[echo] = True, time - books.silence[ship] + world.step / 2
    books.first_report[ship] = books.born[echo] - books.silence[ship]  # only the echo now speaks for this place
    beliefs.fixed[echo], beliefs.existence[ship] = 0.0, 1.0
    books.news[ship], beliefs.displaced[ship], books.claimed[ship] = 0, SURE / (1 + SURE), -gap[:, None].view(float)


def _renamed(targets: Targets, named: np.ndarray, time: float, world: Assumptions) -> np.ndarray:
    """One hull that stops reporting one identity as it starts another. It takes a sensor to tell that it is one."""
    beliefs, books = targets.beliefs, targets.books
    tracks = named & (books.track_id > 0) & (beliefs.existence > 0)
    new = (tracks & (time - books.born < NEW) & (books.reports > 2) & (books.news > 0)).nonzero()[0]
    stopped = (tracks & (books.silence > OVERDUE[0] * books.interval) & (books.echo[:, USUALLY] > 0.3)).nonzero()[0]
    elder, row, _ = neighbours(stopped, beliefs.place, beliefs.place[new], 200.0)
    if not len(elder):
        return np.empty((0, 2), np.int64)
    junior = new[row]
    gaps, pause = gaps_between(beliefs, elder, junior), books.silence[elder] - (time - books.born[junior])
    position, velocity = gaps.variances.sum(axis=0)
    misfit = np.abs(gaps.position) ** 2 / (position + 100) + np.abs(gaps.ours - gaps.theirs) ** 2 / (velocity + 0.25)
    same = (misfit < 12) & (pause > 0) & (pause < NEW) & (np.abs(gaps.ours) > MAKING_WAY)
    pairs = _once(elder, junior, same & (np.bincount(elder, same)[elder] == 1))
    elder, junior, systems = elder[pairs], junior[pairs], slice(len(world.reporting))
    take_over(targets, elder, junior)
    for column in (
        beliefs.keys,
        beliefs.identity,
        beliefs.length,
        books.silence,
        books.interval,
        books.due,
        books.news,
    ):
        column[elder] = column[junior]
    books.quiet[elder, systems] = books.quiet[junior, systems]
    return np.column_stack([junior, elder])
