"""Sinks that others connect to are opened first, so that they answer while the run is starting."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager

from fusion.pipeline.changes import carried, described
from fusion.pipeline.checkpoint import stored
from fusion.pipeline.guards import written_files
from fusion.pipeline.locks import claimed
from fusion.pipeline.outputs import Output
from fusion.pipeline.recorder import check_folder
from fusion.plugin import Sink
from fusion.runner.options import Options


def listens(sink: Sink) -> bool:
    return str(getattr(sink, "url", "")).startswith(("http://", "tcp-server://"))


@contextmanager
def in_charge(sinks: Mapping[str, Sink], options: Options) -> Iterator[list[Output]]:
    """For a live run whose sources are not yet known: hold its files, and open those outputs."""
    if options.record:
        check_folder(options.record)
    with claimed(written_files(sinks, options.checkpoint, options.record)), ExitStack() as stack:
        body = stored(options.checkpoint) if options.checkpoint else None
        parts = described({f"sink {name}": sink for name, sink in sinks.items()})
        saved = carried(body["settings"], body["outputs"], parts) if body else [None] * len(sinks)
        outputs = [Output(name, sink) for name, sink in sinks.items()]  # which checks them all
        for output, own in zip(outputs, saved, strict=True):
            if listens(output.sink):
                stack.enter_context(closing(output)).connect(own, live=True)
        yield [output for output in outputs if output.is_open]
