"""A sensor whose plots are the rows of a table, each with perhaps a length and a class."""

from collections.abc import Iterable
from typing import Self

import numpy as np
from pydantic import Field, PrivateAttr, field_validator

from fusion import Attribute, Length, Sensor
from fusion.io import Rows, TableSource, is_blank

LONGEST = 1000.0  # metres


class PlotTable(TableSource, Sensor):
    length_error: float = Field(0.3, gt=0, description="Error of the `length` column, as a share of the length.")
    classes: list[str] = Field([], description="All that the `class` column can say. Without them it is not used.")
    class_accuracy: float = Field(0.8, gt=0, lt=1, description="That the `class` column is right.")

    _has_lengths: bool = PrivateAttr(False)

    @field_validator("classes")
    @classmethod
    def _is_a_choice(cls, classes: list[str]) -> list[str]:
        classes = sorted({name.lower() for name in classes})
        if len(classes) == 1:
            raise ValueError("name at least two")
        return classes

    def attributes(self) -> dict[str, Attribute]:
        measured: dict[str, Attribute] = {"length": Length(relative_std=self.length_error)} if self._has_lengths else {}
        if self.classes:
            measured["class"] = Attribute(values=tuple(self.classes), accuracy=self.class_accuracy)
        return measured

    def knowing(self, first_rows: Iterable[Rows]) -> Self:
        """A copy that knows what its tables measure. A feed may yet bring anything."""
        known = self.model_copy()
        known._has_lengths = any("length" in rows for rows in first_rows) or (self.live and not self.header)
        return known

    def lengths_and_classes(self, rows: Rows) -> tuple[np.ndarray | None, np.ndarray | None]:
        """NaN or empty where a row gives none. Detectors write a length of 0 for that."""
        length = rows.within("length", 0, LONGEST) if "length" in rows else None
        return None if length is None else np.where(length > 0, length, np.nan), self._classes(rows)

    def _classes(self, rows: Rows) -> np.ndarray | None:
        if "class" not in rows:
            return None
        if not self.classes:
            rows.warn("the class column is not used; set classes to all that it can say")
            return None
        said = rows.texts["class"].map(lambda text: "" if is_blank(text) else text.lower())
        known = np.isin(said, self.classes)
        if (odd := ~known & (said != "") & rows.kept).any():
            rows.tally.note("class is not among classes; plot used without it", rows.where(odd, "class"), odd.sum())
        return np.where(known, said, "")


def measured(length: np.ndarray | None, kind: np.ndarray | None) -> dict[str, np.ndarray]:
    """For `Scan.attributes`."""
    return {name: column for name, column in (("length", length), ("class", kind)) if column is not None}


def covariances(stds: list[np.ndarray | None], count: int) -> np.ndarray | None:
    """For `Scan.covariances`, from each column's own errors."""
    if all(std is None or np.isnan(std).all() for std in stds):
        return None
    covariance = np.zeros((count, len(stds), len(stds)))
    for column, std in enumerate(stds):
        covariance[:, column, column] = np.nan if std is None else std**2
    return covariance
