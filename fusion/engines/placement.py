"""Which node of a Ray cluster a source or a region runs on."""

import glob
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from fusion.config.loading import paths_of
from fusion.errors import ConfigError
from fusion.plugin import Source


def this_node() -> str:
    return str(ray.get_runtime_context().get_node_id())


def nodes() -> dict[str, dict[str, float]]:
    """The resources of each node that is up, by its id."""
    return {node["NodeID"]: node["Resources"] for node in ray.nodes() if node["Alive"]}


def on(node: str, or_elsewhere: bool = False) -> dict[str, Any]:
    return {"scheduling_strategy": NodeAffinitySchedulingStrategy(node, soft=or_elsewhere)}


def offered(resources: dict[str, float]) -> bool:
    return any(all(node.get(key, 0) >= amount for key, amount in resources.items()) for node in nodes().values())


def home_of(source: Source) -> str | None:
    """The node that has its files, looking here first. None if no node has them."""
    paths = [str(path) for path in paths_of(source)]
    if _exist(paths):
        return this_node()
    return next((node for node in sorted(nodes().keys() - {this_node()}) if has_files(node, paths)), None)


def has_files(node: str, paths: list[str]) -> bool:
    with suppress(RayError):
        return bool(ray.get(ray.remote(_exist).options(num_cpus=0, **on(node)).remote(paths)))
    return False


def place(source: Source) -> tuple[dict[str, Any], str | None]:
    """Its actor's options, and the node to which they tie it, if any.

    It goes where its resources say; else a feed stays here, and a recording goes to its files, if it has any.
    """
    if "-" in map(str, paths_of(source)):
        raise ConfigError(f"source {source.name}: an actor cannot read standard input; use --engine local")
    if source.resources:
        if getattr(source, "url", None) == "stdin:":
            raise ConfigError(f"source {source.name}: standard input is on this node; leave out its resources")
        if not offered(source.resources):
            raise ConfigError(f"source {source.name}: no node has the resources {source.resources}; see `ray status`")
        shares = {key: min(amount, 0.001) for key, amount in source.resources.items()}  # they are labels, so shared
        return {"resources": shares}, None
    if source.live:
        return on(this_node()), this_node()
    if not paths_of(source):
        return {"scheduling_strategy": "SPREAD"}, None
    home = home_of(source) or this_node()
    return on(home), home


def region_homes(count: int) -> list[dict[str, Any]]:
    """The options of each region's actor. It moves to any other node if its own is lost.

    They are shared out by processors among the nodes with the resource `regions`, or among all if none has that.
    """
    known = nodes()
    hosts = sorted([node for node in known if known[node].get("regions")] or known)
    load, homes = dict.fromkeys(hosts, 0), []
    for _ in range(count):
        home = min(hosts, key=lambda node: (load[node] + 1) / (known[node].get("CPU") or 1e-9))
        load[home] += 1
        homes.append(on(home, or_elsewhere=True) | {"memory": 1})  # Ray puts one that asks for nothing anywhere
    return homes


def _exist(paths: list[str]) -> bool:
    return all(glob.glob(glob.escape(path)) or glob.glob(path) for path in paths)
