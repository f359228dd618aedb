"""CSV and JSON Lines: a line per track per step."""

import json
import re
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from pydantic import Field

from fusion import Tracks
from fusion_sinks.columns import DECIMALS, OPTIONAL, STRUCTURED, TABLE, WIDTHS, columns_of, iso_time, iso_times
from fusion_sinks.stream import Encoder, StreamSink, TableEncoder
from fusion_sinks.template import Template

CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")
FORMULA = re.compile(r'(^|;)(?=[\s"]*[-+=@])')  # in much of the world a spreadsheet starts a new cell at `;`


def csv_text(text: str) -> str:
    """Text that stays on its line and in its cell, and that no spreadsheet takes for a formula."""
    text = FORMULA.sub(r"\1'", CONTROLS.sub(" ", text))
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def json_text(text: str) -> str:
    """The inside of a JSON string, safe within a page's script element too."""
    return json.dumps(text)[1:-1].replace("<", r"\u003c")


def json_members(keys: Iterable[str]) -> str:
    """The template of these columns inside a JSON object."""
    values = {key: f"${key}" for key in DECIMALS | OPTIONAL} | {key: f"[${key}]" for key in WIDTHS}
    return ",".join(f'"{key}":' + values.get(key, f'"${key}"') for key in keys)


class CsvEncoder(TableEncoder):
    @property
    def header(self) -> bytes:
        return ",".join([*TABLE, *self.added]).encode() + b"\n"

    @cached_property
    def _row(self) -> Template:
        return Template(",".join(f"${key}" for key in [*TABLE, *self.added]) + "\n", csv_text)

    def encode(self, tracks: Tracks) -> bytes:
        return self._row.render(columns_of(tracks), iso_time(tracks.time))

    def encode_many(self, times: np.ndarray, tracks: Tracks) -> bytes:
        return self._row.render(columns_of(tracks) | {"time": iso_times(times)})


class JsonLinesEncoder(TableEncoder):
    def __init__(self, announce_ends: bool) -> None:
        self._end = Template('{"time":"$time","track_id":$track_id,"ended":true}\n', json_text)
        self._announce_ends = announce_ends

    @cached_property
    def _row(self) -> Template:
        return Template("{" + json_members([*STRUCTURED, *self.added]) + "}\n", json_text, "null")

    def encode(self, tracks: Tracks) -> bytes:
        time = iso_time(tracks.time)
        ends = self._end.render({"track_id": tracks.ended}, time) if self._announce_ends else b""
        return ends + self._row.render(columns_of(tracks), time)

    def encode_many(self, times: np.ndarray, tracks: Tracks) -> bytes | None:
        return None if self._announce_ends else self._row.render(columns_of(tracks) | {"time": iso_times(times)})


class CsvSink(StreamSink):
    """A table with a row per track per step."""

    format = "csv"
    extensions = (".csv",)

    def encoder(self) -> Encoder:
        return CsvEncoder()


class JsonLinesSink(StreamSink):
    """A JSON object per track per step, with velocity and covariance."""

    format = "jsonl"
    extensions = (".jsonl", ".ndjson")

    announce_ends: bool | None = Field(
        None, description="Add a line for each track that ends. Default: on a socket, but not in a file."
    )

    def encoder(self) -> Encoder:
        return JsonLinesEncoder(self.url is not None if self.announce_ends is None else self.announce_ends)
