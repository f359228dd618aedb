"""Where a stream's bytes go."""

import sys
from abc import ABC, abstractmethod
from typing import IO, Any


def write_all(file: IO[bytes], data: bytes) -> None:
    """An unbuffered file may take only a part, as a pipe does when a signal comes."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]


class Transport(ABC):
    rewinds = False
    """Whether what was sent can be taken back."""

    @abstractmethod
    def send(self, data: bytes) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    def checkpoint(self) -> Any:
        """Empty where what was sent cannot be taken back: a resumed run then repeats the steps since its checkpoint."""
        return {}

    def reopen(self) -> None:  # noqa: B027
        """Only a live run's file has anything to do."""

    def counts(self) -> dict[str, int]:
        return {}


class StandardOutput(Transport):
    def __init__(self, header: bytes) -> None:
        self.send(header)

    def send(self, data: bytes) -> None:
        sys.stdout.flush()
        if hasattr(sys.stdout, "buffer"):
            write_all(sys.stdout.buffer, data)
        else:  # a notebook
            sys.stdout.write(data.decode(errors="replace"))
        sys.stdout.flush()

    def close(self) -> None:
        pass
