"""`fusion score`."""

import json
import math
import tomllib
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fusion import ConfigError, FusionError, evaluation
from fusion.io import Dialect
from fusion_score.reading import read_trajectories

PER_STEP = ("times", "localisation", "missed", "false", "switch", "gospa", "false_tracks", "identity_errors")


def score(
    tracks: Annotated[Path, Argument(help="A CSV file of tracks.")],
    truth: Annotated[Path, Argument(help="A CSV file of time, target, lat, lon and, optionally, identity.")],
    cutoff: Annotated[float, Option(help="Metres beyond which a track is not on a target.")] = evaluation.CUTOFF,
    switch: Annotated[float | None, Option(help="Metres charged for a change of track. Default: cutoff / 2.")] = None,
    order: Annotated[float, Option(help="The metric's exponent p.")] = 1.0,
    max_gap: Annotated[float, Option(help="Most seconds across which truth is interpolated.")] = evaluation.MAX_GAP,
    area: Annotated[float | None, Option(help="Square kilometres watched, for the false alarm rate.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="How the truth is written, as for a CSV source.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON, with each step's figures too.")] = False,
) -> None:
    """Score tracks against the truth."""
    if area is not None and not 0 < area < math.inf:
        raise ConfigError("--area must be above 0")
    shown, real = read_trajectories(tracks), read_trajectories(truth, _dialect(settings or []))
    if not len(real):
        raise FusionError(f"{truth} has no rows to score against")
    if len(shown) and (shown.time.min() > real.time.max() or shown.time.max() < real.time.min()):
        raise FusionError(f"{tracks} and {truth} have no time in common; check their dates and time zones")
    try:
        scores = evaluation.score(shown, real, cutoff=cutoff, switch=switch, order=order, max_gap=max_gap)
    except ValueError as error:
        raise ConfigError(str(error)) from None

    rate = scores.false_alarm_rate(area) if area else math.nan
    if as_json:
        figures = scores.summary() | ({} if math.isnan(rate) else {"false_alarm_rate": rate})
        per_step = {name: values.tolist() for name in PER_STEP if (values := getattr(scores, name)) is not None}
        print(json.dumps(figures | {"per_step": per_step}))
    else:
        print(scores)
        if not math.isnan(rate):
            print(f"  False alarm rate {rate:9.3g} per square kilometre and hour")


def _dialect(settings: list[str]) -> Dialect:
    values: dict[str, object] = {}
    for setting in settings:
        try:
            values |= tomllib.loads(setting)
        except tomllib.TOMLDecodeError:  # text needs no quotes
            key, _, text = setting.partition("=")
            values[key.strip()] = text.strip()
    return Dialect.from_options(values, unknown=f"unknown; use {', '.join(Dialect.model_fields)}", flag="--set ")
