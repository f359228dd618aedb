"""Getting an engine ready for its first step."""

from contextlib import suppress

from fusion.coast import coastline
from fusion.config.loading import Config
from fusion.engines.interface import Engine
from fusion.engines.warming import warm_up, warmed
from fusion.errors import Lost
from fusion.model.assumptions import Assumptions
from fusion.model.sensor import Sensor
from fusion.pipeline.outputs import Output
from fusion.pipeline.stage import SourceStage
from fusion.pipeline.stepper import Plan, Stepper
from fusion.runner.listening import listens


def planned(config: Config, engine: Engine, hindsight: bool = False) -> Plan:
    models = engine.prepare()
    world = Assumptions.of(config.tracker, models, config.motion)
    if config.live or engine.can_lose:
        warm_up(world)
    sinks = config.sinks.values()
    draws = any(sink.wants_observations for sink in sinks)
    associates = any(sink.wants_associations for sink in sinks)
    plan = Plan(dict(zip(config.sources, models, strict=True)), world, config.live, draws, hindsight, associates)
    engine.start(plan)
    return plan


def rehearse(config: Config, engine: Engine) -> Plan | None:
    """Do what a standby can before it has the feeds. Ray's actors are slow to start, so there that is everything."""
    for name, sink in config.sinks.items():
        if not listens(sink):
            Output(name, sink)  # which checks it
    if not engine.can_lose:
        _load(Assumptions.of(config.tracker, [], config.motion), list(config.sources.values()))
        return None
    plan = planned(config, engine)
    with suppress(Lost):  # it is started again, and loads what it needs in its first step
        engine.submit(_load_everywhere)()
    return plan


def _load_everywhere(stepper: Stepper) -> None:
    if (regions := stepper.plan.world.settings.regions) > 1:
        stepper.ask_regions(warmed, dict.fromkeys(range(regions), (stepper.plan.world,)))
    stepper.ask(_load_in_stage, stepper.everyone(stepper.plan.world))
    warm_up(stepper.plan.world)


def _load_in_stage(stage: SourceStage, world: Assumptions) -> None:
    _load(world, [stage.source])


def _load(world: Assumptions, sources: list[object]) -> None:
    """The kernels, and the coast round each fixed sensor."""
    warm_up(world)
    for sensor in (source for source in sources if isinstance(source, Sensor)):
        site = getattr(sensor, "position", None)
        if site and sensor.max_range and sensor.targets == "ships" and (coast := coastline(sensor.land)):
            coast.prepare(site.lat, site.lon, sensor.max_range)
