"""A JSON value as flat records. A nested value goes by its own key, or by its whole path, such as `ship.lat`."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from fusion.io.tables.columns import TIME, Schema, plain
from fusion.io.tables.dialect import Dialect
from fusion.io.tables.header import fit, mapped

Record = dict[str, Any]
NO_HEADINGS = "a list with no headings; set header"
_HEADINGS = ("columns", "columnnames", "fields", "headers", "header")  # of rows that are lists
_NESTING = frozenset((list, dict))
_OF_THE_WHOLE = ("status", "type")  # beside a list of records, these describe the reply that holds it


class Flattener:
    def __init__(self, schemas: Sequence[Schema], dialect: Dialect) -> None:
        self.clashes: dict[str, Counter[str]] = defaultdict(Counter)
        """For each key, the paths at which a record gave it a second value."""
        self._dialect, self._headings = dialect, dialect.header
        schemas = mapped(schemas, dialect)
        self._fit = lru_cache(256)(lambda keys: fit(keys, schemas, dialect))
        self._no_fit = len(schemas), True

    def named(self, row: list[Any]) -> Record | str | None:
        """A list by the headings that were set or that came first, or else why not. None if it is those headings."""
        if not self._headings and self._fit(frozenset(map(str, row))) < self._no_fit:
            self._headings = row
        if row == self._headings:
            return None
        if not self._headings:
            return NO_HEADINGS
        return dict(zip(map(str, self._headings), row, strict=False))

    def records(self, nested: Record) -> list[Record]:
        """The object itself; or the members of its lists, with its other values, if they make better records."""
        if _NESTING.isdisjoint(map(type, nested.values())):
            return [{key.lower(): value for key, value in nested.items()}]
        record = self._flat(_by_rows(nested))
        if list not in map(type, record.values()):
            return [record]
        lists = {id(value): value for value in record.values() if type(value) is list}
        own = {key: value for key, value in record.items() if type(value) is not list}
        found, to_beat = [], self._fit(frozenset(own))
        for items in lists.values():
            members = [member for item in _objects(items, record) for member in self.records(item)]
            keys = frozenset().union(*members)
            shared = self._shared(own, keys) if members else {}
            if members and self._fit(keys.union(shared)) < to_beat:
                found += [shared | member for member in members]
        return found or [record]

    def has_time(self, keys: Iterable[str]) -> bool:
        named = {plain(heading) for key, heading in self._dialect.columns.items() if plain(key) in TIME.headings}
        return any(name in TIME.headings or name in named for name in map(plain, keys))

    def _shared(self, own: Record, theirs: frozenset[str]) -> Record:
        """What an object says for all its members: nothing that any of them says for itself."""
        left_out = {*theirs, *_OF_THE_WHOLE, *(["name"] if own.get("type") == "FeatureCollection" else [])}
        if self.has_time(theirs):
            left_out |= {key for key in own if self.has_time([key])}
        return {key: value for key, value in own.items() if key not in left_out}

    def _flat(self, nested: Record) -> Record:
        record = {key.lower(): value for key, value in nested.items()}
        inner = [(key, record.pop(key)) for key, value in list(record.items()) if type(value) is dict]
        own = set(record) if inner else ()
        for parent, values in inner:
            if values.get("type") == "Point" and type(place := values.get("coordinates")) is list:  # GeoJSON
                values = dict(zip(("lon", "lat"), place, strict=False))
            for key, value in values.items():
                key = key.lower()
                if type(value) is dict:
                    inner.append((f"{parent}.{key}", value))
                    continue
                record[f"{parent}.{key}"] = value
                if key not in own and record.setdefault(key, value) not in (value,):  # NaN is itself here
                    record[key] = None
                    self.clashes[key][f"{parent}.{key}"] += 1
        return record


def _objects(items: list[Any], beside: Record) -> list[Record]:
    """A list's objects, and its lists too if there are headings beside it."""
    headings = next((names for key in _HEADINGS if type(names := beside.get(key)) is list), None)
    if headings:
        names = [str(name.get("name") if type(name) is dict else name) for name in headings]
        items = [dict(zip(names, item, strict=False)) if type(item) is list else item for item in items]
    return [item for item in items if type(item) is dict]


def _by_rows(nested: Record) -> Record:
    """A table that is kept by columns, or by numbered rows, as pandas writes them, as a list of its rows."""
    first = next(iter(nested.values()), None)
    if type(first) not in (list, dict) or any(type(value) is not type(first) for value in nested.values()):
        return nested
    if type(first) is list:
        by_columns = len(nested) > 1 and all(len(value) == len(first) for value in nested.values())
        if by_columns and first and type(first[0]) not in (list, dict):
            return {"rows": [dict(zip(nested, row, strict=True)) for row in zip(*nested.values(), strict=True)]}
    elif all(map(str.isdigit, nested)):
        return {"rows": list(nested.values())}
    elif first and all(map(str.isdigit, first)):
        return {"rows": [{key: column.get(row) for key, column in nested.items()} for row in first]}
    return nested
