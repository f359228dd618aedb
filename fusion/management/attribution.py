"""Which track each observation came from: the posterior marginals of the associations, for the user."""

from typing import NamedTuple

import numpy as np

from fusion.inference.messages import Gamma
from fusion.tracks import Associations, repeated


class Origins(NamedTuple):
    """Of the M observations in one association problem."""

    serial: np.ndarray
    """Of the potential target that each likeliest came from or started; -1 for none."""
    probability: np.ndarray
    """That it came from that target, if that was a track already; else that it came from no track."""
    existence: np.ndarray
    """That it came from any target."""


class Started(NamedTuple):
    """For each observation, the serial of the likeliest new target that it is part of, or -1, and its existence."""

    serial: np.ndarray
    existence: np.ndarray

    @staticmethod
    def of(count: int, observation: np.ndarray, serial: np.ndarray, existence: np.ndarray) -> "Started":
        return Started(*_likeliest(observation, existence, serial, count))


def origins(gamma: Gamma, marginal: np.ndarray, serial: np.ndarray, known: np.ndarray, started: Started) -> Origins:
    """`marginal` is each pair's posterior probability. `serial` and `known`, whether it was a track, are by target."""
    count, observation, tracked = len(gamma.newborn), gamma.observation, known[gamma.target]
    total = np.bincount(observation, marginal, count)
    marginal = marginal / np.maximum(total, 1)[observation]  # loops through several sensors can count one twice
    no_track = np.maximum(1 - np.bincount(observation, marginal * tracked, count), 0)
    track, best = _likeliest(observation, marginal * tracked, serial[gamma.target], count)
    other, second = _likeliest(observation, marginal * ~tracked, serial[gamma.target], count)
    other = np.where(second > started.existence, other, started.serial)
    existence = np.minimum(total + started.existence, 1)
    return Origins(np.where(best > no_track, track, other), np.maximum(best, no_track), existence)


def _likeliest(
    observation: np.ndarray, probability: np.ndarray, serial: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    chosen, best = np.full(count, -1), np.zeros(count)
    np.maximum.at(best, observation, probability)
    won = (probability == best[observation]) & (probability > 0)
    chosen[observation[won]] = serial[won]
    return chosen, best


class Fates(NamedTuple):
    """What the step made of the potential targets, in rising order of serial."""

    serial: np.ndarray
    track_id: np.ndarray
    identity: np.ndarray
    reason: np.ndarray
    """Why its observations were set aside, if they were."""


def attributed(gamma: Gamma, name: str, found: Origins, fates: Fates) -> tuple[Associations, np.ndarray]:
    """A row for each of the problem's records, and the serial of the target of each."""
    records = gamma.records
    assert records is not None
    serial, probability, existence = (column[records.observation] for column in found)
    row = np.minimum(fates.serial.searchsorted(serial), len(fates.serial) - 1)
    own = (fates.serial[row] == serial).nonzero()[0] if len(fates.serial) else row[:0]
    track_id, identity, aside = np.zeros(len(row), np.int64), repeated("", len(row)), repeated("", len(row))
    track_id[own], identity[own], aside[own] = (column[row[own]] for column in fates[1:])
    reason = np.where(existence < 0.5, "clutter", np.where(aside != "", aside, "unconfirmed"))
    reason[track_id > 0], identity[track_id == 0] = "", ""
    associations = Associations(
        source=repeated(name, len(row)),
        time=records.time,
        record=records.record,
        track_id=track_id,
        identity=identity,
        probability=probability,
        reason=reason,
        lat=records.lat,
        lon=records.lon,
        covariance=records.covariance,
    )
    return associations, serial
