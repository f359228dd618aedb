"""The books, brought up to date with a step's posterior."""

import numpy as np

from fusion.beliefs.books import USUALLY, Books
from fusion.beliefs.columns import copied
from fusion.beliefs.records import VX
from fusion.inference.beta import by_row
from fusion.inference.messages import Gamma, Posterior, Prediction, ReportGamma, ScanGamma
from fusion.kernel import kernel
from fusion.model.timing import SLOWEST_INTERVAL

SLOW = 1.6  # m/s; a slower ship whose rules are not known may report as seldom as a moored one
ECHO_MEMORY = np.array([15.0, 120.0])  # seconds, for `Books.echo`


def noted(alpha: Prediction, posterior: Posterior, gammas: list[Gamma]) -> Books:
    """A source has observed a target if that is more likely than not."""
    beliefs, books = posterior.beliefs, copied(alpha.books)
    before, now = alpha.beliefs.views.source, beliefs.views.source
    books.quiet = np.full(now.shape, np.inf)
    books.quiet[:, : before.shape[1]] = np.where(
        now[:, : before.shape[1]] == before, alpha.books.quiet + alpha.seconds, np.inf
    )
    books.unobserved += alpha.seconds
    books.silence += alpha.seconds
    books.news[:] = 0
    seen, watched, host = posterior.seen.copy(), np.zeros(len(books)), np.arange(len(books))
    if alpha.hosts:  # a merged echo shows that a sensor holds a target, but does not put off the end of its coasting
        rows, host[alpha.hosts.rows] = alpha.hosts.rows, alpha.hosts.host
        seen[rows] += beliefs.merged[rows] * seen[alpha.hosts.host]
    books.unobserved[posterior.seen > 0.5] = 0.0
    for gamma, share in zip(gammas, posterior.shares, strict=True):
        if isinstance(gamma, ReportGamma):
            own = (share > 0.5).nonzero()[0]
            rows = gamma.target[own]
            books.quiet[rows, beliefs.views.column(gamma.source, rows)] = 0.0
            books.news[rows] += gamma.size[own]
            books.due[rows] = gamma.due[own]
            note_reports(books, rows, alpha.time)
        elif isinstance(gamma, ScanGamma) and not gamma.repeated:
            own = by_row(gamma.target, share, len(books))
            _note_plots(
                books.quiet, watched, now, gamma.source, gamma.rows, gamma.clear, own + beliefs.merged * own[host]
            )
    _note_echo(books.echo, seen, watched, -np.expm1(-alpha.seconds / ECHO_MEMORY))
    _note_velocity(books.seen_velocity, alpha.outline, books.echo, seen, alpha.seconds / ECHO_MEMORY[USUALLY])
    return books


def note_reports(books: Books, rows: np.ndarray, time: float) -> None:
    """These targets have just reported. A ship's habit is its longest recent gap."""
    silence, interval = books.silence[rows], books.interval[rows]
    first = silence == np.inf
    books.first_report[rows[first]] = time
    books.interval[rows] = np.where(first | (silence == 0), interval, np.maximum(silence, 0.7 * interval))
    books.reports[rows] += silence > 0
    books.silence[rows] = books.unobserved[rows] = 0.0


def expected_interval(books: Books, rows: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """Its habit, but no less than its system's rules allow it as it now sails."""
    due = books.due[rows]
    return np.maximum(books.interval[rows], np.where(np.isnan(due), SLOWEST_INTERVAL * (speed < SLOW), due))


@kernel
def _note_plots(
    quiet: np.ndarray,
    watched: np.ndarray,
    sources: np.ndarray,
    source: int,
    rows: np.ndarray,
    clear: np.ndarray,
    seen: np.ndarray,
) -> None:
    """`watched` gets the clearest view that any scan had of each target."""
    for i, k in enumerate(rows):
        watched[k] = max(watched[k], clear[i])
        for column in range(sources.shape[1]):
            if seen[k] > 0.5 and sources[k, column] == source:
                quiet[k, column] = 0.0


@kernel
def _note_echo(echo: np.ndarray, seen: np.ndarray, watched: np.ndarray, gain: np.ndarray) -> None:
    for k in range(len(echo)):
        for memory in range(len(gain)):
            echo[k, memory] += gain[memory] * (seen[k] - max(watched[k], seen[k]) * echo[k, memory])


@kernel
def _note_velocity(mean: np.ndarray, outline: np.ndarray, echo: np.ndarray, seen: np.ndarray, gain: float) -> None:
    """The first sightings count for more."""
    for k in range(len(mean)):
        share = min(gain * seen[k] / min(echo[k, USUALLY] + 1e-9, 0.5), 1.0)
        for axis in range(2):
            mean[k, axis] += share * (outline[k, VX + axis] - mean[k, axis])
