"""What ships say of themselves in words: identities, names and particulars."""

import json
from functools import lru_cache

import numpy as np

from fusion.hindsight.records import bounds_of, table
from fusion.model.observations import Reports
from fusion.model.reporting import ReportingSystem
from fusion.tracks import UNKNOWN, Particulars

LONGEST = 200  # characters of a text
SHIPS = 1 << 16  # whose particulars are remembered in both forms, as each task meets them all again
PASSING = ("status", "destination")  # particulars that need not have held before they were said


def label_of(identity: str, identity_type: str) -> str:
    return f"{identity_type}\n{identity}"


@lru_cache(SHIPS)
def packed(particulars: Particulars) -> str:
    values = [value[:LONGEST] if isinstance(value, str) else value for value in vars(particulars).values()]
    return "" if particulars == UNKNOWN else json.dumps(values, separators=(",", ":"), default=float)


@lru_cache(SHIPS)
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
        rows = _changes(order, key, reports.name)
        found["name"] = _changes(rows[reports.name[rows] != ""], key, reports.name)
        words["name"] = [name[:LONGEST] for name in reports.name[found["name"]]]
    if reports.particulars is not None:
        # Sources share one object among the reports that say the same, so its address is enough to compare.
        rows = _changes(order, key, np.frombuffer(reports.particulars.tobytes(), np.uintp))
        said = np.array([packed(each) for each in reports.particulars[rows]], object)
        news = _changes(np.flatnonzero(said != ""), key[rows], said)
        found["said"], words["said"] = rows[news], said[news].tolist()
    rows, kind = np.concatenate(list(found.values())), np.repeat(list(found), [len(each) for each in found.values()])
    text = np.array([word for column in found for word in words[column]], object)
    return table(key=key[rows], time=reports.time[rows].astype(float), kind=kind, text=text)


def _changes(rows: np.ndarray, key: np.ndarray, values: np.ndarray) -> np.ndarray:
    news, values = np.ones(len(rows), bool), values[rows]
    news[1:] = (np.diff(key[rows]) != 0) | (values[1:] != values[:-1])
    return rows[news]


class Texts:
    """Those of some ships."""

    def __init__(self, records: np.ndarray) -> None:
        self._found: dict[tuple[int, str], list[tuple[float, str]]] = {}
        for key, time, kind, text in sorted(records.tolist()):
            changes = self._found.setdefault((key, kind), [])
            if not changes or changes[-1][1] != text:  # each run of reports says it again
                changes.append((time, text))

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
        first = sum(time <= start for time, _ in changes) - 1
        changes = changes[first:] if first >= 0 else [(-np.inf, ""), *changes]
        found = changes[-1:]
        for time, text in reversed(changes[:-1]):
            said, later = vars(unpacked(text)), vars(unpacked(found[-1][1]))
            known = {name: value if value or name in PASSING else later[name] for name, value in said.items()}
            found.append((time, packed(Particulars(**known))))
        return [(time, text) for time, text in reversed(found) if time <= end]

    def _at(self, key: int, kind: str, time: float) -> str:
        """What it was then, or else first."""
        borne = self._found.get((key, kind), [(time, "")])
        return next((text for since, text in reversed(borne) if since <= time), borne[0][1])
