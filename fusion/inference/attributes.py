"""What sensors measure of a target besides its place. Each is a fixed, discrete variable, uniform a priori."""

import numpy as np

from fusion.inference.looks import Look
from fusion.model.assumptions import Assumptions

ODD = 0.02  # the share of measurements that say nothing of their target


def attribute_likelihoods(look: Look, world: Assumptions) -> np.ndarray | None:
    """(M, A): of each plot given each value of each attribute, with a mean of 1 over an attribute's values."""
    if not look.scan.attributes or not (known := look.sensor.attributes()):
        return None
    likelihoods = np.ones((len(look.values), width_of(world)))
    for name in known.keys() & look.scan.attributes.keys():
        columns, own = world.attributes[name], known[name].likelihood(np.asarray(look.scan.attributes[name]))
        if np.shape(own) != likelihoods[:, columns].shape:
            raise ValueError(f"likelihood() of {name} gave the shape {np.shape(own)}, not (plots, values)")
        likelihoods[:, columns] = ODD + (1 - ODD) * (own + 1e-300) / (own + 1e-300).mean(axis=1, keepdims=True)
    return likelihoods


def attribute_ratios(laws: np.ndarray, likelihoods: np.ndarray, world: Assumptions) -> np.ndarray:
    """How much likelier each pair's plot is from its target than from anything else."""
    return np.prod([(laws * likelihoods)[:, columns].sum(axis=1) for columns in world.attributes.values()], axis=0)


def normalised(weights: np.ndarray, world: Assumptions) -> np.ndarray:
    laws = np.empty(weights.shape)
    for columns in world.attributes.values():
        laws[:, columns] = weights[:, columns] / weights[:, columns].sum(axis=1, keepdims=True)
    return laws


def width_of(world: Assumptions) -> int:
    return max((columns.stop for columns in world.attributes.values()), default=0)
