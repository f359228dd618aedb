"""The experiments of the paper's Section VI: a table with confidence intervals, and figures.

Every variant tracks the same seeded runs. All but the oracle and Stone Soup are configurations of the one tracker.
"""

import argparse
import os
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

import experiment_report
import fusion
import oracle
from experiment_report import Outcome
from fusion.evaluation import Trajectories, score
from fusion_sim import Simulation
from fusion_sim.scene import Scene

CUTOFF, CONFIRM = 500.0, 0.95
THRESHOLDS = (0.5, 0.8, CONFIRM, 0.99, 0.999)


@dataclass(frozen=True)
class Variant:
    """Changes to the scenario's own configuration."""

    tracker: dict[str, Any] = field(default_factory=dict)
    reporting: dict[str, Any] | None = field(default_factory=dict)
    """None leaves the reports out."""
    thresholds: tuple[float, ...] = THRESHOLDS
    """The paper's model shows a track while its existence is above `confirm`, so one run gives every threshold."""


VARIANTS = {
    "proposed": Variant(),
    "lc": Variant({"chi": "lc"}),
    "sequential": Variant({"sequential": True}),
    "all-tips-0.9": Variant(reporting={"as_plots": 0.9}),
    "all-tips-0.5": Variant(reporting={"as_plots": 0.5}),
    "all-tips-0.25": Variant(reporting={"as_plots": 0.25}),
    "no-tdrs": Variant(reporting=None),
    "particle": Variant({"beliefs": "particle"}, thresholds=(CONFIRM,)),
    "field": Variant({"model": "field"}, thresholds=(CONFIRM,)),
    "field-untuned": Variant({"model": "field", "acceleration_std": None}, thresholds=(CONFIRM,)),
}
NAMES = [*VARIANTS, "stone-soup", "oracle"]
SLOW = ("particle", "stone-soup")


@lru_cache(maxsize=1)
def observations(scene: Scene) -> dict[float, dict[str, list[Any]]]:
    """Each step's batches by source, simulated once for all variants."""
    streams = {name: scene.scans(name) for name in scene.radars} | {"reports": scene.reports()}
    return {scene.time(frame): {name: [next(s)[0]] for name, s in streams.items()} for frame in scene.frames()}


def ours(scene: Scene, variant: Variant) -> dict[float, Trajectories]:
    """The tracks at each confirmation threshold."""
    models: dict[str, Any] = {name: radar.model for name, radar in scene.radars.items()}
    if variant.reporting is not None:
        models["reports"] = scene.reporting.model_copy(update=variant.reporting)
    lowest = min(variant.thresholds)
    settings: dict[str, Any] = {"step": scene.step, "seed": scene.seed, "confirm": lowest}
    tracker = fusion.Tracker(models, **scene.tracker | settings | variant.tracker)
    steps = [tracker.step(end, {name: seen[name] for name in models}) for end, seen in observations(scene).items()]
    tracks, existence = Trajectories.from_tracks(steps), np.concatenate([step.existence for step in steps])
    if variant.reporting != {}:  # it makes no attempt at identities
        tracks = replace(tracks, identity=None)
    return {level: tracks if level == lowest else tracks[existence > level] for level in variant.thresholds}


def track(name: str, scene: Scene) -> dict[float, Trajectories]:
    if name == "oracle":
        return {CONFIRM: oracle.track(scene, scene.tracker["acceleration_std"])}
    if name == "stone-soup":
        import stone_soup  # an optional extra

        return {CONFIRM: stone_soup.track_scene(scene)}
    return ours(scene, VARIANTS[name])


def one_run(names: list[str], seed: int) -> dict[str, Outcome]:
    scene = Simulation(scenario="paper", seed=seed).scene()
    truth = Trajectories(*map(np.concatenate, zip(*(step.values() for step in scene.truth()), strict=True)))
    times, area = np.unique(truth.time), (2 * scene.half_width / 1000) ** 2
    observations(scene)  # now, so that no variant is charged for it
    outcomes = {}
    for name in names:
        began = time.process_time()
        tracks = track(name, scene)
        seconds = time.process_time() - began
        scores = {level: score(shown, truth, cutoff=CUTOFF, times=times) for level, shown in tracks.items()}
        curve = np.array([(s.false_alarm_rate(area), s.time_on_target) for s in scores.values()])
        outcomes[name] = Outcome(scores[CONFIRM], scores[CONFIRM].false_alarm_rate(area), curve, seconds)
    return outcomes


def main() -> None:
    usual = [name for name in NAMES if name not in SLOW]
    choice = f"default: {' '.join(usual)}; also {' and '.join(SLOW)}, each as slow as all those together or slower"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variants", nargs="+", choices=NAMES, default=usual, metavar="NAME", help=choice)
    parser.add_argument("--runs", type=int, default=100, help="at least 2 (default: 100)")
    parser.add_argument("--seed", type=int, default=0, help="of the first run")
    parser.add_argument("--workers", type=int, help="processes (default: one per core)")
    parser.add_argument("--folder", type=Path, default=Path("out/experiments"), help="for the table and the figures")
    options = parser.parse_args()
    if options.runs < 2:
        parser.error("a confidence interval needs --runs of 2 or more")
    options.folder.mkdir(parents=True, exist_ok=True)

    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the workers already fill the cores
    seeds = range(options.seed, options.seed + options.runs)
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        runs = list(tqdm(pool.map(partial(one_run, options.variants), seeds), total=len(seeds), unit="run"))
    results = {name: [run[name] for run in runs] for name in options.variants}
    table = experiment_report.table(results)
    print(table)
    (options.folder / "table.md").write_text(table + "\n", encoding="utf-8")
    experiment_report.draw(results, options.folder)
    print(f"\nThe table and the figures are in {options.folder}")


if __name__ == "__main__":
    main()
