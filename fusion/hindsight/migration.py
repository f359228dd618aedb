"""Carrying on a run whose files are of version 1, and which had begun to write.

Its rows are all on disk, and the rest of them are written as they are, under the same track ids.
"""

from pathlib import Path

import numpy as np

from fusion.hindsight.filtered import joining
from fusion.hindsight.filtered.fragments import Cutter
from fusion.hindsight.filtered.owners import Targets
from fusion.hindsight.numbering import FRAGMENT_FACTS, Ends, Smoothed, fragments_of
from fusion.hindsight.records import KNOT, bounds_of, recast, table
from fusion.hindsight.spool import Run, Spool, joined
from fusion.hindsight.tasks import Context, Tasks
from fusion.model.geodesy import axes_of, to_places


def smoothed(context: Context, tasks: Tasks) -> Smoothed:
    return _filtered(context, tasks) if context.spool.has("blocks") else _reported(context)


def _names(folder: Path, *patterns: str) -> list[str]:
    """In the order of their numbers. A draft's name has a dot."""
    names = [path.name for pattern in patterns for path in folder.glob(pattern) if "." not in path.name]
    return sorted(names, key=lambda name: [word.zfill(12) for word in name.split("-")])


def _runs(spool: Spool, kind: str) -> list[Run]:
    """Whether or not they were merged, since a merge removes what it has read."""
    return [spool.run(name) for name in _names(spool.folder, f"{kind}-*", f"part-*-{kind}-*", f"merge-{kind}-*-run-*")]


def _reported(context: Context) -> Smoothed:
    spool = context.spool
    results = list(filter(None, map(spool.load, _names(spool.folder, "smooth-*"))))
    fragments = joined([result["fragments"] for result in results])
    facts = {key: np.full(len(fragments), value) for key, value in FRAGMENT_FACTS.items()}
    fragments = table(**facts | {key: fragments[key] for key in fragments.dtype.names or ()})
    codes = {code for result in results for code in result["sources"]}
    words = {code: "|".join(name for bit, name in enumerate(context.models) if code >> bit & 1) for code in codes}
    closed = {token: k for result in results for k, token in result["closes"]}
    follows = {k: closed[token] for result in results for k, token in result["opens"] if token in closed}
    return Smoothed(fragments, follows, _runs(spool, "rows"), _runs(spool, "dots"), [], words)


def _filtered(context: Context, tasks: Tasks) -> Smoothed:
    """The fragments and their joins were not stored, so they are found again, from the estimates and the rows."""
    spool, cutter, codes = context.spool, Cutter(context.world.settings.confirm), {"": 0}
    for block in Targets(context, tasks).blocks("cut"):
        cutter.take(block["estimates"], block["texts"])
        for text in block["texts"] if len(block["estimates"]) else ():
            codes.setdefault(text.sources, len(codes))
    rows, count = _runs(spool, "rows"), len(cutter.fragments)
    heads, tails, knots = np.zeros(count, KNOT), np.zeros(count, KNOT), np.zeros(count, np.int64)
    heads["time"], tails["time"] = np.inf, -np.inf
    for run in rows:
        own = spool.whole([run])
        own = own[own["observed"] > 0]
        own = own[np.argsort(own["fragment"], kind="stable")]
        bounds = bounds_of(own["fragment"])
        knots[own["fragment"][bounds[:-1]]] += np.diff(bounds)
        for ends, which, beyond in ((heads, bounds[:-1], np.less), (tails, bounds[1:] - 1, np.greater)):
            found = _knots(own[which], context)
            found = found[beyond(found["time"], ends["time"][found["fragment"]])]
            ends[found["fragment"]] = found
    each = cutter.fragments
    columns = {key: np.array([getattr(one, key) for one in each]) for key in ("stationary", "probability", "airborne")}
    for key in ("identity", "identity_type", "name"):
        columns[key] = np.array([getattr(one.text, key) for one in each], object)
    tails["density"] = context.world.motions.mean_density[columns["airborne"].astype(int)]
    fragments = fragments_of(heads, tails, context.world.step, knots=knots, **columns)
    follows, kept = joining.join(Ends(fragments, heads, tails), {}, context)
    words = {code: text for text, code in codes.items()}
    return Smoothed(fragments[kept], follows, rows, _runs(spool, "dots"), [], words)


def _knots(rows: np.ndarray, context: Context) -> np.ndarray:
    knots = recast(rows[["fragment", "covariance"]], KNOT)
    knots["time"] = rows["key"] * context.world.step
    knots["place"] = places = to_places(rows["lat"].copy(), rows["lon"].copy())
    knots["velocity"] = (axes_of(places) * rows["velocity"][..., None]).sum(axis=1)
    return knots
