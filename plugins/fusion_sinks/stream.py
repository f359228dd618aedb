"""A streaming sink is an encoder, which knows the format, joined to a transport, which knows where bytes go."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar, Protocol

from pydantic import Field

from fusion import ConfigPath, Sink, Tracks, Writer
from fusion_sinks.files import StandardOutput, check_writable, open_file


class Encoder(ABC):
    header = b""
    """What every reader gets first."""

    @abstractmethod
    def encode(self, tracks: Tracks) -> bytes:
        """One step."""


class Transport(Protocol):
    def send(self, data: bytes) -> None: ...
    def checkpoint(self) -> Any: ...
    def counts(self) -> dict[str, int]: ...
    def close(self) -> None: ...


class StreamSink(Sink):
    format: ClassVar[str]
    extensions: ClassVar[tuple[str, ...]]

    path: ConfigPath = Field(description="The file to write, or `-` for standard output.")

    @classmethod
    def recognise(cls, target: str) -> dict[str, Any] | None:
        if target == f"{cls.format}:-" or (target == "-" and cls.format == "csv"):
            return {"path": "-"}
        return {"path": target} if Path(target).suffix.lower() in cls.extensions else None

    def prepare(self) -> None:
        if str(self.path) != "-":
            check_writable(self.path)

    @abstractmethod
    def encoder(self) -> Encoder: ...

    def open(self, position: Any = None) -> Writer:
        encoder = self.encoder()
        if str(self.path) == "-":
            return StreamWriter(encoder, StandardOutput(encoder.header, position))
        return StreamWriter(encoder, open_file(self.path, encoder.header, position))


class StreamWriter(Writer):
    def __init__(self, encoder: Encoder, transport: Transport) -> None:
        self._encoder, self._transport = encoder, transport

    def write(self, tracks: Tracks) -> None:
        self._transport.send(self._encoder.encode(tracks))

    def checkpoint(self) -> Any:
        return self._transport.checkpoint()

    def counts(self) -> dict[str, int]:
        return self._transport.counts()

    def close(self) -> None:
        self._transport.close()
