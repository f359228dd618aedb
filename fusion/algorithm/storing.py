"""The potential targets as plain data, and back again under sources and settings that may have changed."""

from typing import Any

import numpy as np

from fusion.beliefs.books import Books
from fusion.beliefs.columns import copied
from fusion.beliefs.gaussians import Gaussians
from fusion.beliefs.identity import HEARD, SILENT, SLOTS, UNHEARD
from fusion.beliefs.particles import Particles
from fusion.beliefs.records import Births
from fusion.beliefs.targets import Beliefs, Targets, representation
from fusion.beliefs.views import Views
from fusion.inference.attributes import normalised, width_of
from fusion.model.assumptions import NEWBORN_COOPERATIVE, Assumptions
from fusion.model.channel import Channel, spaces_of


def stored(own: Targets, channels: list[Channel], world: Assumptions) -> dict[str, Any]:
    """It shares their arrays."""
    return {
        "beliefs": vars(own.beliefs) | {"states": vars(own.beliefs.states), "views": vars(own.beliefs.views)},
        "books": vars(own.books),
        "sources": [channel.name for channel in channels],
        "reporting": [channels[source].name for source in world.reporting],
        "spaces": spaces_of(channels),
        "representation": [representation(world).__name__, world.motions.classes],
        "attributes": {name: [columns.start, columns.stop] for name, columns in world.attributes.items()},
    }


def restored(saved: dict[str, Any], channels: list[Channel], world: Assumptions, time: float) -> Targets:
    old = saved["beliefs"]
    keys, identity = _identities(old, saved["spaces"], spaces_of(channels))
    views, quiet = _views(saved, channels, world)
    changed: dict[str, Any] = {
        "states": _states(saved, world, time),
        "keys": keys,
        "identity": identity,
        "views": views,
    }
    changed["attributes"] = _attributes(saved, world)
    return copied(Targets(Beliefs(**old | changed), Books(**saved["books"] | {"quiet": quiet})))


def _states(saved: dict[str, Any], world: Assumptions, time: float) -> Gaussians | Particles:
    """Under another representation, each target starts again from its mean and covariance."""
    old, kind = saved["beliefs"], representation(world)
    states = copied((Particles if saved["representation"][0] == "Particles" else Gaussians)(**old["states"]))
    mean, covariance = states.moments(np.arange(len(old["existence"])))
    anew = kind.born(Births.at(old["place"], mean, covariance, old["airborne"].copy()), world, time)
    same = (
        saved["representation"] == [kind.__name__, world.motions.classes] and anew.weight.shape == states.weight.shape
    )
    return kind(**vars(states)) if same else anew


def _attributes(saved: dict[str, Any], world: Assumptions) -> np.ndarray:
    old = saved["beliefs"]["attributes"]
    laws = normalised(np.ones((len(old), width_of(world))), world)
    for name, columns in world.attributes.items():
        start, stop = saved["attributes"].get(name, (0, 0))
        if stop - start == columns.stop - columns.start:
            laws[:, columns] = old[:, start:stop]
    return laws


def _identities(old: dict[str, Any], before: list[str], now: list[str]) -> tuple[np.ndarray, np.ndarray]:
    count = len(old["existence"])
    keys, identity = np.full((count, len(now), SLOTS), -1), np.zeros((count, len(now), HEARD + SLOTS))
    identity[..., SILENT], identity[..., UNHEARD] = 1 - NEWBORN_COOPERATIVE, NEWBORN_COOPERATIVE
    for space, name in enumerate(now):
        if name in before:
            keys[:, space], identity[:, space] = (old[key][:, before.index(name)] for key in ("keys", "identity"))
    return keys, identity


def _views(saved: dict[str, Any], channels: list[Channel], world: Assumptions) -> tuple[Views, np.ndarray]:
    """The columns of the sources that remain, and `Books.quiet` to match."""
    old, old_quiet = Views(**saved["beliefs"]["views"]), saved["books"]["quiet"]
    before, now = len(saved["reporting"]), len(world.reporting)
    count, width, levels = old.level.shape
    views = Views.empty(count, now + max(width - before, 1), levels)
    quiet = np.full(views.source.shape, np.inf)
    for channel in (channels[source] for source in world.reporting):
        views.source[:, channel.column], views.level[:, channel.column] = channel.index, channel.prior
        if channel.name in saved["reporting"]:
            column = saved["reporting"].index(channel.name)
            views.level[:, channel.column], quiet[:, channel.column] = old.level[:, column], old_quiet[:, column]
    sensors = {channel.name: channel.index for channel in channels if channel.space < 0}
    source = np.array([*(sensors.get(name, -1) for name in saved["sources"]), -1])[old.source[:, before:]]
    columns = slice(now, now + width - before)
    views.source[:, columns], views.level[:, columns] = source, old.level[:, before:]
    views.unwatched[:, columns] = np.where(source < 0, np.inf, old.unwatched[:, before:])
    quiet[:, columns] = np.where(source < 0, np.inf, old_quiet[:, before:])
    return views, quiet
