"""How well tracks agree with the truth. Arrays in, figures out; `docs/scoring.md` defines each figure."""

from fusion.evaluation.scores import Scores, score
from fusion.evaluation.trajectories import Trajectories

__all__ = ["Scores", "Trajectories", "score"]
