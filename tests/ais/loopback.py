"""Feeds on this machine."""

import socket
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress

from fusion import Reports


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def server(*scripts):
    """Send each client in turn the chunks of one script. None hangs up; otherwise the connection falls silent."""

    def serve():
        with suppress(OSError):
            for script in scripts:
                client = sockets.enter_context(listener.accept()[0])
                for chunk in script:
                    if chunk:
                        client.sendall(chunk)
                    else:
                        client.close()
                    time.sleep(0.15)

    with ExitStack() as sockets:
        listener = sockets.enter_context(socket.create_server(("127.0.0.1", 0)))
        threading.Thread(target=serve, daemon=True).start()
        yield f"tcp://127.0.0.1:{listener.getsockname()[1]}"


def until(stream, count):
    """The first reports of a live source."""
    batches, deadline = [], time.monotonic() + 60
    with closing(stream):
        while sum(map(len, batches)) < count:
            assert time.monotonic() < deadline, "the reports never came"
            batches += filter(None, [next(stream)])
    return Reports.concatenate(batches)
