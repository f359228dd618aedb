"""The truth on a picture, and the scores against it."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fusion import FusionError
from fusion.evaluation import Trajectories, score
from fusion_map.picture import BUDGET, Cloud, Picture
from fusion_map.step import Step
from fusion_map.thinning import Sample
from fusion_score import read_trajectories

COLOUR = "#111111"


def add_truth(picture: Picture, steps: Iterable[Step], path: Path) -> None:
    truth = read_trajectories(path)
    order, sample = np.argsort(truth.time, kind="stable"), Sample()
    sample.add(truth.time[order], np.c_[truth.lat, truth.lon][order], BUDGET // 2)
    picture.truth = Cloud("Truth", COLOUR, sample.points(BUDGET // 2), len(truth))
    if not (picture.end and len(truth) and truth.time.min() <= picture.end and truth.time.max() >= picture.start):
        picture.scores = {"Not scored": "the truth has no time in common with the run"}
        return
    try:
        picture.scores = _figures(_trajectories(steps), truth)
    except FusionError as error:  # the picture of a long run is still worth having
        picture.scores = {"Not scored": str(error)}


def _trajectories(steps: Iterable[Step]) -> Trajectories:
    """Every row, where the picture holds only some."""
    parts = []
    for step in steps:
        numbers = [step.rows[name].copy() for name in ("time", "track_id", "lat", "lon")]  # so that the rest is freed
        parts.append([*numbers, np.array(step.texts["identity"], object)])
    return Trajectories(*map(np.concatenate, zip(*parts, strict=True)))


def _figures(tracks: Trajectories, truth: Trajectories) -> dict[str, str]:
    scores = score(tracks, truth)
    figures = scores.summary()
    shown = {
        "Time on target": f"{scores.time_on_target:.1%}",
        "Tracks per target": f"{scores.fragmentation:.2f}",
        "False tracks": f"{figures['false_tracks']:.2f} a step",
    }
    if "identity_errors" in figures:
        shown["Identity errors"] = f"{figures['identity_errors']:.2f} a step"
    return shown | {"T-GOSPA": f"{scores.tgospa:,.1f} m a step"}
