"""A command's options, checked as the settings that they stand for."""

from typing import Any, TypeVar

from pydantic import ValidationError

from fusion import ConfigError, Settings

Checked = TypeVar("Checked", bound=Settings)


def checked(kind: type[Checked], values: dict[str, Any], unknown: str = "unknown", flag: str = "--") -> Checked:
    """A mistake is named by its `flag` and key. `unknown` is what to say of a key that `kind` lacks."""
    try:
        return kind.model_validate(values)
    except ValidationError as invalid:
        error = invalid.errors()[0]
    cause = unknown if error["type"] == "extra_forbidden" else error["msg"].removeprefix("Value error, ")
    raise ConfigError(f"{flag}{error['loc'][0]}: {cause}" if error["loc"] else cause)
