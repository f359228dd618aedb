"""Cutting the filter's potential targets into fragments, each of one identity. The last block is read first."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from fusion.hindsight.filtered.estimates import Text
from fusion.hindsight.records import bounds_of

FIRM = 0.9  # the existence of a track's last observation; those that a fading track took are likely clutter
SURE = 0.99  # the probability of an identity that another cannot later replace on the same track


@dataclass
class Fragment:
    """A potential target's estimates under one identity, as far back as they have been read."""

    serial: int
    start: float
    end: float
    airborne: bool
    stationary: bool
    vessel_probability: float
    existence: float = 0.0
    """The most that it reached: it was there, if it is later."""
    text: Text = field(default_factory=Text)
    """Of the estimate that is surest of its identity."""
    probability: float = 0.0
    said: list[tuple[float, str]] = field(default_factory=list)
    """The changes of its particulars, from the last."""


class Cutter:
    def __init__(self, confirm: float) -> None:
        self._least = min(FIRM, confirm)
        self.fragments: list[Fragment] = []
        self._open: dict[int, Fragment] = {}
        """By serial, those that may reach further back."""

    def take(self, estimates: np.ndarray, texts: list[Text]) -> None:
        """The block before the last one taken."""
        tracked = np.r_[estimates["serial"][estimates["shown"] > 0], np.fromiter(self._open, np.int64)]
        estimates = estimates[np.isin(estimates["serial"], tracked)]
        estimates = estimates.take(np.argsort(estimates["serial"], kind="stable"))
        holders = np.array([text.holder for text in texts], object)
        sure = np.where(estimates["identity_probability"] > SURE, holders[estimates["text"]], "")
        for start, end in pairwise(bounds_of(estimates["serial"]).tolist()):
            self._cut(estimates[start:end], sure[start:end], texts)

    def _cut(self, own: np.ndarray, sure: np.ndarray, texts: list[Text]) -> None:
        """Divide one serial's estimates, from the last. Its tail is cut, as is a change of identity."""
        serial, end = int(own["serial"][0]), len(own)
        while end:
            if serial not in self._open:
                if not len(firm := np.flatnonzero((own["shown"][:end] > 0) & (own["existence"][:end] > self._least))):
                    return
                last, end = own[firm[-1]], firm[-1] + 1
                kind = bool(last["airborne"]), "stationary" in texts[last["text"]].flags, last["vessel_probability"]
                self._open[serial] = Fragment(serial, last["time"], last["time"], *kind)
                self.fragments.append(self._open[serial])
            fragment, claims = self._open[serial], sure[:end]
            holder = fragment.text.holder if fragment.probability > SURE else next(filter(None, claims[::-1]), "")
            cut = np.flatnonzero(np.r_[True, (claims != holder) & (claims != "")])[-1]
            if cut < end:
                _extend(fragment, own[cut:end], texts)
            if cut:
                del self._open[serial]
            end = cut


def _extend(fragment: Fragment, estimates: np.ndarray, texts: list[Text]) -> None:
    fragment.start = estimates["time"][0]
    fragment.existence = max(fragment.existence, estimates["existence"].max())
    probability = estimates["identity_probability"][::-1].astype(float)
    surest = probability.round(3).argmax()  # and the latest of those, as names come late
    if round(probability[surest], 3) > round(fragment.probability, 3):
        fragment.text, fragment.probability = texts[estimates["text"][::-1][surest]], probability[surest]
    for time, text in estimates[["time", "text"]][bounds_of(estimates["text"])[-2::-1]].tolist():
        if said := texts[text].said:
            if fragment.said and fragment.said[-1][1] == said:
                fragment.said.pop()
            fragment.said.append((time, said))
