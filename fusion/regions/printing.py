"""Each region spells its own rows, and they are only put in order afterwards."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fusion.tracks import Associations, Tracks, subset


class Sheet(NamedTuple):
    """One region's output in one step."""

    track_id: np.ndarray
    lines: dict[str, bytes]
    """By sink."""
    tracks: Tracks


class Printing(NamedTuple):
    formatters: dict[str, Callable[[Tracks], bytes]]
    """By sink, as `Writer.formatter` gives them."""
    whole: bool
    """Whether another sink needs the tracks themselves."""

    def sheet(self, tracks: Tracks) -> Sheet:
        lines = {name: formatter(tracks) for name, formatter in self.formatters.items()}
        return Sheet(tracks.track_id, lines, tracks if self.whole else subset(tracks, slice(0)))


class Printed(NamedTuple):
    lines: dict[str, bytes]
    rows: int


def collated(sheets: Sequence[Sheet]) -> tuple[Tracks, Printed]:
    """All the regions' output, in order of id."""
    order, lines = np.concatenate([sheet.track_id for sheet in sheets]).argsort(kind="stable"), {}
    for name in sheets[0].lines:
        each = [line for sheet in sheets for line in sheet.lines[name].split(b"\n")[:-1]]
        lines[name] = b"\n".join([*map(each.__getitem__, order.tolist()), b""])
    return _all_tracks([sheet.tracks for sheet in sheets]), Printed(lines, len(order))


def _all_tracks(parts: Sequence[Tracks]) -> Tracks:
    order = np.concatenate([part.track_id for part in parts]).argsort(kind="stable")
    columns: dict[str, Any] = {
        key: np.concatenate([getattr(part, key) for part in parts])
        for key, value in vars(parts[0]).items()
        if isinstance(value, np.ndarray)
    }
    columns = {key: np.sort(column) if key == "ended" else column[order] for key, column in columns.items()}
    columns["clutter"] = dict(sorted({name: own for part in parts for name, own in part.clutter.items()}.items()))
    if told := [part.associations for part in parts if part.associations is not None]:
        columns["associations"] = Associations.concatenate(told)
    return replace(max(parts, key=len), **columns)
