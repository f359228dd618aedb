"""Score recorded cases with and without each of the field model's remedies for real radar.

A case is a folder with config.toml and truth.csv. The truth may cover only some of the boats.
"""

import argparse
import contextlib
import tempfile
import tomllib
from pathlib import Path

import numpy as np

import fusion
from fusion.evaluation import score
from fusion_score import read_trajectories
from tables import markdown

SWITCHES = ("land", "learn_clutter", "learn_detectability", "learn_noise", "learn_bias")


def figures(case: Path, cutoff: float, tracker: dict[str, str], radar: dict[str, bool]) -> list[float]:
    config = tomllib.loads((case / "config.toml").read_text(encoding="utf-8"))
    config["tracker"] = config.get("tracker", {}) | tracker
    config["source"] = [source | radar if source["type"] == "radar-csv" else source for source in config["source"]]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(case):
        fusion.run(config, outputs=[f"{folder}/tracks.csv"])
        tracks = read_trajectories(f"{folder}/tracks.csv")
    named = np.zeros(len(tracks.time), bool) if tracks.identity is None else tracks.identity != ""
    scores = score(tracks[~named], read_trajectories(case / "truth.csv"), cutoff=cutoff)
    per_identity = len(set(tracks.label[named])) / len(set(tracks.identity[named])) if named.any() else np.nan
    return [scores.time_on_target, scores.fragmentation, scores.false_tracks.mean(), per_identity]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", type=Path, help="the figures are means over these")
    parser.add_argument("--cutoff", type=float, required=True, help="metres within which a track is on a target")
    options = parser.parse_args()
    variants = {"Default": ({}, {})} | {f"`{key} = false`": ({}, {key: False}) for key in SWITCHES}
    variants['`model = "paper"`'] = {"model": "paper"}, {}
    rows = []
    for name, changes in variants.items():
        means = np.mean([figures(case.resolve(), options.cutoff, *changes) for case in options.cases], axis=0)
        titles = "Time on target", "Fragments", "Other tracks", "Tracks per identity"
        rows.append({"Settings": name} | {t: f"{m:.2f}" for t, m in zip(titles, means, strict=True) if np.isfinite(m)})
    print(markdown(rows))


if __name__ == "__main__":
    main()
