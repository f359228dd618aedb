"""What ships say of themselves in words: identities, names and particulars."""

import json
from dataclasses import astuple, fields, replace
from functools import lru_cache

import numpy as np

from fusion.hindsight.records import bounds_of, table
from fusion.model.observations import Reports
from fusion.model.reporting import ReportingSystem
from fusion.tracks import UNKNOWN, Particulars

LONGEST = 200  # characters of a text
PASSING = ("status", "destination")  # particulars that need not have held before they were said


def label_of(identity: str, identity_type: str) -> str:
    return f"{identity_type}\n{identity}"


@lru_cache(4096)
def packed(particulars: Particulars) -> str:
    values = [value[:LONGEST] if isinstance(value, str) else value for value in vars(particulars).values()]
    return "" if particulars == UNKNOWN else json.dumps(values, separators=(",", ":"), default=float)


def unpacked(text: str) -> Particulars:
    return Particulars(**dict(zip(vars(UNKNOWN), json.loads(text), strict=True))) if text else UNKNOWN


def texts_of(reports: Reports, key: np.ndarray, order: np.ndarray, system: ReportingSystem) -> np.ndarray:
    """A record of each ship's identity, and one wherever its name or particulars change. `order` sorts the keys."""
    found = {"label": order[bounds_of(key[order])[:-1]]}
    labels = (
        each if isinstance(each, str) else system.label(each) for each in reports.identity[found["label"]].tolist()
    )
    words = {"label": [label_of(label, system.identity_type) for label in labels], "name": [], "said": []}
    found["name"] = found["said"] = order[:0]
    if reports.name is not None:
        found["name"] = _changes(order[reports.name[order] != ""], key, reports.name)
        words["name"] = [name[:LONGEST] for name in reports.name[found["name"]]]
    if reports.particulars is not None:
        # Sources share one object among the reports that say the same, and to compare objects would be slow.
        rows = _changes(order, key, np.fromiter(map(id, reports.particulars), np.int64, len(key)))
        said = np.full(len(key), "", object)
        said[rows] = [packed(each) for each in reports.particulars[rows]]
        found["said"] = _changes(rows[said[rows] != ""], key, said)
        words["said"] = said[found["said"]].tolist()
    rows, kind = np.concatenate(list(found.values())), np.repeat(list(found), [len(each) for each in found.values()])
    text = np.array([word for column in found for word in words[column]], object)
    return table(key=key[rows], time=reports.time[rows].astype(float), kind=kind, text=text)


def _changes(rows: np.ndarray, key: np.ndarray, values: np.ndarray) -> np.ndarray:
    news = np.ones(len(rows), bool)
    news[1:] = (np.diff(key[rows]) != 0) | (values[rows[1:]] != values[rows[:-1]])
    return rows[news]


class Texts:
    """Those of some ships."""

    def __init__(self, records: np.ndarray) -> None:
        self._found: dict[tuple[int, str], list[tuple[float, str]]] = {}
        for key, time, kind, text in sorted(records.tolist()):
            self._found.setdefault((key, kind), []).append((time, text))

    def identity(self, key: int) -> tuple[str, str]:
        """With its type."""
        kind, _, label = self._at(key, "label", 0).partition("\n")
        return label, kind

    def keys(self) -> dict[tuple[str, str], int]:
        return {self.identity(key): key for key, kind in self._found if kind == "label"}

    def name(self, key: int, time: float) -> str:
        return self._at(key, "name", time)

    def particulars(self, key: int, start: float, end: float) -> list[tuple[float, str]]:
        """As they change from `start` to `end`. What a hull is, it was before it said so."""
        changes = self._found.get((key, "said"), [])
        if not changes:
            return []
        first = max(sum(time <= start for time, _ in changes) - 1, 0)
        known, found = UNKNOWN, []
        for time, text in [*reversed(changes[first:]), (-np.inf, "")]:
            said = unpacked(text)
            blanks = [column.name for column, value in zip(fields(said), astuple(said), strict=True) if not value]
            known = replace(said, **{name: getattr(known, name) for name in blanks if name not in PASSING})
            if time <= end:
                found.append((time, packed(known)))
        return found[::-1]

    def _at(self, key: int, kind: str, time: float) -> str:
        """What it was then, or else first."""
        borne = self._found.get((key, kind), [(time, "")])
        return next((text for since, text in reversed(borne) if since <= time), borne[0][1])
