"""Tracks and observations counted over time, for a picture's graphs."""

from array import array
from collections import Counter, defaultdict

import numpy as np

from fusion_map.step import Step, kind_of

BINS = 120
RECENT_GAPS = 5
LEAST_SILENCE = 15.0  # seconds; more than a ship under way leaves between reports


class Bins:
    """At most `BINS` equal spans, each a whole number of steps, that cover the steps at these times."""

    def __init__(self, times: np.ndarray) -> None:
        self.start, self.end = times[0], times[-1]
        self.period = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
        length = (self.end - self.start) / self.period + 1
        per_bin = np.ceil(length / BINS)
        self.width = self.period * per_bin
        self._bin = ((times - self.start) / self.width + 1e-4).astype(int)
        # A step in which nothing happened may be missing, and counts as zero.
        taken = np.bincount(self._bin)
        self._steps = np.maximum(taken, np.minimum(per_bin, round(length) - per_bin * np.arange(len(taken))))

    def mean(self, series: array) -> np.ndarray:
        """Of one of the series of `Counts`, per step in each bin."""
        number, count = np.array(series, int).reshape(-1, 2).T
        return np.bincount(self._bin[number], count, len(self._steps)) / np.maximum(self._steps, 1)


class Counts:
    """Series of (step number, count), flattened: tracks by kind, and by source the tracks held and observations."""

    def __init__(self) -> None:
        self._times = array("d")
        self.kinds: dict[int, array] = defaultdict(lambda: array("i"))
        self.held: dict[str, array] = defaultdict(lambda: array("i"))
        self.observed: dict[str, array] = defaultdict(lambda: array("i"))

    def add(self, step: Step) -> None:
        number = len(self._times)
        self._times.append(step.time)
        for kind, count in Counter(map(kind_of, step.texts["identity"], step.texts["flags"])).items():
            self.kinds[kind].extend((number, count))
        for name, positions in step.observations.items():
            self.observed[name].extend((number, len(positions)))
        if not step.observations:
            for names, count in Counter(step.texts["sources"]).items():
                for name in filter(None, names.split("|")):
                    self.held[name].extend((number, count))

    def silences(self, name: str) -> list[tuple[float, float]]:
        """A source is silent when it has given nothing for twice as long as in any of its last few gaps."""
        number, count = np.array(self.observed[name], int).reshape(-1, 2).T
        heard = np.array(self._times)[number[count > 0]]
        if len(heard) <= RECENT_GAPS:
            return []
        longest = np.lib.stride_tricks.sliding_window_view(np.diff(heard), RECENT_GAPS).max(axis=1)
        last, again = heard[RECENT_GAPS:], np.r_[heard[RECENT_GAPS + 1 :], np.inf]
        due = last + np.maximum(2 * longest, LEAST_SILENCE)
        silent = (due < again) & (due <= self._times[-1])
        return list(zip(due[silent].tolist(), np.minimum(again, self._times[-1] + 1)[silent].tolist(), strict=True))

    def bins(self) -> Bins:
        return Bins(np.array(self._times or [0.0]))
