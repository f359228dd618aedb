"""The options that several commands take."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Engine(StrEnum):
    local = "local"
    ray = "ray"


Outputs = Annotated[
    list[str] | None,
    typer.Option(
        "--output", "-o", metavar="TARGET", help="A file, a URL or -, in place of the configured sinks. Repeatable."
    ),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A setting of the tracker or sources, or their type."),
]
EngineChoice = Annotated[Engine | None, typer.Option(help="One process (the default), or a Ray actor per source.")]
RayAddress = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Attach to this Ray cluster.")]
Checkpoint = Annotated[Path | None, typer.Option(help="Save state here now and then; carry on from it if it exists.")]
Speed = Annotated[float | None, typer.Option(metavar="X", help="Pace a replay at X times real time.")]
Hindsight = Annotated[bool, typer.Option("--hindsight", help="Recordings: use later observations too, and smooth.")]
Metrics = Annotated[str | None, typer.Option(metavar="[HOST:]PORT", help="Serve health figures to Prometheus.")]

Record = Annotated[Path | None, typer.Option(metavar="DIR", help="Keep what live feeds send, to be replayed later.")]
Standby = Annotated[bool, typer.Option("--standby", help="Wait, and take over when the checkpoint's run is gone.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that would be kept or refused.")]
Since = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Recordings: leave out what is earlier.")]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="Recordings: leave out what is later.")]
