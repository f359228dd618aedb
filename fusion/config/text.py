"""A configuration's text, and where in it a mistake is."""

import re
from pathlib import Path

from fusion.errors import ConfigError


def text_of(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}; check its path") from None
    try:
        return re.sub("\r\n?", "\n", raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}:{line}: not UTF-8 text; save the file as UTF-8") from None


def place_of(file: str, text: str, table: str, number: int, key: str) -> str:
    """The file, the line if it can be found, and the table."""
    headers = [found.end() for found in re.finditer(rf"(?m)^[ \t]*\[+ *{table} *\]", text)] if table else [0]
    title = f", {table}" + ("" if table in ("tracker", "alarms", "recording") else f" {number + 1}") if table else ""
    if not text or number >= len(headers):
        return file + title
    found = re.compile(rf"(?m)^[ \t\[]*{re.escape(key)}\b").search(text, headers[number]) if key else None
    inside = found and not (table and re.search(r"(?m)^[ \t]*\[+\w", text[headers[number] : found.start()]))
    line = text.count("\n", 0, found.start() if found and inside else headers[number]) + 1
    return f"{file}:{line}{title}"
