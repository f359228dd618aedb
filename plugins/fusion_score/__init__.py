"""`fusion score`, and the reader of tracks and truth files."""

from collections.abc import Callable

from fusion import hookimpl
from fusion_score.command import score
from fusion_score.reading import read_trajectories

__all__ = ["read_trajectories"]


@hookimpl
def fusion_commands() -> dict[str, Callable[..., None]]:
    return {"score": score}
