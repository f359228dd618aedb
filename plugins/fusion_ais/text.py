"""String operations on many spans of one text at once. A span is `start` up to `stop`, both arrays of offsets."""

from functools import cached_property

import numpy as np

_PADDING = 80  # so that reading just past a span is safe
_LONGEST_NUMBER = 22
_HEX = np.full(256, -256)
_HEX[list(b"0123456789ABCDEFabcdef")] = [*range(16), *range(10, 16)]


class Text:
    """Bytes, with an index of each character that has been looked for."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.bytes = np.frombuffer(data + bytes(_PADDING), np.uint8)
        self._places: dict[bytes, np.ndarray] = {}

    def places(self, char: bytes) -> np.ndarray:
        """Every offset of a character, and then the end of the text."""
        if char not in self._places:
            found = np.flatnonzero(self.bytes == ord(char)) if char in self.data else np.empty(0, int)
            self._places[char] = np.append(found, len(self.data))
        return self._places[char]

    def find(self, char: bytes, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """The first offset of a character in each span, or its `stop`."""
        places = self.places(char)
        return np.minimum(places.take(places.searchsorted(start), mode="clip"), stop)

    def find_last(self, char: bytes, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """The last offset of a character in each span, or the one before its `start`."""
        places = self.places(char)
        last = places[places.searchsorted(stop) - 1]
        return np.where((start <= last) & (last < stop), last, start - 1)

    def fields(self, start: np.ndarray, stop: np.ndarray, count: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """The spans of the first comma-separated fields. Those that are missing are empty."""
        commas = self.places(b",")
        first = commas.searchsorted(start)
        stops = [np.minimum(commas.take(first + k, mode="clip"), stop) for k in range(count)]
        return list(zip([start, *(np.minimum(end + 1, stop) for end in stops[:-1])], stops, strict=True))

    def digit(self, start: np.ndarray) -> np.ndarray:
        """The decimal digit at each offset; outside 0 to 9 if it is none."""
        return self.bytes[start].astype(int) - ord("0")

    def starts_with(self, word: bytes, start: np.ndarray) -> np.ndarray:
        return np.logical_and.reduce([self.bytes[start + k] == char for k, char in enumerate(word)])

    def number(self, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Each span as an unsigned decimal; NaN if it is anything else."""
        length = stop - start
        sound = (length > 0) & (length <= _LONGEST_NUMBER)
        value, point = np.zeros(len(start)), np.zeros(len(start), int)
        for k in range(length[sound].max(initial=0)):
            char, inside = self.bytes[start + k], k < length
            digit = char - np.uint8(ord("0"))
            is_digit = inside & (digit < 10)
            value = np.where(is_digit, value * 10 + digit, value)
            if (other := inside & ~is_digit).any():
                sound &= ~other | ((char == ord(".")) & (point == 0) & (k > 0))
                point[other] = k + 1
        return np.where(sound, value / 10.0 ** np.where(sound & (point > 0), length - point, 0), np.nan)

    def hex(self, start: np.ndarray) -> np.ndarray:
        """The hexadecimal digit at each offset; a large negative number if it is none."""
        return _HEX[self.bytes[start]]

    def hex_pair(self, start: np.ndarray) -> np.ndarray:
        """The two hexadecimal digits at each offset, as a byte; negative if they are none."""
        return 16 * self.hex(start) + self.hex(start + 1)

    def xor(self, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """NMEA's checksum of each span."""
        return self._running_xor[start - 1] ^ self._running_xor[stop - 1]

    @cached_property
    def _running_xor(self) -> np.ndarray:
        return np.bitwise_xor.accumulate(self.bytes)
