"""Settings checked, with each mistake put in one line that names its remedy."""

from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from fusion.errors import ConfigError
from fusion.settings import LatLon, Settings

Checked = TypeVar("Checked", bound=Settings)


def suggestion(word: object, known: Iterable[str]) -> str:
    known = list(known)
    close = get_close_matches(str(word).lower(), known, 1, 0.5)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known) or 'none'}"


def validated(
    kind: type[Checked], table: Mapping[str, Any], where: str | Callable[[str], str], folder: Path | None = None
) -> Checked:
    """`where` names the table, or gives the place of one of its keys."""
    try:
        return kind.model_validate(table, context={"folder": folder})
    except ValidationError as invalid:
        # A misspelt key is also a missing one, and of a union's complaints the deepest is the most telling.
        error = min(invalid.errors(), key=lambda e: (e["type"] != "extra_forbidden", -len(e["loc"])))
    parts = [str(part) for part in error["loc"]]
    key = parts[0] if parts else ""
    name = ".".join([key, *(part for part in parts[1:] if part in LatLon.model_fields)])
    cause = error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        known = LatLon.model_fields if len(parts) > 1 else kind.model_fields
        cause = f"unknown key {parts[-1]!r}; {suggestion(parts[-1], known)}"
    elif error["type"] == "missing":
        meaning = kind.model_fields[key].description if key == name and key in kind.model_fields else None
        cause = f"{name} is missing; add it" + (f": {meaning}" if meaning else "")
    elif key:
        cause = f"{name} is {str(error['input'])[:60]!r}: {cause[0].lower()}{cause[1:]}"
    raise ConfigError(f"{where if isinstance(where, str) else where(key)}: {cause}")
