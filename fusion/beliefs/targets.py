"""What is believed of all K potential targets, as a struct of arrays."""

from dataclasses import dataclass

import numpy as np

from fusion.beliefs.books import Books
from fusion.beliefs.gaussians import Gaussians
from fusion.beliefs.hypotheses import Hypotheses
from fusion.beliefs.particles import Particles
from fusion.beliefs.views import Views
from fusion.model.assumptions import Assumptions


@dataclass
class Beliefs:
    """Everything but `existence` is conditional on the target existing."""

    existence: np.ndarray
    place: np.ndarray
    """(K, 3): the origin of each target's east-north frame."""
    states: Gaussians | Particles
    """With its class: under way, still, or carried along by a sensor."""
    fixed: np.ndarray
    """That it is a fixed echo and no vessel at rest, given that it is still."""
    airborne: np.ndarray
    keys: np.ndarray
    """(K, spaces, SLOTS): see `fusion.beliefs.identity`."""
    identity: np.ndarray
    """(K, spaces, 2 + SLOTS)"""
    views: Views
    height: np.ndarray
    """(K, 5): see `fusion.beliefs.heights`."""
    extent: np.ndarray
    """(K, SPANS): the law of the span of its plots."""
    length: np.ndarray
    """Metres that its hull may reach about its reported position, by its stated dimensions; 0 if it has stated none."""
    plot_variance: np.ndarray
    """Along one axis, of the plots that it last gave."""
    merged: np.ndarray
    """That its echo is merged with a neighbour's."""
    attributes: np.ndarray
    """(K, A): the law of each of `Assumptions.attributes`, side by side."""
    fit: np.ndarray
    """(K, 3), of a claim: see `fusion.management.claims`."""
    displaced: np.ndarray
    """That it is not where its reports say."""

    def __len__(self) -> int:
        return len(self.existence)

    @property
    def kind(self) -> np.ndarray:
        """The row of each target in the tables of `Motions`."""
        return self.airborne.view(np.uint8)

    def vessel(self, world: Assumptions) -> np.ndarray:
        """The probability that each is a vessel."""
        still, carried = self.states.lying(world.motions)
        return 1 - still * self.fixed - carried


@dataclass
class Targets:
    """The potential targets between one step and the next."""

    beliefs: Beliefs
    books: Books

    def __len__(self) -> int:
        return len(self.beliefs)


def representation(world: Assumptions) -> type[Gaussians] | type[Particles]:
    if world.settings.beliefs == "particle":
        return Particles
    return Gaussians if world.motions.densities.shape[1] > 1 else Hypotheses
