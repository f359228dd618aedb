"""A source that several regions ask. It associates once, with all their targets, and gives each its part of γ."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fusion.algorithm.parts import Associator
from fusion.beliefs.columns import joined, rows_of
from fusion.beliefs.targets import Targets
from fusion.inference.messages import Delta, Gamma, Prediction, Records, ReportGamma, ScanGamma
from fusion.inference.outer import FieldLoop
from fusion.model.assumptions import OUTER_ITERATIONS
from fusion.model.observations import Reports, Scan
from fusion.regions.borders import HALO, Borders
from fusion.regions.crossings import TEXTS, first_of, holders_of, keys_of, only
from fusion.regions.letters import Call, Link, Notice, Post, Question, Reply


def serve(
    source: Associator, batches: Sequence[Scan | Reports], questions: dict[int, Question], call: Call, post: Post
) -> Reply:
    alpha, owner = _united(questions)
    if call.link:
        gammas, notice = _with_link(source, batches, alpha, call.link)
    else:
        gammas = source.begin(batches, alpha, Delta(alpha.beliefs.existence, alpha.beliefs.identity, {}, {}))
        priors = [gamma.prior for gamma in gammas if isinstance(gamma, ScanGamma) and not gamma.repeated]
        notice = Notice(prior=priors[-1] if priors else None)
    order = alpha.books.serial.argsort(kind="stable")
    rows = {region: _rows_there(alpha.books.serial, order, question) for region, question in questions.items()}
    parts: dict[int, list[Gamma]] = {region: [] for region in questions}
    for gamma in gammas:
        born, teller = _homes(gamma, alpha, owner, rows, call.borders)
        for region in questions:
            parts[region].append(_part(gamma, rows[region], born[region], teller == region))
    return Reply({region: post(own) for region, own in parts.items() if own}, notice)


def _united(questions: dict[int, Question]) -> tuple[Prediction, np.ndarray]:
    """α of all the regions' targets, and the owner of each."""
    alphas = [question.alpha for question in questions.values()]
    targets = joined([Targets(alpha.beliefs, alpha.books) for alpha in alphas])
    outline = np.concatenate([alpha.outline for alpha in alphas])
    owner = np.repeat(list(questions), [len(alpha.books) for alpha in alphas])
    return Prediction(alphas[0].time, alphas[0].seconds, targets.beliefs, outline, targets.books), owner


def _with_link(
    source: Associator, batches: Sequence[Scan | Reports], alpha: Prediction, link: Link
) -> tuple[list[Gamma], Notice]:
    """The outer loop. The link ties all targets together only through a sum, so the source can run it alone."""
    index = source.channel.index
    loop = FieldLoop(alpha, {index: source.channel}, {index: link.law})
    loop.elsewhere[index] = link.evidence
    gammas = source.begin(batches, alpha, loop.delta)
    for _ in range(OUTER_ITERATIONS - 1):
        if not loop.iterate(gammas):
            break
        gammas = source.again(loop.delta)
    return gammas, Notice(link=(loop.delta.link[index], loop.links[index]))


def _rows_there(serial: np.ndarray, order: np.ndarray, question: Question) -> np.ndarray:
    """The row that each target has in a region, or -1. `order` sorts their serials."""
    rows = np.full(len(serial), -1)
    if len(serial):
        here = order.take(serial[order].searchsorted(question.serial), mode="clip")
        sent = serial[here] == question.serial
        rows[here[sent]] = question.rows[sent]
    return rows


def _homes(
    gamma: Gamma, alpha: Prediction, owner: np.ndarray, rows: dict[int, np.ndarray], borders: Borders
) -> tuple[np.ndarray, np.ndarray]:
    """(regions, N): which regions need each birth. And (M,): the one that says what became of each observation."""
    teller, best = np.full(len(gamma.newborn), min(rows)), np.zeros(len(gamma.newborn))
    if gamma.records is not None:
        order = gamma.probability.argsort(kind="stable")
        teller[gamma.observation[order]] = owner[gamma.target[order]]
        best[gamma.observation[order]] = gamma.probability[order]
    if not (births := gamma.births):
        return np.empty((borders.regions, 0), bool), teller
    outside = borders.outside(births.place[first_of(births.key)] if isinstance(gamma, ReportGamma) else births.place)
    needed, home = outside <= HALO, outside.argmin(axis=0)
    if isinstance(gamma, ReportGamma):
        holder = holders_of(births.key, keys_of(alpha.beliefs), Targets(alpha.beliefs, alpha.books))
        claims = (holder >= 0).nonzero()[0]
        home[claims] = owner[holder[claims]]
        for region, there in rows.items():
            needed[region, claims] = there[holder[claims]] >= 0
    likelier = (births.existence > best[births.observation]) & np.isin(home, list(rows))
    teller[births.observation[likelier]] = home[likelier]
    return needed, teller


def _part(gamma: Gamma, rows: np.ndarray, born: np.ndarray, told: np.ndarray) -> Gamma:
    """A region's part. `rows` are its own for the source's, `born` its births, and `told` its observations."""
    pairs = _rising(rows[gamma.target])
    own = _taken(gamma, gamma.BY_PAIR, pairs)
    own |= {"target": rows[gamma.target[pairs]], "likelihood": gamma.likelihood[pairs]}
    own["births"] = rows_of(gamma.births, born.nonzero()[0]) if born.any() else None
    if gamma.records is not None:
        own["records"] = Records(*(column[told[gamma.records.observation]] for column in gamma.records))
    if isinstance(gamma, ScanGamma):
        looked = _rising(rows[gamma.rows])
        own |= _taken(gamma, gamma.BY_ROW, looked) | {"rows": rows[gamma.rows[looked]]}
        if gamma.hulls:
            long = rows[gamma.hulls[0]]
            own["hulls"] = long[long >= 0], gamma.hulls[1][long >= 0]
    if isinstance(gamma, ReportGamma) and any(getattr(gamma, kind) for kind in TEXTS):
        keys = own["key"].tolist() + (own["births"].key.tolist() if own["births"] else [])
        own |= {kind: only(getattr(gamma, kind), keys) for kind in TEXTS}
    return replace(gamma, **own)


def _rising(rows: np.ndarray) -> np.ndarray:
    """Which of these rows a region has, in its order."""
    known = (rows >= 0).nonzero()[0]
    return known[rows[known].argsort(kind="stable")]


def _taken(gamma: Gamma, names: tuple[str, ...], rows: np.ndarray) -> dict[str, Any]:
    return {name: column.take(rows, axis=0) for name in names if (column := getattr(gamma, name)) is not None}
