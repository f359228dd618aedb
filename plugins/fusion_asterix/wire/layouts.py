"""Where the items and fields of a record are, derived from libasterix's description of each edition.

libasterix makes an object of every bit field, and so parses under a thousand records a second. Here a record is only
walked, to note where each item starts; the few fields that are wanted are then cut from all records at once.
"""

from array import array
from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

Walk = Callable[[bytes, int, array], int]
"""Given where an item starts, notes where its subitems do and returns where it ends. May raise one of `MISFIT`."""
MISFIT = (ValueError, IndexError)


class Field(NamedTuple):
    item: int
    """Which of a record's starts it counts from."""
    first_bit: int
    bits: int
    signed: bool
    unit: float
    """What its lowest bit is worth, in the standard's own unit."""
    extensions: tuple[int, ...]
    """The item's octets whose lowest bit must be set for it to be there."""


class Layout:
    """One edition of one category. Items and fields are named by their path, such as `380/ADR` or `040/RHO`."""

    def __init__(self, category: int, edition: str) -> None:
        from asterix import base

        self.category, self.edition = category, edition
        self.items: dict[str, int] = {}
        self.fields: dict[str, Field] = {}
        self.order: dict[str, list[str | None]] = {}
        """The subitems of each compound item in the order of its presence bits. The record's own path is empty."""
        self.sizes: dict[str, int] = {}
        """Octets of each item of fixed size."""
        self._base = base
        slots = editions(category)[edition].cv_uap.cv_record.cv_items_list
        self.walk = self._compound("", [getattr(slot, "cv_non_spare", None) for slot in slots])

    def _compound(self, path: str, members: list[Any]) -> Walk:
        names = [member and f"{path}/{member.cv_name}".lstrip("/") for member in members]
        self.order[path] = names
        steps = [member and self._item(name, _shape(member)) for name, member in zip(names, members, strict=True)]

        @lru_cache(4096)
        def present(bitmap: bytes) -> list[tuple[int, int, Walk | None]]:
            places = [7 * n + bit for n, octet in enumerate(bitmap) for bit in range(7) if octet & 0x80 >> bit]
            if 7 * (len(bitmap) - 1) >= len(steps) or not all(steps[place] for place in places):
                raise ValueError("no such item")
            return [steps[place] for place in places]

        def walk(data: bytes, at: int, starts: array) -> int:
            first = at
            while data[at] & 1:
                at += 1
            at += 1
            for item, size, variable in present(data[first:at]):
                starts[item] = at
                at = variable(data, at, starts) if variable else at + size
            return at

        return walk

    def _item(self, path: str, shape: Any) -> tuple[int, int, Walk | None]:
        """Its number, and either its size or how to find its end."""
        item = self.items[path] = len(self.items)
        if issubclass(shape, self._base.Compound):
            return item, 0, self._compound(path, shape.cv_items_list)
        if issubclass(shape, self._base.Explicit):
            return item, 0, _explicit
        if issubclass(shape, self._base.Repetitive):
            size = (shape.cv_variation.cv_bit_size + 7) // 8
            return item, 0, partial(_counted if shape.cv_rep_bytes else _chained, size)
        if issubclass(shape, self._base.Extended):
            return item, 0, self._extended(path, item, shape)
        self.fields.update(self._fields(path, shape, Field(item, 0, 0, False, 1.0, ())))
        self.sizes[path] = shape.cv_bit_size // 8
        return item, self.sizes[path], None

    def _extended(self, path: str, item: int, shape: Any) -> Walk:
        parts, bit = [], 0
        extensions: tuple[int, ...] = ()
        for members in shape.cv_items_list:
            self.fields.update(self._members(path, members, Field(item, bit, 0, False, 1.0, extensions)))
            size = sum(member[1] if member else 1 for member in members) // 8
            parts.append((size, members[-1] is None))
            bit += 8 * size
            extensions += (bit // 8 - 1,)
        return partial(_extensible, parts)

    def _members(self, path: str, members: list[Any], place: Field) -> Iterator[tuple[str, Field]]:
        for member, bits in filter(None, members):
            if named := getattr(member, "cv_non_spare", None):
                yield from self._fields(f"{path}/{named.cv_name}", _shape(named), place)
            place = place._replace(first_bit=place.first_bit + bits)

    def _fields(self, path: str, shape: Any, place: Field) -> Iterator[tuple[str, Field]]:
        if issubclass(shape, self._base.Group):
            yield from self._members(path, shape.cv_items_list, place)
            return
        content = getattr(shape.cv_rule, "cv_content", None)
        signed = getattr(content, "cv_signedness", None) is self._base.Signed
        yield path, place._replace(bits=shape.cv_bit_size, signed=signed, unit=getattr(content, "cv_lsb", 1.0))


@cache
def editions(category: int) -> dict[str, Any]:
    """libasterix's classes by edition, newest first."""
    from asterix.generated import manifest  # takes a second

    known: Any = manifest["CATS"]
    return {"{}.{}".format(*spec.cv_edition): spec for spec in reversed(known[category])}


@cache
def layout(category: int, edition: str) -> Layout:
    return Layout(category, edition)


def _shape(item: Any) -> Any:
    return getattr(item.cv_rule, "cv_variation", None) or item.cv_rule.cv_default_variation


def _explicit(data: bytes, at: int, starts: array) -> int:
    if not data[at]:
        raise ValueError("a length must count itself")
    return at + data[at]


def _counted(size: int, data: bytes, at: int, starts: array) -> int:
    return at + 1 + size * data[at]


def _chained(size: int, data: bytes, at: int, starts: array) -> int:
    at += size
    while data[at - 1] & 1:
        at += size
    return at


def _extensible(parts: list[tuple[int, bool]], data: bytes, at: int, starts: array) -> int:
    for size, may_go_on in parts:
        at += size
        if not (may_go_on and data[at - 1] & 1):
            return at
    raise ValueError("longer than this edition allows")
