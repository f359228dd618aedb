"""The open sinks, each written at its own period."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fusion.errors import FusionError
from fusion.pipeline.feeds import blamed
from fusion.pipeline.steps import SLACK
from fusion.plugin import Sink, Writer
from fusion.tracks import Tracks


class Output:
    writer: Writer

    def __init__(self, name: str, sink: Sink) -> None:
        self.name, self.sink = name, sink
        self.last = -math.inf
        self.ended: list[int] = []
        self.guarded(sink.prepare)

    def open(self, saved: list[Any] | None) -> None:
        position, self.last, self.ended = saved or (None, self.last, self.ended)
        self.writer = self.guarded(self.sink.open, position)

    def write(self, tracks: Tracks) -> None:
        if self.sink.period:
            self.ended += tracks.ended.tolist()
            if tracks.time < self.last + self.sink.period - SLACK:
                return
            tracks, self.ended = replace(tracks, ended=np.array(sorted(self.ended), np.int64)), []
        self.last = tracks.time
        self.guarded(self.writer.write, tracks)

    def save(self) -> list[Any]:
        return [self.guarded(self.writer.checkpoint), self.last, list(self.ended)]

    def close(self) -> None:
        self.guarded(self.writer.close)

    def guarded(self, call: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return call(*arguments)
        except BrokenPipeError:
            raise  # as when `head` has seen enough
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            target = getattr(self.sink, "path", None) or self.name
            raise FusionError(f"cannot write {target}: {cause}; put that right and run the same command") from None
        except FusionError:
            raise
        except Exception as error:
            raise blamed(f"sink {self.name}", error) from error
