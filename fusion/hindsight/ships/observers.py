"""Which sources had lately observed a ship, at each of its knots."""

import numpy as np

from fusion.hindsight.records import bounds_of
from fusion.kernel import kernel

LATELY = 60.0  # seconds for which a source is listed


@kernel
def describe(knots: np.ndarray, rows: np.ndarray, observations: np.ndarray, marks: np.ndarray) -> None:
    """Fill what is not smoothed. A set of sources is known by the sum of their `marks`."""
    recent = np.zeros(len(marks), np.int64)  # by source, its observations from the knot `oldest` on
    oldest = code = 0
    heard = np.nan
    for k in range(len(knots)):
        knot, seen = knots[k], observations[rows[k]]
        if k and knots[k - 1].fragment != knot.fragment:
            heard = np.nan
        heard = heard if seen.plot else seen.time
        while knots[oldest].fragment != knot.fragment or knot.time - knots[oldest].time > LATELY:
            source = observations[rows[oldest]].source
            recent[source] -= 1
            code -= marks[source] * (recent[source] == 0)
            oldest += 1
        code += marks[seen.source] * (recent[seen.source] == 0)
        recent[seen.source] += 1
        knot.sources, knot.last_report = code, heard
        knot.existence, knot.altitude, knot.flags = seen.existence, seen.altitude, seen.flags


def names_of(knots: np.ndarray, source: np.ndarray, names: list[str]) -> dict[int, str]:
    """The text of each code. `source` is that of each knot's observation."""
    changes = bounds_of(knots["sources"])[:-1]
    codes, first = np.unique(knots["sources"][changes], return_index=True)
    texts = {}
    for code, k in zip(codes.tolist(), changes[first].tolist(), strict=True):
        start = k
        while start and knots[start - 1]["fragment"] == knots[k]["fragment"]:
            if knots[k]["time"] - knots[start - 1]["time"] > LATELY:
                break
            start -= 1
        texts[code] = "|".join(names[index] for index in np.unique(source[start : k + 1]))
    return texts
