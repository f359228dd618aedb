"""All the outputs of a run, opened, written and closed together."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from fusion.config.loading import Config
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.guards import check_added
from fusion.pipeline.outputs import Output
from fusion.regions.printing import Printing
from fusion.runner.listening import listens
from fusion.stopwatch import stopwatch, timed
from fusion.tracks import Tracks


class Outputs:
    def __init__(self, config: Config, saved: list[Any] | None, overwrite: bool, listening: Sequence[Output]) -> None:
        """`saved` is what a checkpoint holds for each sink. Those that are `listening` are open already."""
        early = {output.name: output for output in listening}
        self.each = [early.get(name) or Output(name, sink) for name, sink in config.sinks.items()]
        self.seconds = stopwatch()
        self._live, self._overwrite = config.live, overwrite
        self._saved = list(zip(self.each, saved or [None] * len(self.each), strict=True))
        for output, own in self._saved:
            output.config = config
            if saved and own is None and not (config.live or overwrite):
                check_added(output.sink)

    def listen(self) -> None:
        for output, own in self._saved:
            if self._live and listens(output.sink):
                output.connect(own, live=True)

    def open(self, models: dict[str, Sensor | ReportingSystem]) -> None:
        for output, own in self._saved:
            output.connect(own, self._live, self._overwrite)
            output.open(own, models)

    def printing(self) -> Printing:
        formatters = {output.name: own for output in self.each if (own := output.formatter())}
        return Printing(formatters, whole=len(formatters) < len(self.each))

    def write(self, tracks: Tracks, lines: dict[str, bytes], save: Callable[[], None] | None) -> None:
        """Files get a step before it is saved, since they can be cut back. Live, sockets get its tracks after.

        A kill in between then costs a socket one step, and never repeats a row or shows an id that is not kept. Events
        and associations are not said again by the next step, so for them a repeat is the lesser harm.
        """
        later = self._send(tracks, lines, self._live and save is not None)
        if save:
            save()
        for output, due in later:
            output.send(due, lines.get(output.name))

    def save(self) -> list[Any]:
        return [output.save() for output in self.each]

    def reopen(self) -> None:
        for output in self.each:
            output.guarded(output.writer.reopen)

    @timed("write")
    def close(self) -> None:
        """Every one, even if another fails."""
        with ExitStack() as stack:
            for output in self.each:
                stack.callback(output.close)

    @timed("write")
    def _send(self, tracks: Tracks, lines: dict[str, bytes], hold: bool) -> list[tuple[Output, Tracks]]:
        later = []
        for output in self.each:
            if (due := output.due(tracks)) is None:
                continue
            if hold and not (output.writer.rewinds or output.sink.wants_events or output.sink.wants_associations):
                later.append((output, due))
            else:
                output.send(due, lines.get(output.name))
        return later
