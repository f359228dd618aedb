"""The live map. Tracking only appends to a window of recent steps; browsers' threads draw from it."""

import secrets
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from fusion import Tracks, Writer
from fusion_map.live.server import Server
from fusion_map.picture import compose
from fusion_map.step import Step, columns_of
from fusion_map.web import Shore, as_json, shore_json, shore_of

BUDGET = 20_000  # as in `picture`, for a picture that is sent every second
MOST_HELD = 500_000  # rows and observations; a busy feed has a shorter history
REST = 9  # after drawing for a second, leave the interpreter to tracking for this many


class LiveMap(Writer):
    def __init__(self, url: str, history: float, page: Callable[[str], str], land: bool | Path | None) -> None:
        self._land = land
        self._shore: Shore = ((), ())
        self._history = history
        self._steps: deque[Step] = deque()
        self._held = 0
        self._drawing = threading.Lock()
        self._drawn: Step | None = None
        self._rest_until = 0.0
        self._latest = (secrets.token_hex(8), as_json(compose([])))
        self._server = Server(url)
        self._server.latest, self._server.page = self.latest, page
        self._server.shore = lambda: shore_json(self._shore)
        threading.Thread(target=self._server.serve_forever, args=(0.1,), name="live map", daemon=True).start()
        print(f"Live map: {self._server.url}", file=sys.stderr)

    def write(self, tracks: Tracks) -> None:
        steps = self._steps
        steps.append(Step.of(tracks.time, columns_of(tracks)))
        self._held += _size(steps[-1])
        while len(steps) > 1 and (self._held > MOST_HELD or steps[0].time < tracks.time - self._history):
            self._held -= _size(steps.popleft())

    def latest(self) -> tuple[str, str]:
        """A name for the newest picture, and its JSON. It is drawn on demand, once for all browsers."""
        with self._drawing:
            began, steps = time.monotonic(), self._steps.copy()  # a deque's copy is atomic
            if steps and steps[-1] is not self._drawn and began >= self._rest_until:
                picture = compose(steps, BUDGET)
                self._shore = shore_of(picture, self._land)
                self._latest = (secrets.token_hex(8), as_json(picture, shore_name=str(hash(self._shore))))
                self._drawn = steps[-1]
                self._rest_until = time.monotonic() + REST * (time.monotonic() - began)
            return self._latest

    def counts(self) -> dict[str, int]:
        return {"refused": self._server.refused}

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()


def _size(step: Step) -> int:
    """In rows; the step itself weighs about ten."""
    return 10 + len(step.rows) + 5 * len(step.sensors) + sum(map(len, step.observations.values()))
