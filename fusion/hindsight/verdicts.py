"""What became of each observation, for the associations."""

import numpy as np

from fusion.hindsight.records import VERDICT, code_of, recast, table
from fusion.hindsight.rows import steps_of
from fusion.pipeline.screening import MAX_TIME
from fusion.tracks import Associations

UNCONFIRMED, CLUTTER = "unconfirmed", "clutter"


def verdicts_of(
    observations: np.ndarray, fragment: np.ndarray | int, reason: np.ndarray | int, step: float
) -> np.ndarray:
    """Of any records with a time. Those whose time is no use go with the latest that has one."""
    verdicts = recast(observations, VERDICT)
    timely = np.abs(verdicts["time"]) < MAX_TIME
    verdicts["key"] = steps_of(np.where(timely, verdicts["time"], verdicts["time"][timely].max(initial=0)), step)
    verdicts["fragment"], verdicts["reason"] = fragment, reason
    return verdicts


def of_associations(found: Associations, words: dict[int, str], step: float) -> np.ndarray:
    """With no source and no fragment. Their reasons are added to `words`."""
    codes = {reason: code_of(reason) for reason in set(found.reason.tolist())}
    words |= {code: reason for reason, code in codes.items()}
    columns = {key: getattr(found, key) for key in ("time", "lat", "lon", "record", "covariance", "probability")}
    return verdicts_of(table(**columns), -1, np.array(list(map(codes.get, found.reason.tolist()))), step)
