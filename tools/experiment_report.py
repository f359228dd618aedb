"""The table and the figures of `experiments.py`. Intervals are Student's, at 95 %, over runs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import stdtrit

from fusion.evaluation import Scores
from tables import markdown

PAPER_FRAGMENTATION = {
    "proposed": 2.45,
    "lc": 2.45,  # the form that the paper ran on nine ships
    "sequential": 2.62,
    "all-tips-0.9": 4.81,
    "all-tips-0.5": 3.93,
    "all-tips-0.25": 3.67,
    "no-tdrs": 3.64,
}
FIGURES = {
    "alternatives": ("proposed", "sequential", "all-tips-0.9", "all-tips-0.5", "all-tips-0.25", "no-tdrs"),
    "approximations": ("proposed", "lc", "particle"),
    "trackers": ("proposed", "field", "stone-soup", "oracle"),
}
CLOSE_QUARTERS = (75, 125)  # the steps between which the ships turn past one another


class Outcome(NamedTuple):
    """Of one variant in one run."""

    scores: Scores
    false_alarm_rate: float
    curve: np.ndarray
    """The false alarm rate and the time on target at each confirmation threshold."""
    seconds: float


Results = dict[str, list[Outcome]]


def interval(values: Any) -> tuple[np.ndarray, np.ndarray]:
    """The mean along the first axis, and the half-width of its interval."""
    count = len(values)
    return np.mean(values, axis=0), stdtrit(count - 1, 0.975) * np.std(values, axis=0, ddof=1) / np.sqrt(count)


def table(results: Results) -> str:
    """Comparisons with the proposed algorithm and the oracle are paired by run, which narrows their intervals."""

    def cell(values: Any, digits: int) -> str:
        mean, half = interval(values)
        return f"{mean:.{digits}f} ± {half:.{digits}f}"

    tgospa = {name: np.array([run.scores.tgospa for run in runs]) for name, runs in results.items()}
    errors, continuity = [], []
    for name, runs in results.items():
        summaries = [run.scores.summary() for run in runs]
        values = {key: [summary[key] for summary in summaries] for key in summaries[0]}
        row = {"Variant": name, "T-GOSPA, m": cell(tgospa[name], 0)}
        if "proposed" in results:
            row["Above proposed"] = cell(tgospa[name] - tgospa["proposed"], 1)
        if "oracle" in results:
            own, best = tgospa[name], tgospa["oracle"]
            ratio = own.mean() / best.mean()
            row["Times the oracle"] = cell(ratio + (own - ratio * best) / best.mean(), 3)  # the delta method
        parts = ("localisation", "missed", "false", "switch")
        errors.append(row | {part.capitalize(): f"{np.mean(values[part]):.0f}" for part in parts})
        continuity.append(
            {
                "Variant": name,
                "Time on target": cell(values["time_on_target"], 3),
                "False alarms, /km²/h": cell([run.false_alarm_rate for run in runs], 2),
                "Identity errors": cell(values["identity_errors"], 2) if "identity_errors" in values else "",
                "Fragmentation": cell(values["fragmentation"], 2),
                "In the paper": str(PAPER_FRAGMENTATION.get(name, "")),
                "Seconds a run": f"{np.median([run.seconds for run in runs]):.2f}",
            }
        )
    return f"Means of {len(runs)} runs, with 95 % intervals\n\n{markdown(errors)}\n\n{markdown(continuity)}"


def draw(results: Results, folder: Path) -> None:
    for title, names in FIGURES.items():
        chosen = {name: results[name] for name in names if name in results}
        if not chosen:
            continue
        figure = Figure(figsize=(14, 4.2), layout="constrained")
        tgospa, identity, trade = figure.subplots(1, 3)
        _over_time(tgospa, chosen, lambda scores: scores.cost, "T-GOSPA, m")
        _over_time(identity, chosen, lambda scores: scores.identity_errors, "Identity errors")
        for number, (name, runs) in enumerate(chosen.items()):
            (x, y), (x_half, y_half) = interval([run.curve.T for run in runs])
            trade.errorbar(x, y, y_half, x_half, "o-", color=f"C{number}", ms=3, elinewidth=0.6, label=name)
        trade.set(xlabel="False alarms per km² and hour, by threshold", ylabel="Time on target")
        figure.legend(loc="outside upper center", ncols=len(chosen), frameon=False)
        figure.savefig(folder / f"{title}.png", dpi=100)


def _over_time(axes: Axes, results: Results, series: Callable[[Scores], np.ndarray | None], label: str) -> None:
    for number, runs in enumerate(results.values()):
        if series(runs[0].scores) is not None:
            mean, half = interval([series(run.scores) for run in runs])
            steps = 1 + np.arange(len(mean))
            axes.plot(steps, mean, color=f"C{number}", linewidth=1)
            axes.fill_between(steps, mean - half, mean + half, color=f"C{number}", alpha=0.2, linewidth=0)
    for step in CLOSE_QUARTERS:
        axes.axvline(step, color="grey", linestyle="--", linewidth=0.8)
    axes.set(xlabel="Step", ylabel=label, ylim=(0, None))
