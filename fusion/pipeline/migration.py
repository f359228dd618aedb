"""The state in a checkpoint of version 1, as today's."""

from typing import Any

import numpy as np

from fusion.algorithm.parts import PARTS, associator
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel

KEPT = "existence place states airborne moored keys identity interval reports born departure travelled serial track_id"


def migrated(saved: dict[str, Any], channels: list[Channel], world: Assumptions) -> dict[str, Any]:
    """What was not learned then starts afresh."""
    old = saved["coordinator"]
    if "parts" in old:
        return saved
    parts = PARTS[world.settings.model](channels, world).save() | {key: old[key] for key in ("links", "link_up")}
    coordinator = old | {"beliefs": _beliefs(old["beliefs"], channels, world), "parts": parts}
    each = zip(saved["sources"], channels, old["sightings"], strict=True)
    return {
        "coordinator": coordinator,
        "sources": [source and _source(source, c, seen, world) for source, c, seen in each],
    }


def _beliefs(old: dict[str, Any], channels: list[Channel], world: Assumptions) -> dict[str, Any]:
    """Every target had a column for every source, in their order."""
    count, systems = len(old["existence"]), len(world.reporting)
    order = world.reporting + [channel.index for channel in channels if channel.space < 0]
    quiet = np.ascontiguousarray(old["quiet"][:, order])
    unwatched = np.where(old["covered"][:, order], 0.0, np.inf)
    unwatched[:, :systems] = np.inf
    views = {
        "source": np.tile(np.array(order, np.int16), (count, 1)),
        "level": np.ascontiguousarray(old["visibility"][:, order]),
        "quiet": quiet,
        "unwatched": np.ascontiguousarray(unwatched),
    }
    return {key: old[key] for key in KEPT.split()} | {
        "views": views,
        "altitude": np.full(count, np.nan),
        "unobserved": quiet.min(axis=1),
        "silence": quiet[:, :systems].min(axis=1, initial=np.inf),
        "heard": np.zeros(count, np.int64),
        "held": np.isfinite(quiet[:, systems:]).any(axis=1),
        "length": np.zeros(count),
        "origin": old["departure"],
        "moved": old["moved"],
        "sailed": old["moved"],
        "ashore": np.zeros(count),
    }


def _source(old: dict[str, Any], channel: Channel, sightings: np.ndarray, world: Assumptions) -> dict[str, Any]:
    site = associator(channel, world).save()
    if site:
        site["bias"][1], site["detectability"] = old["site"]["bias"], sightings
        site["clutter"][2] = old["site"]["clutter"] or site["clutter"][2]
    return old | {"site": site}
