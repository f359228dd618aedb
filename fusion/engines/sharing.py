"""The feeds that the launcher opens for its sources: those that several read, or that only it can."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from threading import Event
from typing import Any

from fusion.io import FilesOrFeed
from fusion.io.feeds import taps
from fusion.io.feeds.relay import relayed
from fusion.pipeline.stage import SourceStage
from fusion.plugin import Source

Relays = dict[str, tuple[Any, bytes]]
_for_life = ExitStack()  # of an actor


@contextmanager
def shared_feeds(
    sources: Iterable[Source], with_actors: bool, every: bool = False, gate: Event | None = None
) -> Iterator[Relays]:
    """Each of a feed's sources gets it from its start. One that `resources` puts on another node opens its own.

    With `every`, the launcher opens all the rest, as it must to record them. It opens none until `gate` is set.
    """
    here = [source for source in sources if isinstance(source, FilesOrFeed) and not (with_actors and source.resources)]
    relays: Relays = {}
    with ExitStack() as stack:
        for url, readers in Counter(source.url for source in here).items():
            if url and (every or readers > 1 or url == "stdin:" or taps.is_open(url)):
                idle_timeout = max(source.idle_timeout for source in here if source.url == url)
                tap = stack.enter_context(taps.tapped(url, idle_timeout, readers, gate))
                if with_actors:
                    relays[url] = stack.enter_context(relayed(tap))
        yield relays


def relayed_stage(source: Source, relays: Relays) -> SourceStage:
    """A stage for an actor."""
    if isinstance(source, FilesOrFeed) and source.url in relays and not source.resources:
        taps.relays.update(relays)
        _for_life.enter_context(taps.tapped(source.url, source.idle_timeout))
    return SourceStage(source, is_remote=True)
