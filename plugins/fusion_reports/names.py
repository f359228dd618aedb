"""Names that come on rows with no position."""

from dataclasses import replace
from typing import Any

import numpy as np

from fusion import Reports
from fusion_reports.rows import LOST, NAME_ONLY

MAX_NAMES = 500_000  # past it, all are forgotten


class Names:
    """Keeps each such name for its target's later fixes."""

    def __init__(self) -> None:
        self._known: dict[Any, str] = {}

    def fixes(self, reports: Reports) -> Reports:
        """The rows that have a position."""
        is_fix = reports.lat != NAME_ONLY
        if is_fix.all() and not self._known:
            return reports
        if len(self._known) > MAX_NAMES:
            self._known.clear()
        names = np.full(len(reports), "", object) if reports.name is None else reports.name.copy()
        for row, (identity, placed) in enumerate(zip(reports.identity.tolist(), is_fix.tolist(), strict=True)):
            if not placed and identity not in (LOST, ""):
                self._known[identity] = names[row]
            elif identity in self._known:
                names[row] = names[row] or self._known[identity]
        return replace(reports, name=names)[is_fix]
