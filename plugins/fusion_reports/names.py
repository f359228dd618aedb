"""Names and particulars that come on rows with no position."""

from dataclasses import replace
from math import isnan, nan
from typing import Any

import numpy as np

from fusion import Particulars, Reports
from fusion_ais.ships import UNKNOWN, updated
from fusion_reports.rows import LOST, NAME_ONLY

MAX_NAMES = 500_000  # past it, all are forgotten


class Names:
    """Keeps what each such row says for its target's later fixes."""

    def __init__(self) -> None:
        self._known: dict[Any, tuple[str, Particulars, float]] = {}
        """By identity: the name, particulars and antenna."""

    def fixes(self, reports: Reports) -> Reports:
        """The rows that have a position."""
        is_fix = reports.lat != NAME_ONLY
        if is_fix.all() and not self._known:
            return reports
        if len(self._known) > MAX_NAMES:
            self._known.clear()
        given = ((reports.name, np.array("", object)), (reports.particulars, UNKNOWN), (reports.antenna, nan))
        names, said, antennas = (np.full(len(reports), blank) if own is None else own.copy() for own, blank in given)
        lengths = np.full(len(reports), nan) if reports.length is None else reports.length.copy()
        for row, (identity, placed) in enumerate(zip(reports.identity.tolist(), is_fix.tolist(), strict=True)):
            if known := self._known.get(identity):
                names[row], said[row] = names[row] or known[0], updated(known[1], said[row])
                antennas[row] = known[2] if isnan(antennas[row]) else antennas[row]
                lengths[row] = said[row].length_m or nan
            if not placed and identity not in (LOST, ""):
                self._known[identity] = names[row], replace(said[row], status=""), antennas[row]
        return replace(reports, name=names, particulars=said, antenna=antennas, length=lengths)[is_fix]
