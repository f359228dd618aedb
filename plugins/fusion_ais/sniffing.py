"""Which sentences a log holds. A ship's log may run for hours before its first AIS or radar target."""

import re
from collections.abc import Iterator
from pathlib import Path

from fusion import Tally
from fusion.io import FilesOrFeed, sample

_SENTENCE = re.compile(rb"(?m)^[^{\n]*?[!$][A-Z0-9]{5},[ -~]*\*[0-9A-Fa-f]{2}")
_INSTRUMENT = re.compile(rb"\$[A-OQ-Z][A-Z0-9]{4},|![A-Z0-9]{2}VDO,")


def is_nmea(path: Path) -> bool:
    """Whether it begins with sentences, other than within JSON."""
    return bool(_SENTENCE.search(sample(path)))


def holds(path: Path, sentence: re.Pattern[bytes]) -> bool:
    """Only a file that begins with a ship's own instruments is searched to its end: archives are large."""
    start = sample(path)
    if start.startswith(b"PAR1"):  # a Parquet table may keep sentences in a column
        return False
    if sentence.search(start):
        return True
    if not (_INSTRUMENT.search(start) and path.is_file()):
        return False
    return any(sentence.search(block.data) for blocks in _Text(path=path).lines(Tally()) for block in blocks)


class _Text(FilesOrFeed):
    def read(self, tally: Tally) -> Iterator[None]:
        return iter(())
