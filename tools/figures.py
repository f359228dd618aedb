"""A benchmark's results, as cells of its table."""

import os
import platform
from pathlib import Path

import numpy as np

from fusion.evaluation import CUTOFF, score
from fusion_score import read_trajectories
from tables import markdown
from workbench import Timing


def show(title: str, rows: list[dict[str, str]]) -> None:
    machine = f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    print(f"\n{title} ({machine})\n\n{markdown(rows)}\n", flush=True)


def growth(before: Timing | None, after: Timing) -> dict[str, str]:
    if before is None:
        return {}
    return {"Time ×": f"{after.seconds / before.seconds:.1f}", "Memory ×": f"{after.peak_mb / before.peak_mb:.2f}"}


def speed(timing: Timing, steps: int) -> dict[str, str]:
    return {"ms a step": f"{1000 * timing.seconds / steps:,.2f}", "Peak MB": f"{timing.peak_mb:,.0f}"}


def stages(timing: Timing) -> dict[str, str]:
    """Milliseconds a step in each stage."""
    summary = timing.result
    return {stage: f"{1000 * seconds / summary['steps']:,.2f}" for stage, seconds in summary["stages"].items()}


def accuracy(config: Path, tracks: str = "tracks.csv", cutoff: float = CUTOFF) -> dict[str, str]:
    """Over the second half of the run, when tracks have settled."""
    shown, truth = (read_trajectories(config.with_name(name)) for name in (tracks, "truth.csv"))
    times = np.unique(truth.time)
    times = times[len(times) // 2 :]
    scores, ships = score(shown, truth, cutoff=cutoff, times=times), (truth.time == times[-1]).sum()
    return {
        "T-GOSPA, m a ship": f"{scores.tgospa / ships:.1f}",
        "Time on target": f"{scores.time_on_target:.4f}",
        "False tracks a ship": f"{scores.false_tracks.mean() / ships:.4f}",
    }
