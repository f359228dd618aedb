"""Whether ships report so seldom that their tracks end in between."""

import numpy as np

WATCHED = 300  # identities
ENOUGH = 2000  # gaps, after which it stops looking
BURST = 60.0  # seconds within which reports count as one


class Gaps:
    def __init__(self, coast: float) -> None:
        self.coast = coast
        self.last: dict[int, float] = {}
        self.gaps: list[float] = []

    def note(self, key: np.ndarray, time: float) -> None:
        """Take the identities that were heard in a step."""
        if len(self.gaps) >= ENOUGH:
            return
        for one in key[key >= 0].tolist():
            if time > self.last.get(one, time):
                self.gaps.append(time - self.last[one])
            if one in self.last or len(self.last) < WATCHED:
                self.last[one] = time

    def warning(self, final: bool) -> str:
        """Before the input has ended, a few gaps are not enough to tell."""
        gaps = np.array(self.gaps)
        long = gaps > self.coast
        # A satellite hears many reports in each pass, and none between passes.
        bursts = long.sum() > max((gaps > BURST).sum() / 2, gaps.size / 50) and gaps[long].sum() > 0.8 * gaps.sum()
        if long.sum() < (3 if final else 50) or not (long.mean() > 0.5 or (final and bursts)):
            return ""
        enough = 600 * np.ceil(1.5 * np.quantile(gaps[long], 0.95) / 600)
        return (
            f"most gaps between a ship's reports are longer than coast, {self.coast:.0f} s, so its track is cut up;"
            f" set coast={enough:.0f}, or use --hindsight"
        )
