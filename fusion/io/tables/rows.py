"""Some rows of a table, and the count of those that cannot be used."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fusion.io.blocks import Block
from fusion.io.ordering import Batch
from fusion.io.tables.cells import Text, decode
from fusion.io.tables.columns import Schema
from fusion.io.tables.header import Header, split
from fusion.tally import Tally


@dataclass
class Rows:
    """They are counted as read. Numbers are in metres, seconds and degrees.

    An empty cell is NaN and an unreadable one is infinite.
    """

    header: Header
    block: Block
    lines: np.ndarray
    numbers: dict[str, np.ndarray]
    texts: dict[str, Text]
    tally: Tally
    kept: np.ndarray
    """The rows that have been neither rejected nor skipped."""
    records: np.ndarray
    """Each row's place among the source's records, from 1."""

    def __contains__(self, key: str) -> bool:
        return key in self.header.places

    def __getitem__(self, key: str) -> np.ndarray:
        """A column; text comes as an object array of `str`."""
        return self.texts[key].map() if self.header.columns[key].kind == "text" else self.numbers[key]

    def batch(self, schemas: Sequence[Schema]) -> Batch:
        """The sound rows, with every column that any of the schemas has, and their `records`."""
        self.require(*(key for key in self.header.schema.required if self.header.columns[key].kind != "text"))
        columns = {"time": self["time"]}
        for key, column in (item for schema in schemas for item in schema.columns.items()):
            blank = np.array("", object) if column.kind == "text" else np.nan
            columns[key] = self[key] if key in self else np.full(len(self.kept), blank)
        columns.setdefault("records", self.records)
        return Batch(**columns)[self.kept]

    def altitudes(self, bare_is_metres: bool = False) -> np.ndarray | None:
        """The `altitude` column in metres, NaN where it is not known; None if there is none, or it has no unit."""
        if "altitude" not in self:
            return None
        position, spelling, unit = self.header.places["altitude"]
        if not (unit or bare_is_metres or spelling in self.header.columns["altitude"].usual_unit):
            heading = self.header.headings[position]
            self.warn(
                f'{heading} has no unit and is not used; set columns = {{ altitude_ft = "{heading}" }} or altitude_m'
            )
            return None
        return np.where((self["altitude"] > -1000) & (self["altitude"] < 1e5), self["altitude"], np.nan)

    def within(self, key: str, least: float, most: float, values: np.ndarray | None = None) -> np.ndarray:
        """An optional column, or `values` made from it. A bad cell is noted and becomes NaN, and its row is kept."""
        values = self[key] if values is None else values
        bad = (values < least) | (values > most)
        if (counted := bad & self.kept).any():
            self.tally.note(f"unreadable {key}; position used without it", self.where(counted, key), counted.sum())
        return np.where(bad, np.nan, values)

    def require(self, *keys: str, unless: np.ndarray | None = None) -> None:
        """Reject the rows that lack one of these numbers."""
        for key in keys:
            if (bad := ~np.isfinite(self[key])).any():
                bad = bad if unless is None else bad & ~unless
                self.reject(bad & np.isnan(self[key]), f"no {key}")
                self.reject(bad, f"unreadable {key}", key)

    def reject_off_earth(self, lat: str, lon: str) -> None:
        """Longitudes may count from -180 or from 0."""
        self.reject(np.abs(self[lat]) > 90, f"{lat} out of range", lat)
        self.reject((self[lon] < -180) | (self[lon] > 360), f"{lon} out of range", lon)

    def reject(self, rows: np.ndarray, reason: str, key: str | None = None) -> None:
        """The warning shows the first such row's cell in the column `key`."""
        if rows.any() and (rows := rows & self.kept).any():
            where = "" if reason in self.tally.examples else self.where(rows, key)
            self.tally.reject(reason, where, int(rows.sum()))
            self._leave_out(rows, reason)
            self.kept &= ~rows

    def skip(self, rows: np.ndarray, reason: str, observed: bool = True) -> None:
        """Rows that hold no observation are not `observed`, and have no place in the associations."""
        rows = rows & self.kept
        self.tally.skip(reason, rows.sum())
        if observed:
            self._leave_out(rows, reason)
        self.kept &= ~rows

    def _leave_out(self, rows: np.ndarray, reason: str) -> None:
        if self.tally.itemised:
            times = self.numbers["time"][rows] if "time" in self.numbers else np.nan
            self.tally.leave_out(reason, self.records[rows], np.where(np.isfinite(times), times, np.nan))

    def warn(self, event: str) -> None:
        """Say something of the file as a whole, once."""
        if event not in self.tally.notes:
            self.tally.note(event, self.block.origin)

    def where(self, rows: np.ndarray, key: str | None = None) -> str:
        """The file and line of the first of these rows, with its cell in the column `key`."""
        line = int(self.lines[rows.argmax()])
        where = self.block.where(self.block.first_line + line)
        if key is None or key not in self:
            return where
        if not self.header.separator:
            return f"{where} ({str((self.texts[key].map() if key in self.texts else self[key])[rows.argmax()])[:40]!r})"
        cells = split(self.block.data.split(b"\n", line + 1)[line], self.header.separator)
        position = self.header.places[key].position
        cell = cells[position] if position < len(cells) else b""
        return f"{where} ({decode(cell[:40], None)!r})"
