"""A second look at the plots of which the filter was not sure, against the smoothed ships.

The filter had to weigh each plot by the past alone. Here a scan's doubtful plots are matched with where the ships are
known to have been. A plot then counts for each ship that it may be from, as much as that is probable.
"""

from functools import partial

import numpy as np
from scipy.spatial import KDTree

from fusion.hindsight.intake import Part
from fusion.hindsight.records import OBSERVATION, SQUARE, code_of, recast
from fusion.hindsight.rows import steps_of
from fusion.hindsight.sorting import holding, ranges
from fusion.hindsight.spool import Run, joined
from fusion.hindsight.tasks import Context, Tasks
from fusion.hindsight.verdicts import CLUTTER, verdicts_of
from fusion.inference.association import associate
from fusion.model.geodesy import axes_of, to_places
from fusion.model.sensor import Sensor
from fusion.tracks import GONE_DARK, NO_ECHO

SEEN = np.dtype([*OBSERVATION.descr, ("ship", "<i8"), ("reason", "<i8")])
"""An observation whose `key` is its step. If there is a `reason`, it has no ship."""
CARRIED = GONE_DARK | NO_ECHO  # the flags that only the filter can raise
ROUNDS = 8
SURE = 0.95  # the probability at which the filter's word stands
FAINT = 0.01  # and that below which a plot does not count for a ship
LINE = 1e7  # the variance beyond which a plot fixes no place, so that the density of clutter there means nothing
SHIPS = 16  # the nearest, which are tried for a plot; with too few, ships in a crowd would push one another out
NEIGHBOURS = 8  # the false alarms that give their density at a plot
LAYER = 1e8  # metres that keep steps apart in a search by place


def deal(context: Context, tasks: Tasks, turn: int, seen: list[Run], rows: list[Run], ships: np.ndarray) -> list[Part]:
    """Runs of observations by ship, and of verdicts on the rest. `rows` are of the last turn, and `ships` theirs."""
    spans = [steps for steps, _ in ranges(seen)] if seen else []
    work = [(f"deal-{turn}-{n}", steps, holding(seen, steps), holding(rows, steps)) for n, steps in enumerate(spans)]
    return tasks.once(f"deal-{turn}", [partial(_deal, context, ships, *each) for each in work if each[2]])


def _deal(
    context: Context, ships: np.ndarray, name: str, steps: tuple[int, int], names: list[str], drafts: list[str]
) -> Part:
    seen, rows = context.spool.gather(names, steps), context.spool.gather(drafts, steps)
    if len(rows) and len(seen):
        ship = ships[ships["number"].searchsorted(rows["fragment"])]
        seen = seen.take(np.argsort(seen["source"], kind="stable"))
        parts = np.split(seen, seen["source"].searchsorted(np.arange(1, len(context.models))))
        for index, sensor in enumerate(context.models.values()):
            if isinstance(sensor, Sensor) and len(parts[index]):
                own = ship["airborne"] == (sensor.targets == "aircraft")
                parts[index] = _rematch(parts[index], rows[own], ship["key"][own], sensor, context.world.step)
        seen = joined(parts)
    rest, taken = seen[seen["reason"] != 0], seen[seen["reason"] == 0]
    observations = recast(taken, OBSERVATION)
    observations["key"] = taken["ship"]
    verdicts = verdicts_of(rest, -1, rest["reason"], context.world.step)
    verdicts["key"] = rest["key"]
    made = {"observations": observations, "verdicts": verdicts if context.itemised else verdicts[:0]}
    return {kind: [context.spool.add(f"{name}-{kind}", own)] for kind, own in made.items() if len(own)}


