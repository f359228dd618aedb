"""How `fusion live` starts: it takes charge of its outputs before it listens to its feeds."""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from fusion.cli.live import Chosen, live_tables
from fusion.config.loading import load, load_sinks
from fusion.config.registry import Registry
from fusion.pipeline.changes import of_kind
from fusion.pipeline.checkpoint import stored
from fusion.pipeline.locks import Taken
from fusion.pipeline.pace import hangups
from fusion.runner import Options, run_loaded
from fusion.runner.listening import in_charge

POLL = 0.2  # seconds


def track_live(targets: Sequence[str], assignments: Sequence[str], outputs: Sequence[str], options: Options) -> None:
    options.check(live=True)
    awaited, sinks = options.checkpoint if options.standby else None, load_sinks(outputs)
    with hangups(live=True), ExitStack() as stack:
        listening = None
        known: Chosen = {}
        while listening is None and not known:
            try:
                listening = stack.enter_context(in_charge(sinks, options))
            except Taken as taken:
                if taken.path != awaited:
                    raise
                time.sleep(POLL)
                known = _sources_of(taken.path)
        tables = stack.enter_context(live_tables(targets, assignments, known))
        run_loaded(load(tables, outputs), replace(options, standby=listening is None), listening)


def _sources_of(checkpoint: Path) -> Chosen:
    """A standby must leave the feeds to the run that has them, so it takes that run's word for what they are."""
    body = stored(checkpoint)
    names = {kind.__name__: name for name, kind in Registry().offered("sources").items()}
    known: Chosen = {}
    for source in of_kind("source", body["settings"]).values() if body else ():
        if source.get("url") and source["type"] in names:
            table = {key: value for key, value in source.items() if key not in ("order", "url")}
            known.setdefault(source["url"], []).append(table | {"type": names[source["type"]]})
    return known
