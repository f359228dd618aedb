"""CSV and JSON Lines: a line per track per step."""

import json
import re
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from pydantic import Field

from fusion import Particulars, Tracks
from fusion_sinks.columns import (
    ADDED,
    DECIMALS,
    OPTIONAL,
    STRUCTURED,
    TABLE,
    WIDTHS,
    Columns,
    columns_of,
    headings,
    iso_time,
    iso_times,
)
from fusion_sinks.formats.template import Template
from fusion_sinks.particulars import Spelling, as_members, values_of
from fusion_sinks.stream import Encoder, StreamSink, TableEncoder

PLAIN = re.compile(r"[A-Za-z0-9 ]*")
CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")
FORMULA = re.compile(r'(^|;)(?=[\s"]*[-+=@])')  # in much of the world a spreadsheet starts a new cell at `;`

OWN_LINES = (  # tracks, events or associations, as CSV or as JSON
    rb"time,track_id,lat,lon,speed_mps,course_deg,position_std_m,existence,|id,time,kind,|source,time,record,track_id,"
    rb'|\{"time":"[^"]*","track_id":\d+,(?:"ended"|.*"identity_probability")|\{"id":\d+,"time":"[^"]*","kind"'
    rb'|\{"source":.*,"record":\d+,"track_id"'
)


def csv_text(text: str) -> str:
    """Text that stays on its line and in its cell, and that no spreadsheet takes for a formula."""
    if PLAIN.fullmatch(text):
        return text
    text = FORMULA.sub(r"\1'", CONTROLS.sub(" ", text))
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def json_text(text: str) -> str:
    """The inside of a JSON string, safe within a page's script element too."""
    return json.dumps(text)[1:-1].replace("<", r"\u003c")


def json_members(keys: Iterable[str]) -> str:
    """The template of these columns inside a JSON object."""
    values = {key: f"${key}" for key in DECIMALS | OPTIONAL} | {key: f"[${key}]" for key in WIDTHS}
    members = {key: f'"{key}":' + values.get(key, f'"${key}"') for key in keys}
    return ",".join("$particulars" if key == "particulars" else member for key, member in members.items())


def csv_cell(value: object) -> str:
    if value is None:
        return ""
    return csv_text(value) if isinstance(value, str) else str(value)


def _as_cells(ship: Particulars) -> str:
    return ",".join(map(csv_cell, values_of(ship).values()))


class RowEncoder(TableEncoder):
    _row: Template
    _spelling: Spelling

    def encode(self, tracks: Tracks) -> bytes:
        return self._row.render(self._columns(tracks), iso_time(tracks.time))

    def encode_many(self, times: np.ndarray, tracks: Tracks) -> bytes | None:
        return self._row.render(self._columns(tracks) | {"time": iso_times(times)})

    def formatter(self) -> Callable[[Tracks], bytes] | None:
        return self.encode if self.added == list(ADDED) else None

    def _columns(self, tracks: Tracks) -> Columns:
        return columns_of(tracks) | {"particulars": self._spelling(tracks.particulars)}


class CsvEncoder(RowEncoder):
    def __init__(self) -> None:
        self._spelling = Spelling(_as_cells)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Without its caches."""
        return CsvEncoder, ()

    @property
    def header(self) -> bytes:
        return ",".join(headings([*TABLE, *self.added])).encode() + b"\n"

    @cached_property
    def _row(self) -> Template:  # type: ignore[override]
        return Template(",".join(f"${key}" for key in [*TABLE, *self.added]) + "\n", csv_text)


class JsonLinesEncoder(RowEncoder):
    def __init__(self, announce_ends: bool) -> None:
        self._spelling = Spelling(as_members)
        self._end = Template('{"time":"$time","track_id":$track_id,"ended":true}\n', json_text)
        self._announce_ends = announce_ends

    def __reduce__(self) -> tuple[type, tuple[bool]]:
        return JsonLinesEncoder, (self._announce_ends,)

    def formatter(self) -> Callable[[Tracks], bytes] | None:
        return None if self._announce_ends else super().formatter()

    @cached_property
    def _row(self) -> Template:  # type: ignore[override]
        return Template("{" + json_members([*STRUCTURED, *self.added]) + "}\n", json_text, "null")

    def encode(self, tracks: Tracks) -> bytes:
        ends = self._end.render({"track_id": tracks.ended}, iso_time(tracks.time)) if self._announce_ends else b""
        return ends + super().encode(tracks)

    def encode_many(self, times: np.ndarray, tracks: Tracks) -> bytes | None:
        return None if self._announce_ends else super().encode_many(times, tracks)


class LinesSink(StreamSink):
    """Lines that are not tracks, in either format."""

    opening = OWN_LINES

    csv: bool | None = Field(None, description="Write CSV, not JSON Lines. Default: if `path` ends in `.csv`.")

    @property
    def is_csv(self) -> bool:
        by_name = self.path is not None and self.path.suffix.lower() == ".csv"
        return by_name if self.csv is None else self.csv


class CsvSink(StreamSink):
    """A table with a row per track per step."""

    format = "csv"
    extensions = (".csv",)
    opening = OWN_LINES

    def encoder(self) -> Encoder:
        return CsvEncoder()


class JsonLinesSink(StreamSink):
    """A JSON object per track per step, with velocity and covariance."""

    format = "jsonl"
    extensions = (".jsonl", ".ndjson")
    opening = OWN_LINES

    announce_ends: bool | None = Field(
        None, description="Add a line for each track that ends. Default: on a socket, but not in a file."
    )

    def encoder(self) -> Encoder:
        return JsonLinesEncoder(self.url is not None if self.announce_ends is None else self.announce_ends)