def _rematch(seen: np.ndarray, rows: np.ndarray, keys: np.ndarray, sensor: Sensor, step: float) -> np.ndarray:
    """One sensor's plots. A plot's copies for its less likely ships have no record."""
    taken, placed = seen["reason"] == 0, seen["covariance"].sum(axis=1) < LINE
    doubtful = placed & (seen["record"] > 0) & ~(taken & (seen["probability"] >= SURE))
    if not (doubtful.any() and len(rows)):
        return seen
    scans, scan = np.unique(steps_of(np.nan_to_num(seen["time"]), sensor.scan_period), return_inverse=True)
    plots = seen[doubtful]
    places = to_places(plots["lat"].copy(), plots["lon"].copy())
    plot, row, likelihood = _pairs(plots, places, rows, step)

    # A target is a ship in a scan, unless it surely gave another of that scan's plots.
    ships, ship = np.unique(np.r_[keys[row], seen["ship"]], return_inverse=True)
    target = scan[doubtful][plot] * len(ships) + ship[: len(row)]
    free = ~np.isin(target, (scan * len(ships) + ship[len(row) :])[taken & ~doubtful])
    plot, row, likelihood = plot[free], row[free], likelihood[free]
    targets, target = np.unique(target[free], return_inverse=True)
    detection = min(sensor.detection_probability, SURE)
    clutter = _density(places, places[~taken[doubtful]]) / len(scans)
    _, probability, unexplained = associate(
        target, plot, detection * likelihood, np.full(len(targets), 1 - detection), clutter
    )

    order = np.lexsort((-probability, plot))
    order = order[probability[order] > FAINT]
    plot, row, probability = plot[order], row[order], probability[order]
    best = (np.diff(plot, prepend=-1) > 0) & (probability > unexplained[plot])
    shared = plots[plot]
    shared["ship"], shared["probability"], shared["reason"] = keys[row], probability, 0
    shared["record"] *= best
    shared["airborne"], shared["flags"] = sensor.targets == "aircraft", rows["flags"][row] & CARRIED
    shared["existence"], shared["altitude"] = rows["existence"][row], rows["altitude"][row]
    plots["probability"] = np.where(unexplained < 1, unexplained, plots["probability"])
    plots["reason"][plots["reason"] == 0] = code_of(CLUTTER)
    return joined([seen[~doubtful], shared, np.delete(plots, plot[best])])


def _pairs(
    plots: np.ndarray, places: np.ndarray, rows: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each plot with the nearest rows of its step, and the density of the plot given each."""
    states, first = to_places(rows["lat"].copy(), rows["lon"].copy()), rows["key"].min()
    tree = KDTree(np.column_stack([states, LAYER * (rows["key"] - first)]))
    points = np.column_stack([places, LAYER * (plots["key"] - first)])
    distance, near = tree.query(points, SHIPS, distance_upper_bound=LAYER / 2)
    plot, row = np.isfinite(distance).nonzero()[0], near[np.isfinite(distance)]
    age = plots["key"][plot] * step - plots["time"][plot]
    miss = np.einsum("pab,pb->pa", axes_of(places)[plot], places[plot] - states[row])
    east, north = (miss + age[:, None] * rows["velocity"][row]).T
    xx, xy, yy = (plots["covariance"][plot].astype(float) + rows["covariance"][:, SQUARE[[0, 0, 1], [0, 1, 1]]][row]).T
    determinant = xx * yy - xy * xy
    misfit = (yy * east**2 - 2 * xy * east * north + xx * north**2) / determinant
    near = (misfit < 30) & (determinant > 0)
    return plot[near], row[near], np.exp(-misfit[near] / 2) / (2 * np.pi * np.sqrt(determinant[near]))


def _density(places: np.ndarray, false: np.ndarray) -> np.ndarray:
    """Of the false alarms around each place, by square metre."""
    if len(false) < 3:
        return np.full(len(places), 1 / LAYER**2)
    count = min(NEIGHBOURS, len(false))
    radius = KDTree(false).query(places, [count])[0][:, 0]
    return np.asarray((count - 1) / (np.pi * np.maximum(radius, 1.0) ** 2))
