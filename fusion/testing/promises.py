"""What the checks of sources and of sinks have in common."""

import pickle
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from fusion import Settings


def require(kept: Any, promise: str) -> None:
    if not kept:
        raise AssertionError(promise)


def plain(records: Iterable[Any]) -> list[Any]:
    """Dataclasses of arrays in a form that `==` compares, NaN included."""
    values = (getattr(record, column.name) for record in records for column in fields(record))
    return [plain([value]) if is_dataclass(value) else repr(np.asarray(value).tolist()) for value in values]


def check_settings(settings: Settings) -> None:
    for key, field in type(settings).model_fields.items():
        require(field.description, f"the setting {key} needs a Field with a description")
    try:
        pickle.dumps(settings.__getstate__())
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise AssertionError(f"it must hold only settings, as it is copied to other processes: {error}") from None
