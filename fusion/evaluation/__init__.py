"""How well tracks agree with the truth. Arrays in, figures out; `docs/scoring.md` defines each figure."""

from fusion.evaluation.scores import CUTOFF, MAX_GAP, Scores, score
from fusion.evaluation.trajectories import Trajectories

__all__ = ["CUTOFF", "MAX_GAP", "Scores", "Trajectories", "score"]
