"""The state in a checkpoint of version 1 or 2, as today's. Both knew a source by its position."""

from typing import Any

import numpy as np

from fusion.algorithm.parts import associator
from fusion.beliefs import heights
from fusion.errors import ConfigError
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel, spaces_of
from fusion.model.hull import SPAN_PRIOR
from fusion.model.sensor import Sensor
from fusion.model.slant import ALTITUDE_STD

BELIEFS = "existence place states airborne keys identity"
BOOKS = "serial track_id born unobserved silence interval reports"


def migrated(saved: dict[str, Any], channels: list[Channel], world: Assumptions) -> dict[str, Any]:
    """What was not learned then starts afresh."""
    if saved["coordinator"].keys() & {"targets", "regions"}:
        return saved
    names = saved.get("names") or [channel.name for channel in channels]
    now = {channel.name: channel for channel in channels}
    if missing := [name for name in names if name not in now]:
        raise ConfigError(
            f"the checkpoint is from an earlier release, which did not record what kind of source {missing[0]} is;"
            " run with that source for one step, and then remove it"
        )
    before = [now[name] for name in names]
    return _from_2(saved if "parts" in saved["coordinator"] else _from_1(saved, before), before, world)


def _from_2(saved: dict[str, Any], before: list[Channel], world: Assumptions) -> dict[str, Any]:
    old, parts = saved["coordinator"], saved["coordinator"]["parts"]
    count = len(before)
    link_up, set_aside = parts.get("link_up", np.full(count, np.inf)), parts.get("set_aside", np.zeros((count, 2), int))
    by_name: dict[str, Any] = {}
    for index, channel in enumerate(before):
        own = {"prior": parts["priors"][index], "idle": parts["idle"][index], "link_up": link_up[index]}
        by_name[channel.name] = own | {"set_aside": set_aside[index]}
        if index in parts.get("links", ()):
            by_name[channel.name]["link"] = parts["links"][index]
    learned = {"manoeuvres": [array[:2] for array in parts["manoeuvres"]]} if "manoeuvres" in parts else {}
    each = zip(spaces_of(before), *old["text"], strict=True)
    text = {space: {"labels": labels, "names": names, "particulars": {}} for space, labels, names in each}
    return {
        "coordinator": old
        | {"targets": _targets_from_2(old["beliefs"], before), "parts": {"sources": by_name} | learned}
        | {"text": text, "stations": {}},
        "sources": {
            channel.name: own and own | {"site": _site_from_2(own["site"], channel, world)}
            for channel, own in zip(before, saved["sources"], strict=True)
        },
    }


def _targets_from_2(old: dict[str, Any], before: list[Channel]) -> dict[str, Any]:
    """A target had no class. One that was kept from view as land ends, and starts again as a fixed echo."""
    views, count = dict(old["views"]), len(old["existence"])
    zeros, never = np.zeros(count), np.zeros(count, bool)
    beliefs = {key: old[key] for key in BELIEFS.split()} | {
        "existence": np.where((old["ashore"] > 0.1) & (old["track_id"] == 0), 0.0, old["existence"]),
        "fixed": zeros,
        "views": views,
        "height": heights.first(old["altitude"], np.full(count, ALTITUDE_STD**2)),
        "extent": np.where(old["length"][:, None] > 0, 1 / len(SPAN_PRIOR), SPAN_PRIOR),
        "length": zeros,
        "plot_variance": zeros,
        "merged": zeros,
        "attributes": np.empty((count, 0)),
        "fit": np.zeros((count, 3)),
        "displaced": zeros,
    }
    books = {key: old[key] for key in BOOKS.split()} | {
        "quiet": views.pop("quiet"),
        "news": old["heard"],
        "due": np.full(count, np.nan),
        "first_report": old["born"],
        "echo": np.outer(old["held"], np.ones(2)),
        "unseen": zeros,
        "seen_velocity": np.zeros((count, 2)),
        "no_echo": never,
        "distinct": old["track_id"] > 0,
        "claim": never,
        "claimed": np.zeros((count, 2)),
    }
    return {
        "beliefs": beliefs,
        "books": books,
        "sources": [channel.name for channel in before],
        "reporting": [channel.name for channel in before if channel.space >= 0],
        "spaces": spaces_of(before),
        "representation": ["Particles" if "state" in old["states"] else "Gaussians", None],
        "attributes": {},
    }


def _site_from_2(old: dict[str, Any], channel: Channel, world: Assumptions) -> dict[str, Any]:
    """Its maps of steady echoes are left behind, as those are now targets."""
    site = associator(channel, world).save()
    if "bias" in site and old and isinstance(channel.model, Sensor):
        site |= {key: old[key] for key in ("noise", "detectability", "fairway", "alignment") if key in old}
        given, sums = old["bias"]  # of weights, and of weighted errors in units of the noise
        site["bias"][0] = (site["bias"][0] if given is None else given).copy()
        site["bias"][0][: sums.shape[1]] += channel.model.deviations()[: sums.shape[1]] * sums[1] / (sums[0] + 1)
        if "clutter" in old:
            site["clutter"] |= {"scans": old["clutter"][0], "counts": old["clutter"][1]}
    return site


def _from_1(saved: dict[str, Any], before: list[Channel]) -> dict[str, Any]:
    old = saved["coordinator"]
    parts = {"priors": [channel.prior for channel in before], "idle": np.zeros(len(before))}
    parts |= {key: old[key] for key in ("links", "link_up")}
    each = zip(saved["sources"], old["sightings"], strict=True)
    return {
        "coordinator": old | {"beliefs": _beliefs_from_1(old["beliefs"], before), "parts": parts},
        "sources": [source and _source_from_1(source, seen) for source, seen in each],
    }


def _beliefs_from_1(old: dict[str, Any], before: list[Channel]) -> dict[str, Any]:
    """Every target had a column for every source, in their order."""
    order = sorted(range(len(before)), key=lambda index: before[index].space < 0)
    count, systems = len(old["existence"]), sum(channel.space >= 0 for channel in before)
    quiet, unwatched = old["quiet"][:, order], np.where(old["covered"][:, order], 0.0, np.inf)
    source = np.tile(np.array(order, np.int16), (count, 1))
    return old | {
        "views": {"source": source, "level": old["visibility"][:, order], "quiet": quiet, "unwatched": unwatched},
        "altitude": np.full(count, np.nan),
        "unobserved": quiet.min(axis=1),
        "silence": quiet[:, :systems].min(axis=1, initial=np.inf),
        "heard": np.zeros(count, np.int64),
        "held": np.isfinite(quiet[:, systems:]).any(axis=1),
        "length": np.zeros(count),
        "ashore": np.zeros(count),
    }


def _source_from_1(old: dict[str, Any], sightings: np.ndarray) -> dict[str, Any]:
    site = old["site"] or {}
    return old | {"site": {"bias": [None, site["bias"]], "detectability": sightings} if "bias" in site else {}}
