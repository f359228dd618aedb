"""Seeded simulators: as sources, as files (`fusion simulate`) and as `fusion demo`."""

from collections.abc import Callable

from fusion import Source, hookimpl
from fusion_sim.commands import demo, simulate
from fusion_sim.sources import SimRadar, SimReports, Simulation

__all__ = ["Simulation"]


@hookimpl
def fusion_sources() -> dict[str, type[Source]]:
    return {"sim-radar": SimRadar, "sim-reports": SimReports}


@hookimpl
def fusion_commands() -> dict[str, Callable[..., None]]:
    return {"demo": demo, "simulate": simulate}
