"""The figures that the paper reports, for tracks against truth."""

from dataclasses import dataclass

import numpy as np

from fusion.evaluation.trajectories import Points, Trajectories, sample, steps_of

CUTOFF = 200.0
MAX_GAP = 200.0  # a moored ship reports every 180 s
PARTS = ("localisation", "missed", "false", "switch")


@dataclass(frozen=True)
class Scores:
    """Arrays have a value per step. The four costs are p-th powers, and add up to trajectory GOSPA's."""

    times: np.ndarray
    cutoff: float
    order: float
    localisation: np.ndarray
    missed: np.ndarray
    false: np.ndarray
    switch: np.ndarray
    """Of changes since the step before."""
    gospa: np.ndarray
    """Metres, with each step assigned on its own."""
    false_tracks: np.ndarray
    """How many tracks are on no target."""
    identity_errors: np.ndarray | None
    """How many targets have no track, or one with another identity. None unless both sides have identities."""
    time_on_target: float
    """The share of its life in which a target has a track, averaged over targets."""
    fragmentation: float
    """How many tracks a target has over its life, averaged over the targets that have any."""

    @property
    def cost(self) -> np.ndarray:
        return self.localisation + self.missed + self.false + self.switch

    @property
    def tgospa(self) -> float:
        """Trajectory GOSPA per step, in metres. The metric itself is `cost.sum() ** (1 / order)`."""
        return float(self.cost.mean() ** (1 / self.order))

    def false_alarm_rate(self, area_km2: float) -> float:
        """Track positions on no target, per square kilometre and hour."""
        if len(self.times) < 2:
            return np.nan
        return float(self.false_tracks.mean() * 3600 / np.diff(self.times).mean() / area_km2)

    def summary(self) -> dict[str, float]:
        """Every figure as one number: arrays give their mean."""
        names = ("tgospa", *PARTS, "gospa", "time_on_target", "fragmentation", "false_tracks", "identity_errors")
        return {name: float(np.mean(value)) for name in names if (value := getattr(self, name)) is not None}

    def __str__(self) -> str:
        figures = self.summary()
        unit = "m" if self.order == 1 else f"m^{self.order:g}"
        lines = [
            ("T-GOSPA", f"{self.tgospa:.1f}", "m per step, summed over targets"),
            *((f"  {part}", f"{figures[part]:.1f}", unit) for part in PARTS),
            ("GOSPA", f"{figures['gospa']:.1f}", "m per step"),
            ("Time on target", f"{self.time_on_target:.3f}", ""),
            ("Fragmentation", f"{self.fragmentation:.2f}", "tracks per target"),
            ("False tracks", f"{figures['false_tracks']:.2f}", "per step"),
        ]
        if self.identity_errors is not None:
            lines.append(("Identity errors", f"{figures['identity_errors']:.2f}", "per step"))
        head = f"Scores over {len(self.times):,} steps, with a cut-off of {self.cutoff:g} m"
        return "\n".join([head, *(f"  {name:<17}{value:>9} {note}".rstrip() for name, value, note in lines)])


def score(
    tracks: Trajectories,
    truth: Trajectories,
    *,
    cutoff: float = CUTOFF,
    switch: float | None = None,
    order: float = 1.0,
    max_gap: float = MAX_GAP,
    times: np.ndarray | None = None,
) -> Scores:
    """Compare tracks with the truth.

    cutoff: metres beyond which a track is not on a target, the metric's c.
    switch: metres charged when a target changes track, its γ. Default: half the cut-off.
    order: its p.
    max_gap: the longest interval, in seconds, across which the truth is interpolated. Tracks never are.
    times: the steps to score. Default: the tracks' own, extended over all the truth.
    """
    from fusion.evaluation.assignment import Encounters, assign_each_step, assign_trajectories  # scipy is slow to load

    switch = cutoff / 2 if switch is None else switch
    if not (0 < cutoff <= 1e7 and 0 < switch <= 1e7 and 1 <= order <= 10 and 0 <= max_gap < np.inf):
        raise ValueError("cutoff and switch must be above 0 and at most 1e7, order from 1 to 10, and max_gap 0 or more")
    times = steps_of(tracks, truth) if times is None else np.unique(np.asarray(times, float))
    steps = len(times)
    if not steps:
        raise ValueError("there are no steps to score")
    real, shown = sample(truth, times, max_gap), sample(tracks, times, 0)
    i, j, distance = _within(real, shown, cutoff)
    met = Encounters(real.trajectory[i], shown.trajectory[j], real.step[i], cutoff**order - distance**order)
    weight, switch_cost = assign_trajectories(met, steps, switch**order / 2)

    def by_step(values: np.ndarray) -> np.ndarray:
        return np.bincount(met.step, values, steps)

    targets, estimates = np.bincount(real.step, minlength=steps), np.bincount(shown.step, minlength=steps)
    unassigned, held = cutoff**order / 2, weight > 0.5 + 1e-6
    taken = assign_each_step(met, steps)
    gospa = by_step(taken * distance**order) + unassigned * (targets + estimates - 2 * by_step(taken))
    identity_errors = None
    if truth.identity is not None and tracks.identity is not None:
        right = _plain(truth.identity)[real.row[i]] == _plain(tracks.identity)[shown.row[j]]
        identity_errors = targets - by_step(held & right)
    life = np.bincount(real.trajectory)
    on_target = np.bincount(met.target, held, len(life))[life > 0] / life[life > 0]
    followed, _ = np.divmod(np.unique(met.target[held] * len(tracks) + met.track[held]), len(tracks))  # once per track
    return Scores(
        times=times,
        cutoff=cutoff,
        order=order,
        localisation=by_step(weight * distance**order),
        missed=unassigned * np.maximum(targets - by_step(weight), 0),
        false=unassigned * np.maximum(estimates - by_step(weight), 0),
        switch=switch_cost,
        gospa=gospa ** (1 / order),
        false_tracks=estimates - by_step(held),
        identity_errors=identity_errors,
        time_on_target=float(on_target.sum() / max(len(on_target), 1)),
        fragmentation=len(followed) / max(len(np.unique(followed)), 1),
    )


def _within(real: Points, shown: Points, cutoff: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs of points of one step that are closer than the cut-off, in the order of `Encounters`."""
    from scipy.spatial import KDTree

    # A fourth coordinate puts each step out of the others' reach.
    first, second = (KDTree(np.c_[side.xyz, 2 * cutoff * side.step], balanced_tree=False) for side in (real, shown))
    near = first.sparse_distance_matrix(second, cutoff * (1 - 1e-9), output_type="ndarray")
    near = near[np.lexsort((real.step[near["i"]], shown.trajectory[near["j"]], real.trajectory[near["i"]]))]
    return near["i"], near["j"], near["v"]


def _plain(identity: np.ndarray) -> np.ndarray:
    """Identities without the differences of case and leading zeros that files bring."""
    plain = {text: str(text).lower().lstrip("0") or str(text)[:1] for text in set(identity.tolist())}
    return np.array([plain[text] for text in identity.tolist()], object)
