"""The outer loop: from every source's γ to the next δ."""

import math
from collections.abc import Mapping

import numpy as np

from fusion.beliefs.identity import SILENT
from fusion.inference import chi
from fusion.inference.beta import by_row, report_factor
from fusion.inference.messages import Delta, Gamma, Prediction, ReportGamma
from fusion.inference.update import update, weigh
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel

SETTLED = 0.05  # a smaller change in the link's share is not worth another iteration


class PaperLoop:
    """χ ties together the identities of all targets, so every source is asked again."""

    def __init__(self, alpha: Prediction, channels: list[Channel], world: Assumptions) -> None:
        self.alpha, self.channels, self.world = alpha, channels, world
        self.delta = Delta(alpha.beliefs.existence, alpha.beliefs.identity, {}, {})
        self._ratios: dict[int, np.ndarray] = {}

    def iterate(self, gammas: list[Gamma]) -> list[int]:
        """Form the next δ. Returns the sources that must answer it."""
        reports = [gamma for gamma in gammas if isinstance(gamma, ReportGamma)]
        if not reports:
            return []
        beliefs = update(self.alpha, self.delta, gammas, self.channels, self.world).beliefs
        existence, identity = beliefs.existence, beliefs.identity
        rule = chi.exact if self.world.settings.chi == "exact" else chi.low_complexity
        for gamma in reports:
            mute = identity[:, self.channels[gamma.source].space, SILENT]
            yes = np.concatenate([existence * (1 - mute), gamma.newborn])
            no = np.concatenate([(1 - existence) + existence * mute, 1 - gamma.newborn])
            epsilon = yes / (yes + no * self._ratios.get(gamma.source, 1.0))  # the belief without its own δ
            self._ratios[gamma.source] = rule(epsilon, len(gamma.newborn))
        count = len(existence)
        old = [(self.channels[source].space, ratio[:count]) for source, ratio in self._ratios.items()]
        self.delta = Delta(*weigh(self.alpha, old), {}, {source: r[count:] for source, r in self._ratios.items()})
        return sorted({gamma.source for gamma in gammas})


class FieldLoop:
    """χ becomes p, the share of a link that is up. It concerns that link's source alone."""

    def __init__(
        self, alpha: Prediction, channels: list[Channel] | Mapping[int, Channel], links: dict[int, np.ndarray]
    ) -> None:
        """`links` holds the law of p by source, and is kept up to date."""
        self.alpha, self.channels, self.links = alpha, channels, links
        self.elsewhere: dict[int, np.ndarray] = {}
        """By source, the `evidence` of any targets that are not in α."""
        redrawn = -math.expm1(-alpha.seconds / chi.LINK_MIXING_TIME)
        self._priors = {source: law + redrawn * (chi.LINK_PRIOR - law) for source, law in links.items()}
        shares = {source: float((law * chi.LINK).sum()) for source, law in self._priors.items()}
        self.delta = Delta(alpha.beliefs.existence, alpha.beliefs.identity, shares, {})

    def evidence(self, source: int, heard: np.ndarray, clusters: int) -> np.ndarray:
        beliefs, none = self.alpha.beliefs, np.empty(0, np.int64)
        miss = report_factor(self.channels[source], beliefs, beliefs.identity, none, none, self.alpha.seconds, 1.0).miss
        return chi.link_evidence(beliefs.existence * (1 - miss), heard, clusters) + self.elsewhere.get(source, 0.0)

    def iterate(self, gammas: list[Gamma]) -> list[int]:
        again = []
        for gamma in gammas:
            if not isinstance(gamma, ReportGamma):
                continue
            heard = by_row(gamma.target, gamma.probability, len(self.alpha.beliefs))
            law = chi.link_posterior(self._priors[gamma.source], self.evidence(gamma.source, heard, len(gamma.newborn)))
            self.links[gamma.source], share = law, float((law * chi.LINK).sum())
            if abs(share - self.delta.link[gamma.source]) > SETTLED:
                self.delta.link[gamma.source] = share
                again.append(gamma.source)
        return again
