"""What a table's rows say of their ships. An archive repeats it on every row, so each description is read only once."""

from dataclasses import replace
from itertools import repeat
from math import isfinite, nan

import numpy as np

from fusion import Particulars, Reports
from fusion.io import LENGTH, Rows, is_blank, number
from fusion_ais.ships import EQUIPMENT, NO_STATUS, UNKNOWN, Equipment, imo_of, nominal_interval, status_of, type_of

MAX_DESCRIPTIONS = 1_000_000
_LONGEST_TEXT, _LONGEST_HULL = 80, 1022.0  # characters; metres that AIS can express
_SIDES = ("to_bow", "to_stern", "to_port", "to_starboard")
_KEYS = ("ship_type", "type", "length", "beam", "call_sign", "imo", "status", "destination", *_SIDES)
_ENTRY = np.dtype([("particulars", object), ("length", float), ("antenna", float), ("is_static", bool)])
_STATUS_WORDS = {
    "anchor": 1,
    "moor": 5,
    "sart": 14,
    "engine": 0,
    "command": 2,
    "restrict": 3,
    "constrain": 4,
    "fishing": 7,
    "sailing": 8,
    **dict.fromkeys(("unknown", "defined", "reserved", "default", "available"), NO_STATUS),
}
_EQUIPMENT = dict.fromkeys(("a", "class a"), Equipment.CLASS_A) | dict.fromkeys(("b", "class b"), Equipment.CLASS_B)
_EQUIPMENT |= {"sar airborne": Equipment.AIRCRAFT, "aton": Equipment.SLOW}


class Catalogue:
    """Numbers each distinct description, so that the rows carry only a number while they are sorted. 0 says nothing."""

    def __init__(self) -> None:
        self._numbers: dict[int, int] = {}
        self._entries = np.array([(UNKNOWN, nan, nan, False)], _ENTRY)

    @property
    def is_full(self) -> bool:
        return len(self._numbers) >= MAX_DESCRIPTIONS

    def numbers(self, rows: Rows, is_beacon: np.ndarray) -> np.ndarray:
        texts = {key: rows.texts[key] for key in _KEYS if key in rows}
        if not texts:
            return np.zeros(len(is_beacon), np.int32)
        units = {key: LENGTH.get(rows.header.places[key].unit, 1.0) for key in texts}
        hashes = is_beacon + hash(tuple(units.items()))
        for text in texts.values():
            hashes = hashes * 0x5851F42D4C957F2D + np.fromiter(map(hash, text.values), np.int64)[text.codes]  # it wraps
        numbers = np.fromiter(map(self._numbers.get, hashes.tolist(), repeat(0)), np.int32, len(hashes))
        for row in np.flatnonzero(numbers == 0).tolist():
            if (key := int(hashes[row])) not in self._numbers:
                if self.is_full:
                    rows.warn(f"over {MAX_DESCRIPTIONS:,} different particulars of ships; further ones are not kept")
                    continue
                cells = {name: text.values[text.codes[row]] for name, text in texts.items()}
                self._add(key, *_described(cells, units, is_beacon[row]))
            numbers[row] = self._numbers[key]
        return numbers

    def is_static(self, numbers: np.ndarray) -> np.ndarray:
        """Which say more than a status."""
        return self._entries["is_static"][numbers]

    def looked_up(self, reports: Reports) -> Reports:
        """With particulars in place of their numbers."""
        if not self._numbers:
            return replace(reports, particulars=None)
        found = {key: self._entries[key][reports.particulars] for key in ("particulars", "length", "antenna")}
        return replace(reports, **found)

    def _add(self, key: int, said: Particulars, antenna: float) -> None:
        at = self._numbers[key] = len(self._numbers) + 1
        if at == len(self._entries):
            self._entries = np.concatenate([self._entries, self._entries])
        self._entries[at] = said, said.length_m or nan, antenna, said != Particulars(status=said.status)


def intervals(rows: Rows, speed: np.ndarray | None, is_beacon: np.ndarray) -> np.ndarray | None:
    """None unless the table says what class of equipment sent each report."""
    equipment = np.zeros(len(is_beacon), np.uint8)
    if "message_id" in rows and not (rows["message_id"] > 28).any():
        equipment = EQUIPMENT[np.nan_to_num(rows["message_id"]).clip(0).astype(int)]
    for key in filter(rows.__contains__, ("transceiver", "type_of_mobile")):
        named = rows.texts[key].map(lambda text: _EQUIPMENT.get(text.lower(), Equipment.UNKNOWN), np.uint8)
        equipment = np.where(equipment, equipment, named)
    if not (equipment.any() or is_beacon.any()):
        return None
    at_rest = np.zeros_like(is_beacon)
    if "status" in rows:
        at_rest = rows.texts["status"].map(lambda text: _status(text, False) in ("at anchor", "moored"), bool)
    return nominal_interval(equipment, np.zeros(len(at_rest)) if speed is None else speed, at_rest, is_beacon)


def _described(cells: dict[str, str], units: dict[str, float], is_beacon: bool) -> tuple[Particulars, float]:
    """A row's particulars, and how far its antenna is ahead of the middle."""

    def text(key: str) -> str:
        cell = cells.get(key, "").rstrip("@ ")
        return "" if is_blank(cell) else cell[:_LONGEST_TEXT]

    def metres(key: str) -> float:
        value = number(cells[key].removesuffix("m").strip()) * units[key] if cells.get(key) else 0.0
        return value if 0 < value <= _LONGEST_HULL else 0.0

    bow, stern, port, starboard = map(metres, _SIDES)
    kind = text("ship_type") or (text("type") if 30 <= number(text("type")) < 100 else "")  # or else a message's type
    said = Particulars(
        ship_type=type_of(int(code)) if isfinite(code := number(kind)) else kind.lower(),
        length_m=metres("length") or bow + stern,
        beam_m=metres("beam") or port + starboard,
        call_sign=text("call_sign"),
        imo=imo_of(number(text("imo").upper().removeprefix("IMO"))),
        status=_status(text("status"), is_beacon),
        destination=text("destination"),
    )
    return said, (stern - bow) / 2 if bow + port else nan


def _status(text: str, is_beacon: bool) -> str:
    """From its code, or from words that each archive spells in its own way."""
    if isfinite(code := number(text)):
        return status_of(code, is_beacon)
    text = text.lower()
    known = next((code for word, code in _STATUS_WORDS.items() if word in text), None)
    return text if known is None else status_of(known, is_beacon)
