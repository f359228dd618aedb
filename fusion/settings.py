"""The base of everything configurable: a setting is declared once, with its type, default and help."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, ValidationInfo

from fusion.errors import ConfigError


class Settings(BaseModel):
    """An immutable pydantic model that refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def from_options(cls, values: dict[str, Any], unknown: str = "unknown", flag: str = "--") -> Self:
        """From a command's options. A mistake is named by its `flag` and key; `unknown` is said of a wrong key."""
        try:
            return cls.model_validate(values)
        except ValidationError as invalid:
            error = invalid.errors()[0]
        cause = unknown if error["type"] == "extra_forbidden" else error["msg"].removeprefix("Value error, ")
        raise ConfigError(f"{flag}{error['loc'][0]}: {cause}" if error["loc"] else cause)


class LatLon(Settings):
    """A point on WGS 84."""

    lat: float = Field(ge=-90, le=90, description="Degrees north.")
    lon: float = Field(ge=-180, le=360, description="Degrees east.")


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder")
    return path if folder is None or str(path) == "-" else folder / path.expanduser()


ConfigPath = Annotated[Path, AfterValidator(_beside_config)]
"""A path that is relative to the configuration file. `-` stays as it is."""
