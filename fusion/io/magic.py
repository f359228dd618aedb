"""What a file that holds no text is, so that an error can say so."""

import re
from typing import Any

from fusion.errors import ConfigError

_SAVE, _OTHER = "save it as CSV or Parquet", "check that it is the file you meant"
_KINDS = (
    (rb"PAR1", "a Parquet file", "if it holds reports, --set type=reports-csv says what it lacks"),
    (rb"ARROW1|FEA1", "an Arrow (Feather) file", _SAVE),
    (rb"<\?xml.{0,400}schemas\.openxmlformats\.org", "an Excel or other Office file", _SAVE),
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted Excel or other Office file", "save it as XLSX, CSV or Parquet"),
    (rb"PK\x03\x04", "an Excel workbook", "if it holds reports, --set type=reports-csv says what it lacks"),
    (rb"<\?xml.{0,400}opendocument|application/vnd\.oasis", "an OpenDocument file", _SAVE),
    (rb"SQLite format 3", "an SQLite database or GeoPackage", _SAVE),
    (rb".{8}DUCK.\0", "a DuckDB database", _SAVE),
    (rb"\0\0\x27\x0a", "a shapefile", _SAVE),
    (rb"\x89HDF|CDF[\1\2\5]", "an HDF5 or NetCDF file", _SAVE),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _SAVE),
    (rb"\x93NUMPY|\x80[\4\5]\x95", "a NumPy or pickle file", _SAVE),
    (rb"Obj\x01|ORC[\0-\x08\x11]", "an Avro or ORC file", _SAVE),
    (
        rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n",
        "a packet capture",
        "only ASTERIX is read from one",
    ),
    (rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18", "a 7z, RAR or LZ4 archive", "unpack it first"),
    (rb".{257}ustar[\0 ]", "a tar archive", "unpack it first"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "a picture", _OTHER),
    (rb"%PDF-", "a PDF document", _OTHER),
    (rb"\x7fELF", "a program", _OTHER),
    (rb"\s*(?i:<!doctype html|<html)", "a web page", "the download may have failed"),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the data with git lfs pull"),
)


def describe(start: bytes) -> str | None:
    """What a file that begins so is, and what to do about it; None if it may be text."""
    found = (f"this is {kind}; {remedy}" for magic, kind, remedy in _KINDS if re.match(magic, start, re.DOTALL))
    return next(found, None)


def refuse_binary(name: str, stream: Any, but: tuple[str, ...] = ()) -> None:
    if (cause := describe(stream.peek(1024)[:1024])) and not any(kind in cause for kind in but):
        raise ConfigError(f"{name}: {cause}")
