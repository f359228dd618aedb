"""The live map's web server."""

import socket
import sys
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from ipaddress import ip_address
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import urlsplit

from fusion import ConfigError
from fusion_map.web import worker

MOST_CONNECTIONS = 64
FAREWELL = 1.5  # seconds; a page asks once a second


class Server(ThreadingTCPServer):
    allow_reuse_address = sys.platform != "win32"  # where it would share a port that is in use
    daemon_threads = True
    request_queue_size = MOST_CONNECTIONS
    latest: Callable[[], tuple[str, str]]
    """A name for the newest picture, and its JSON."""
    state: Callable[[], str]
    """Whether the tracker is keeping pace."""
    page: Callable[[str], str]
    """The page around that JSON."""
    shore: Callable[[], str]
    """The JSON of the newest picture's land."""

    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        self.host = parts.hostname or "127.0.0.1"
        self.url = f"http://{parts.netloc if parts.hostname else self.host + parts.netloc}"
        self.address_family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        self.refused = 0
        self.watched_until = 0.0
        self._places = threading.Semaphore(MOST_CONNECTIONS)
        try:
            super().__init__((self.host, parts.port or 0), Handler)
        except OSError as error:
            raise ConfigError(f"cannot serve the map at {url}: {error.strerror}; choose another address") from None

    def welcomes(self, host: str) -> bool:
        """On loopback, not a foreign name: another site's page could point its own here and read the tracks."""
        try:
            name = urlsplit(f"//{host}").hostname
        except ValueError:
            return False
        if name in (self.host, "localhost", "127.0.0.1", "::1"):
            return True
        return not ip_address(self.socket.getsockname()[0]).is_loopback

    def see_off(self) -> None:
        """Stay for long enough that any page which is open gets the last picture."""
        if time.monotonic() < self.watched_until:
            time.sleep(FAREWELL)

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
        path, _, query = self.path.partition("?")
        if not self.server.welcomes(self.headers.get("Host", "")):
            return self.send_error(HTTPStatus.FORBIDDEN, explain=f"Open the map as {self.server.url}")
        if path not in ("/", "/picture.json", "/shore.json", "/worker.js"):
            return self.send_error(HTTPStatus.NOT_FOUND)
        state = self.server.state()  # first, so that a run is said to have ended only with its last picture
        name, content = self.server.latest()
        if path == "/":
            kind, data = "text/html; charset=utf-8", self.server.page(content).encode()
        elif path == "/shore.json":
            kind, data = "application/json", self.server.shore().encode()
        elif path == "/worker.js":
            kind, data = "text/javascript", worker().encode()
        else:
            if query:
                self.server.watched_until = time.monotonic() + 2 * FAREWELL
            kind, data = "application/json", b"" if query == f"seen={name}" else content.encode()
        self.send_response(HTTPStatus.OK if data else HTTPStatus.NO_CONTENT)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(data)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Picture", name)
        self.send_header("Tracker", state)
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, format: str, *args: Any) -> None:
        """Standard error belongs to the run's progress."""
