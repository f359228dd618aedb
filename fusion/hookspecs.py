"""The hooks that a plugin may implement. Built-ins use the same ones."""

from collections.abc import Callable

import pluggy

from fusion.model.motion import Motion
from fusion.plugin import Sink, Source

hookspec = pluggy.HookspecMarker("fusion")
hookimpl = pluggy.HookimplMarker("fusion")


@hookspec
def fusion_sources() -> dict[str, type[Source]]:
    """Source classes, by the `type` that a `[[source]]` table names."""
    raise NotImplementedError


@hookspec
def fusion_sinks() -> dict[str, type[Sink]]:
    """Sink classes, by the `type` that a `[[sink]]` table names."""
    raise NotImplementedError


@hookspec
def fusion_motions() -> dict[str, Motion]:
    """Motion models, by the name that `motion` gives in the `[tracker]` table."""
    raise NotImplementedError


@hookspec
def fusion_commands() -> dict[str, Callable[..., None]]:
    """Subcommands of `fusion`, by name, as Typer functions."""
    raise NotImplementedError
