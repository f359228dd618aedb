"""A streaming sink is an encoder, which knows the format, joined to a transport, which knows where bytes go."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from fusion import ConfigPath, FusionError, Sink, Tracks, Writer
from fusion_sinks.columns import ADDED
from fusion_sinks.files import check_writable, has_extension, is_special, open_file, start_of
from fusion_sinks.history import LiveFile
from fusion_sinks.transports.address import SCHEMES, Address
from fusion_sinks.transports.transport import StandardOutput, Transport
from fusion_sinks.transports.udp import Udp


class Encoder(ABC):
    memory: Any = None
    """What it carries from step to step, as plain data for a checkpoint. Replace it; never change it in place."""

    @property
    def header(self) -> bytes:
        """What every reader gets first."""
        return b""

    @abstractmethod
    def encode(self, tracks: Tracks) -> bytes:
        """One step."""

    def encode_many(self, times: np.ndarray, tracks: Tracks) -> bytes | None:
        """Many steps' rows, each at its own time, if the format needs nothing else of a step."""
        return None

    def formatter(self) -> Callable[[Tracks], bytes] | None:
        """As `Writer.formatter`."""
        return None

    def datagrams(self, tracks: Tracks) -> list[bytes]:
        """One step, in small pieces that each make sense alone."""
        return self.encode(tracks).splitlines(keepends=True)

    def counts(self) -> dict[str, int]:
        return {}


class TableEncoder(Encoder):
    """It remembers which columns were added to the first release's, whose own checkpoints hold None."""

    memory = list(ADDED)  # noqa: RUF012  (it is replaced, never changed)

    @property
    def added(self) -> list[str]:
        return self.memory or []


class StreamSink(Sink):
    format: ClassVar[str]
    extensions: ClassVar[tuple[str, ...]] = ()
    opening: ClassVar[bytes] = b""
    """A pattern for the start of its own files, which tells them from input."""

    path: ConfigPath | None = Field(None, description="The file to write, or `-` for standard output.")
    url: str | None = Field(
        None, description="In place of `path`: `tcp://HOST:PORT`, `udp://HOST:PORT`, or `tcp-server://:PORT` to listen."
    )
    queue_bytes: int = Field(
        2**24, gt=0, description="Backlog per TCP reader beyond which its oldest steps are dropped."
    )

    @model_validator(mode="after")
    def _has_one_destination(self) -> Self:
        if (self.path is None) == (self.url is None):
            raise ValueError("set either path or url")
        if self.url is not None:
            Address.parse(self.url)
        return self

    @classmethod
    def recognise(cls, target: str) -> dict[str, Any] | None:
        if target.startswith(f"{cls.format}:") and (place := target.partition(":")[2]):
            return {"url" if "://" in place else "path": place}
        if "://" in target:
            name, _, scheme = target.partition("://")[0].rpartition("+")
            mine = (name or "jsonl") == cls.format and scheme in SCHEMES
            return {"url": target.removeprefix(f"{name}+")} if mine else None
        if target == "-" and cls.format == "csv":
            return {"path": "-"}
        return {"path": target} if has_extension(target, cls.extensions) else None

    def prepare(self) -> None:
        if self.path is None:
            address = Address.parse(str(self.url))
            if address.scheme == "tcp-server":
                address.listen().close()
            elif address.scheme == "udp":
                Udp(address, b"").close()
        elif self.path != Path("-"):
            check_writable(self.path)

    @abstractmethod
    def encoder(self) -> Encoder: ...

    def encode(self, times: np.ndarray, tracks: Tracks) -> bytes | None:
        return self.encoder().encode_many(times, tracks) if self.url is None else None

    def may_replace(self, path: Path) -> bool:
        return bool(re.match(self.opening, start_of(path)))

    def open_live(self, position: Any, overwrite: bool) -> Writer:
        if self.path is None or self.path == Path("-") or is_special(self.path):
            return self.open(position)
        encoder, place = self._resumed(position)
        return StreamWriter(encoder, LiveFile(self.path, encoder.header, place, overwrite))

    def _resumed(self, position: Any) -> tuple[Encoder, Any]:
        encoder = self.encoder()
        if position is not None:
            encoder.memory = position["encoder"]
        return encoder, position and position["transport"]

    def open(self, position: Any = None) -> Writer:
        encoder, place = self._resumed(position)
        if self.path == Path("-"):
            return StreamWriter(encoder, StandardOutput(encoder.header if position is None else b""))
        if self.path is not None:
            return StreamWriter(encoder, open_file(self.path, encoder.header, place))
        address = Address.parse(str(self.url))
        if address.scheme == "udp":
            return StreamWriter(encoder, Udp(address, encoder.header), in_datagrams=True)

        from fusion_sinks.transports.tcp import TcpClient, TcpServer  # asyncio is slow to import

        tcp = TcpServer if address.scheme == "tcp-server" else TcpClient
        return StreamWriter(encoder, tcp(address, encoder.header, self.queue_bytes))


class StreamWriter(Writer):
    def __init__(self, encoder: Encoder, transport: Transport, in_datagrams: bool = False) -> None:
        self._encoder, self._transport, self._in_datagrams = encoder, transport, in_datagrams
        self.rewinds = transport.rewinds

    def write(self, tracks: Tracks) -> None:
        for piece in self._encoder.datagrams(tracks) if self._in_datagrams else [self._encoder.encode(tracks)]:
            self._transport.send(piece)

    def write_encoded(self, encoded: bytes) -> None:
        if isinstance(self._encoder, TableEncoder) and self._encoder.added != list(ADDED):
            raise FusionError("an earlier release began this output, with other columns; delete the checkpoint")
        self._transport.send(encoded)

    def formatter(self) -> Callable[[Tracks], bytes] | None:
        return None if self._in_datagrams else self._encoder.formatter()

    def checkpoint(self) -> Any:
        return {"encoder": self._encoder.memory, "transport": self._transport.checkpoint()}

    def reopen(self) -> None:
        self._transport.reopen()

    def counts(self) -> dict[str, int]:
        return self._encoder.counts() | self._transport.counts()

    def close(self) -> None:
        self._transport.close()
