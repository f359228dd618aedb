"""Ships that report from where the sensors should have seen them, and have not.

A real ship stays unseen by a sensor about as often as the other ships around it do, or for a short spell.
"""

import numpy as np

from fusion.beliefs.books import LATELY, USUALLY, Books
from fusion.beliefs.targets import Beliefs
from fusion.inference.messages import Gamma, ScanGamma
from fusion.model.channel import DETECTABILITY_MIXING
from fusion.model.timing import overdue

PHANTOMS = 0.03  # the prior odds that a ship which reports is not there


def note_phantoms(beliefs: Beliefs, books: Books, gammas: list[Gamma], seconds: float) -> None:
    """Bring `Books.unseen` and `no_echo` up to date, in place."""
    scans = [gamma for gamma in gammas if isinstance(gamma, ScanGamma) and gamma.sight and gamma.sight.fixes]
    reporting = (books.silence <= overdue(books.interval)) & (beliefs.displaced < 0.5)
    unseen = reporting & (books.echo[:, LATELY] < np.where(books.no_echo, 0.4, 0.15))  # a stray plot clears no one
    watched = np.zeros(len(books), bool)
    for gamma in scans if unseen.any() else ():
        watched[gamma.rows[gamma.clear > 0.5]] = True
    books.unseen = np.where(unseen, books.unseen + seconds * watched, 0.0)
    books.no_echo &= unseen
    suspect = watched & (books.unseen > DETECTABILITY_MIXING) & ~books.no_echo
    if not suspect.any():
        return
    real = np.ones(len(books))
    for gamma in {gamma.source: gamma for gamma in scans}.values():
        assert gamma.sight
        ships = gamma.rows[(gamma.clear > 0.5) & reporting[gamma.rows]]
        reach = np.linalg.norm(beliefs.place[ships] - gamma.sight.site, axis=1)
        column = beliefs.views.column(gamma.source, ships)
        seen = (books.quiet[ships, column] < DETECTABILITY_MIXING / 4) & (books.echo[ships, USUALLY] > 0.3)
        own = suspect[ships]
        # Only ships that are not much nearer to the sensor speak for what it can see there.
        others, hits = (len(each) - np.sort(each).searchsorted(reach[own] / 2) for each in (reach, reach[seen]))
        hidden = (others - 1 - hits + 0.2) / np.maximum(others - 0.8, 0.2)
        real[ships[own]] *= hidden + (1 - hidden) * np.exp(-2 * books.unseen[ships[own]] / DETECTABILITY_MIXING)
    books.no_echo |= suspect & (real < PHANTOMS / 3)
