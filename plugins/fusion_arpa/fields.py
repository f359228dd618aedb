"""The fields of an NMEA sentence. One that is empty is NaN, and one that is wrong raises `ValueError`."""

import re
from math import nan

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)")
_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d*)?)")


class Fields:
    """They are numbered from 1, as the standard has them."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.talker = text[1:3]
        self.kind = text[3:6]
        self._fields = text.split(",")

    def __getitem__(self, index: int) -> str:
        return self._fields[index].strip() if index < len(self._fields) else ""

    def number(self, index: int, least: float = 0, most: float = 1e5) -> float:
        if not self[index]:
            return nan
        if not _NUMBER.fullmatch(self[index]) or not least <= float(self[index]) <= most:
            raise ValueError(self[index])
        return float(self[index])

    def angle(self, index: int) -> float:
        return self.number(index, -360, 360)

    def signed(self, index: int, signs: str = "EW", most: float = 180) -> float:
        """A number, negative if the next field is the second of `signs`."""
        value = self.number(index, 0, most)
        return value * (1, -1)[list(signs).index(self[index + 1])] if self[index] else nan

    def position(self, index: int) -> tuple[float, float]:
        """Latitude and longitude from `ddmm.mm,N,dddmm.mm,E`."""
        return _degrees(self.signed(index, "NS", 9000)), _degrees(self.signed(index + 2, "EW", 18000))

    def clock(self, index: int) -> float:
        """Seconds since midnight. Radars with no clock write all manner of things here, so none is an error."""
        found = _CLOCK.fullmatch(self[index])
        return 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3]) if found else nan


def _degrees(packed: float) -> float:
    degrees, minutes = divmod(abs(packed), 100)
    if minutes > 60:
        raise ValueError(packed)
    return (degrees + minutes / 60) * (-1 if packed < 0 else 1)
