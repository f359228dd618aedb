"""The live map. Tracking only appends to a window of recent steps; browsers' threads draw from it."""

import secrets
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

from fusion import Event, Tracks, Writer
from fusion_map.happenings import Alarms
from fusion_map.live.server import Server
from fusion_map.picture import compose
from fusion_map.step import Step, columns_of
from fusion_map.web import Shore, as_json, shore_json, shore_of

BUDGET = 20_000  # as in `picture`, for a picture that is sent every second
MOST_HELD = 500_000  # rows and observations; a busy feed has a shorter history
REST = 9  # after drawing for a second, leave the interpreter to tracking for this many
PACE_STEPS = 6  # by which the usual wait for a step is known
FIRST_PACE = 30.0  # seconds, until it is
PATIENCE = 4.0  # seconds beyond the usual wait, after which a step is overdue


class LiveMap(Writer):
    def __init__(self, url: str, history: float, page: Callable[[str], str], land: bool | Path | None) -> None:
        self._land = land
        self._shore: Shore = ((), ())
        self._history = history
        self._steps: deque[Step] = deque()
        self._held = 0
        self._ground: Step | None = None
        self._older: list[Event] = []  # the alarms that still stood when their steps left the history
        self._written: deque[float] = deque(maxlen=PACE_STEPS)
        self._ended = False
        self._drawing = threading.Lock()
        self._drawn: Step | None = None
        self._rest_until = 0.0
        self._name = secrets.token_hex(8)
        self._latest = (self._name, as_json(compose([]), run_name=self._name))
        self._server = Server(url)
        self._server.latest, self._server.state, self._server.page = self.latest, self.state, page
        self._server.shore = lambda: shore_json(self._shore)
        threading.Thread(target=self._server.serve_forever, args=(0.1,), name="live map", daemon=True).start()
        print(f"Live map: {self._server.url}", file=sys.stderr)

    def write(self, tracks: Tracks) -> None:
        steps = self._steps
        step = Step.of(tracks.time, columns_of(tracks, with_sensors=self._ground is None))
        self._ground = self._ground or step
        steps.append(step)
        self._written.append(time.monotonic())
        self._held += _size(step)
        while len(steps) > 1 and (self._held > MOST_HELD or steps[0].time < tracks.time - self._history):
            gone = steps.popleft()
            self._held -= _size(gone)
            if gone.events:
                self._older = Alarms([*self._older, *gone.events]).standing

    def latest(self) -> tuple[str, str]:
        """A name for the newest picture, and its JSON. It is drawn on demand, once for all browsers."""
        with self._drawing:
            began, older, steps = time.monotonic(), self._older, self._steps.copy()  # a deque's copy is atomic
            if self._ground and steps and steps[-1] is not self._drawn and (self._ended or began >= self._rest_until):
                self._drawn = steps[-1]
                ground = self._ground
                steps[0] = steps[0]._replace(sensors=ground.sensors, zones=ground.zones, events=older + steps[0].events)
                picture = compose(steps, BUDGET)
                self._shore = shore_of(picture, self._land)
                self._latest = (secrets.token_hex(8), as_json(picture, str(hash(self._shore)), self._name))
                self._rest_until = time.monotonic() + REST * (time.monotonic() - began)
            return self._latest

    def state(self) -> str:
        """`ended`; or else the seconds since the last step if the next is overdue, and 0 if it is not."""
        written = list(self._written.copy())
        if self._ended:
            return "ended"
        if not written:
            return "0"
        idle = time.monotonic() - written[-1]
        usual = max((after - before for before, after in pairwise(written)), default=FIRST_PACE)
        return f"{idle:.0f}" if idle > usual + PATIENCE else "0"

    def counts(self) -> dict[str, int]:
        return {"refused": self._server.refused}

    def close(self) -> None:
        self._ended = True
        self._server.see_off()
        self._server.shutdown()
        self._server.server_close()


def _size(step: Step) -> int:
    """In rows; the step itself weighs about ten."""
    return 10 + len(step.rows) + len(step.places) + len(step.clutter) + sum(map(len, step.observations.values()))
