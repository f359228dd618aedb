"""The settings that say what a table does not say of itself."""

import datetime
from collections.abc import Callable
from typing import Any, Literal

from pydantic import Field, field_validator

from fusion.io.dates import ZoneName
from fusion.io.tables.columns import plain
from fusion.settings import Settings
from fusion.tally import Tally


class Dialect(Settings):
    """How a table is written. Most files need none of this."""

    columns: dict[str, str] = Field(
        {}, description='Your headings by our names and units, as in `{ range_nm = "Dist" }`; `""` ignores a column.'
    )
    header: list[str] = Field([], description="The headings, for input that has no header row.")
    date: datetime.date | None = Field(None, description="The day on which each file begins, for times of day.")
    date_order: Literal["day-first", "month-first"] | None = Field(
        None, description="How to read a date such as 01/03/2024."
    )
    timezone: ZoneName = "UTC"
    encoding: str | None = Field(None, description="The code page of text that is not Unicode, such as `cp1251`.")

    def tidier(self, name: str, tally: Tally) -> Callable[[dict[str, Any]], dict[str, Any] | None]:
        """Override this to change each record of a JSON file or feed before it is read. None skips a record."""
        return lambda record: record

    @field_validator("columns")
    @classmethod
    def _each_heading_once(cls, columns: dict[str, str]) -> dict[str, str]:
        headings = [plain(heading) for heading in columns.values() if heading]
        if len(set(headings)) < len(headings):
            raise ValueError("it names one heading twice")
        return columns

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            b"text".decode(name or "ascii", "replace")
        except (LookupError, ValueError):
            raise ValueError("that code page is unknown; write it like cp1252 or gbk") from None
        return name
