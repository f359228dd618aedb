"""Which way each source's observations go: read by identity, through the filter, or matched as images."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from fusion.config.loading import Config, paths_of
from fusion.hindsight.filtered.estimates import EstimatesSink
from fusion.hindsight.spool import Spool
from fusion.hindsight.tasks import Context
from fusion.model.assumptions import Assumptions
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.checkpoint import CheckpointFile
from fusion.pipeline.stage import SourceStage
from fusion.pipeline.stepper import Plan

Filter = Callable[[Config, CheckpointFile | None], Plan]
"""Runs the filter, giving its sinks every potential target that was observed. Returns what it assumed."""
NAMELESS = 0.99  # the share of lost identities at which a system's own type of identity does not matter


class Ways(NamedTuple):
    """The sources, by index."""

    direct: list[int]
    filtered: list[int]
    images: list[int]


def begin(config: Config, spool: Spool, run_filter: Filter) -> tuple[Context, Ways]:
    """Run the filter, if any source needs it. It hears the direct ones too, to put names to its plots."""
    sinks, names = config.sinks.values(), list(config.sources)
    draws = any(sink.wants_observations or sink.wants_events for sink in sinks)
    # A source with resources may have its files on its own node alone.
    models = {name: SourceStage(source).prepare() for name, source in config.sources.items() if not source.resources}
    images = [name for name, model in models.items() if isinstance(model, Sensor) and model.snapshot]
    tracked = {name: source for name, source in config.sources.items() if name not in images}
    direct = _trusted(models) if config.tracker.model == "field" else []
    if len(direct) == len(tracked):
        world = Assumptions.of(config.tracker, [models[name] for name in direct], config.motion)
    else:
        if any(isinstance(models.get(name), ReportingSystem | None) for name in tracked if name not in direct):
            direct = []  # the filter must then tell whether two systems hear one ship
        direct = [name for name in direct if "-" not in map(str, paths_of(tracked[name]))]  # that can be read only once
        drawn = [name for name in tracked if draws and name not in direct]
        sink = EstimatesSink(folder=spool.folder, durable=spool.durable, drawn=drawn, sources=names)
        inner = replace(config, sources=tracked, sinks={})
        # The sink's folder is left out of the settings, so that the checkpoint may be moved with it.
        file = CheckpointFile(spool.folder / "filter", inner) if spool.durable else None
        plan = run_filter(replace(inner, sinks={"hindsight": sink}), file)
        models, world = models | plan.models, plan.world
    if not any(sink.wants_bridges for sink in sinks):
        world = replace(world, settings=world.settings.model_copy(update={"rows": "observed"}))
    itemised = any(sink.wants_associations for sink in sinks)
    ways = direct, [name for name in tracked if name not in direct], images
    context = Context(spool, world, {name: models[name] for name in names}, draws, itemised)
    return context, Ways(*([names.index(name) for name in own] for own in ways))


def _trusted(models: dict[str, Sensor | ReportingSystem]) -> list[str]:
    """The sources whose reports, if they bear identities, are of one target exactly if those are the same."""
    systems = {
        name: model
        for name, model in models.items()
        if isinstance(model, ReportingSystem)
        and not model.as_plots
        and (model.id_correct_probability or 1) + model.id_lost_probability > 1 - 1e-9
    }
    spaces = {(each.targets, each.identity_type) for each in systems.values() if each.id_lost_probability < NAMELESS}
    return list(systems) if len(spaces) == len(dict(spaces)) == len({kind for _, kind in spaces}) else []
