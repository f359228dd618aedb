"""The live map. Tracking only appends to a window of recent steps; browsers' threads draw from it."""

import secrets
import socket
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from ipaddress import ip_address
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import urlsplit

from fusion import ConfigError, Tracks, Writer
from fusion_map.picture import compose
from fusion_map.step import Step, columns_of
from fusion_map.web import as_json

BUDGET = 20_000  # as in `picture`, for a picture that is sent every second
MOST_HELD = 500_000  # rows and observations; a busy feed has a shorter history
MOST_CONNECTIONS = 64
REST = 9  # after drawing for a second, leave the interpreter to tracking for this many


class LiveMap(Writer):
    def __init__(self, url: str, history: float, page: Callable[[str], str]) -> None:
        self.page, self._history = page, history
        self._steps: deque[Step] = deque()
        self._held = 0
        self._drawing = threading.Lock()
        self._drawn: Step | None = None
        self._rest_until = 0.0
        self._latest = (secrets.token_hex(8), as_json(compose([])))
        self._server = Server(url)
        self._server.map = self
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
                self._latest, self._drawn = (secrets.token_hex(8), as_json(compose(steps, BUDGET))), steps[-1]
                self._rest_until = time.monotonic() + REST * (time.monotonic() - began)
            return self._latest

    def counts(self) -> dict[str, int]:
        return {"refused": self._server.refused}

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()


def _size(step: Step) -> int:
    return 10 + len(step.rows) + sum(map(len, step.observations.values()))


class Server(ThreadingTCPServer):
    allow_reuse_address = sys.platform != "win32"  # where it would share a port that is in use
    daemon_threads = True
    request_queue_size = MOST_CONNECTIONS
    map: LiveMap

    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        self.host = parts.hostname or "127.0.0.1"
        self.url = f"http://{parts.netloc if parts.hostname else self.host + parts.netloc}"
        self.address_family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        self.refused = 0
        self._places = threading.Semaphore(MOST_CONNECTIONS)
        try:
            super().__init__((self.host, parts.port or 0), Handler)
        except OSError as error:
            raise ConfigError(f"cannot serve the map at {url}: {error.strerror}; choose another address") from None

    def welcomes(self, host: str) -> bool:
        """On loopback, not a foreign name: another site's page could point its own here and read the tracks."""
        name = urlsplit(f"//{host}").hostname or ""
        if name in (self.host, "localhost", "127.0.0.1", "::1"):
            return True
        return not ip_address(self.socket.getsockname()[0]).is_loopback

    def verify_request(self, request: Any, client_address: Any) -> bool:
        admitted = self._places.acquire(blocking=False)
        self.refused += not admitted
        return admitted

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except OSError:
            pass  # the browser went away
        finally:
            self._places.release()


class Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30

    def do_GET(self) -> None:
        try:
            welcome = self.server.welcomes(self.headers.get("Host", ""))
        except ValueError:
            welcome = False
        path, _, query = self.path.partition("?")
        if not welcome:
            return self.send_error(HTTPStatus.FORBIDDEN, explain=f"Open the map as {self.server.url}")
        if path not in ("/", "/picture.json"):
            return self.send_error(HTTPStatus.NOT_FOUND)
        name, content = self.server.map.latest()
        body = self.server.map.page(content) if path == "/" else "" if query == f"seen={name}" else content
        data = body.encode()
        self.send_response(HTTPStatus.OK if data else HTTPStatus.NO_CONTENT)
        self.send_header("Content-Type", "text/html; charset=utf-8" if path == "/" else "application/json")
        self.send_header("Content-Length", str(len(data)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Picture", name)
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, format: str, *args: Any) -> None:
        """Standard error belongs to the run's progress."""
