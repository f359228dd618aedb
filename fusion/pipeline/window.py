"""A recording cut to a window of time, for `--from` and `--until`."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace

import numpy as np
from pydantic import ConfigDict, SerializeAsAny

from fusion.model.observations import Reports, Scan
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.plugin import Source
from fusion.tally import Tally

OUTSIDE = "outside the window of time"
Span = tuple[float, float]


class Windowed(Source):
    model_config = ConfigDict(allow_inf_nan=True, ser_json_inf_nan="constants")

    source: SerializeAsAny[Source]
    span: Span

    @classmethod
    def of(cls, source: Source, span: Span) -> "Windowed":
        return cls.model_construct(name=source.name, resources=source.resources, source=source, span=span)

    def prepare(self) -> Sensor | ReportingSystem:
        return self.source.prepare()

    def parts(self) -> Sequence[Source]:
        return [self.of(part, self.span) for part in self.source.parts()]

    def read(self, tally: Tally) -> Iterator[Scan | Reports | None]:
        """It comes in order of time, so nothing after the window is read."""
        stream = self.source.read(tally)
        with closing(stream) if isinstance(stream, Generator) else nullcontext():
            for batch in numbered(stream):
                if (kept := within(batch, self.span, tally)) is not None:
                    yield kept
                if np.min(batch.time) > self.span[1]:
                    return


def numbered(stream: Iterable[Scan | Reports | None]) -> Iterator[Scan | Reports]:
    """With `records`, which by default count the observations that come, and so would change with the window."""
    count = 0
    for batch in stream:
        if isinstance(batch, Scan) or batch:
            count += len(batch)
            yield (
                batch if batch.records is not None else replace(batch, records=np.arange(count - len(batch), count) + 1)
            )


def within(batch: Scan | Reports, span: Span, tally: Tally) -> Scan | Reports | None:
    outside = (np.asarray(batch.time) < span[0]) | (np.asarray(batch.time) > span[1])
    if not outside.any():
        return batch
    kept = None if isinstance(batch, Scan) else batch[~outside] or None
    tally.skip(OUTSIDE, len(batch) - len(kept or ()))
    return kept
