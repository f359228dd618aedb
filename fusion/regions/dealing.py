"""A saved state, dealt out again to another number of regions."""

from typing import Any

import numpy as np

from fusion.algorithm.coordinator import Coordinator
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel
from fusion.regions.borders import Borders, Traffic
from fusion.regions.crossings import keys_of, repeats, take_text, text_of
from fusion.regions.tables import gathered


def dealt(saved: dict[str, Any], channels: list[Channel], world: Assumptions) -> dict[str, Any]:
    """What a `Coordinator` or a `Conductor` saved, as the one that `world` calls for would have."""
    states, count = saved.get("regions", [saved]), world.settings.regions
    if len(states) == count:
        return saved
    whole = _united(states, channels, world)
    if count == 1:
        return whole.save()
    place = whole.targets.beliefs.place
    borders = Borders.drawn(count, Traffic.of(place, most=5000))
    contested = repeats(keys_of(whole.targets.beliefs))
    owner, states = borders.region(place), []
    for region in range(count):
        states.append(whole.save((owner == region).nonzero()[0]))
        whole.parts.set_aside[:], whole.manager.confirmed = 0, 0  # the first region keeps the totals
    return {"time": whole.time, "regions": states, "borders": borders.planes, "contested": contested}


def _united(states: list[dict[str, Any]], channels: list[Channel], world: Assumptions) -> Coordinator:
    """What was learned of the traffic is taken from the busiest region."""
    each = [Coordinator(channels, world) for _ in states]
    for coordinator, state in zip(each, states, strict=True):
        coordinator.restore(state)
    whole, *others = sorted(each, key=lambda coordinator: -len(coordinator.targets))
    whole.targets = gathered(whole.targets, np.arange(len(whole.targets)), [other.targets for other in others])
    for other in others:
        take_text(text_of(other.targets.beliefs, other.estimator), whole.estimator)
        whole.parts.set_aside += other.parts.set_aside
        whole.parts.dense |= other.parts.dense
        whole.manager.confirmed += other.manager.confirmed
        whole.manager.serials = max(whole.manager.serials, other.manager.serials)
        whole.manager.track_ids = max(whole.manager.track_ids, other.manager.track_ids)
    return whole
