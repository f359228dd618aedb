"""Once it is known whose each observation is, ships are independent, and tasks divide them."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fusion.hindsight.images.looks import in_sight
from fusion.hindsight.numbering import Ends, fragments_of
from fusion.hindsight.records import KNOT, bounds_of, code_of, table
from fusion.hindsight.rows import rows_of, steps_of
from fusion.hindsight.ships import claims
from fusion.hindsight.ships.fixes import CLAIM, LATEST, REASONS, UNDER_WAY
from fusion.hindsight.ships.knots import Voyages, voyages_of
from fusion.hindsight.sorting import holding, ranges
from fusion.hindsight.spool import EVER, Run, in_order, joined
from fusion.hindsight.tasks import Context, Tasks
from fusion.hindsight.texts import Texts
from fusion.hindsight.verdicts import verdicts_of
from fusion.hindsight.water.bridges import rows_afloat

CODES = np.array([code_of(REASONS.get(-verdict, "")) for verdict in range(1 - CLAIM)])


class Share(NamedTuple):
    """A task's ships or, of one with too many observations for a task, a stretch of time."""

    number: int
    keys: tuple[int, int]
    times: tuple[float, float]
    observations: list[str]
    texts: list[str]

    def holds(self, times: np.ndarray) -> np.ndarray:
        return (times >= self.times[0]) & (times < self.times[1])


def shares_of(observations: list[Run], texts: list[Run]) -> list[Share]:
    return [
        Share(number, keys, times, names, holding(texts, keys))
        for number, (keys, times) in enumerate(ranges(observations) if observations else ())
        if (names := holding(observations, keys))
    ]


def draft(context: Context, tasks: Tasks, turn: int, observations: list[Run]) -> tuple[list[Run], np.ndarray]:
    """Rows at every step, but for long gaps; and each fragment's number, key and whether it is airborne."""
    calls = [partial(_draft, context, f"draft-{turn}", share) for share in shares_of(observations, [])]
    results = list(filter(None, tasks.once(f"draft-{turn}", calls)))
    return [run for result in results for run in result["rows"]], joined([result["ships"] for result in results])


def smooth(
    context: Context, tasks: Tasks, observations: list[Run], texts: list[Run], looks: np.ndarray
) -> list[dict[str, Any]]:
    """What each task made of its ships."""
    calls = [partial(_smooth, context, share, looks) for share in shares_of(observations, texts)]
    return list(filter(None, tasks.once("smooth", calls)))


def ends_of(results: list[dict[str, Any]]) -> Ends:
    if not results:
        none, texts = np.empty(0, KNOT), dict.fromkeys(("identity", "identity_type", "name"), np.empty(0, object))
        return Ends(fragments_of(none, none, 1.0, **texts), none, none)
    return Ends(*(joined([result[kind] for result in results]) for kind in Ends._fields))


def _observations(context: Context, share: Share) -> np.ndarray:
    """A stretch of time is read with a margin, so that its neighbours see the same at the cut."""
    margin = context.longest_gap(False) + LATEST
    times = share.times[0] - margin, share.times[1] + margin
    return in_order(context.spool.gather(share.observations, share.keys, times))


def _draft(context: Context, name: str, share: Share) -> dict[str, Any]:
    if not len(seen := _observations(context, share)):
        return {}
    knots, rows, *_ = voyages_of(seen, context)
    knots["fragment"] += share.number << 32
    long = np.diff(knots["time"], append=np.inf) > context.world.settings.coast
    blocks = rows_of(knots, share.holds(knots["time"]), context.world.step, observed_only=long)
    runs = [context.spool.add(f"{name}-{share.number}-{n}", block) for n, (block, _) in enumerate(blocks)]
    first = bounds_of(knots["fragment"])[:-1]
    ships = seen[rows[first]]
    return {"rows": runs, "ships": table(number=knots["fragment"][first], key=ships["key"], airborne=ships["airborne"])}


def _smooth(context: Context, share: Share, looks: np.ndarray) -> dict[str, Any]:
    spool, step = context.spool, context.world.step
    if not len(seen := _observations(context, share)):
        return {}
    voyages = voyages_of(seen, context)
    knots, rows, verdict, doubted, sources = voyages
    knots["fragment"] += share.number << 32
    wanted, own = share.holds(knots["time"]), share.holds(seen["time"]) & (verdict != CLAIM)
    false = claims.claims_of(seen, verdict, knots, rows)
    runs: list[Run] = []
    for block in rows_afloat(context, knots, wanted, seen["airborne"][rows] == 0):
        claims.mark(block, false, step)
        runs.append(spool.add(f"rows-{share.number}-{len(runs)}", block))
    verdicts = []
    if context.itemised and (listed := own & (seen["record"] > 0)).any():
        fragment = np.full(len(seen), -1)
        fragment[rows] = knots["fragment"]
        found = verdicts_of(seen[listed], fragment[listed], CODES[-verdict[listed]], step)
        verdicts.append(spool.add(f"verdicts-{share.number}", found))
    aside = own & (verdict < 0) & (seen["plot"] == 0)
    counts = Counter(zip(seen["source"][aside].tolist(), verdict[aside].tolist(), strict=True))
    texts = Texts(spool.gather(share.texts, share.keys))
    return {
        **_fragments(context, seen, voyages, np.flatnonzero(wanted), texts),
        "opens": list(_crossings(seen, voyages, wanted, share.times[0])) if share.times != EVER else [],
        "closes": list(_crossings(seen, voyages, wanted, share.times[1])) if share.times != EVER else [],
        "rows": runs,
        "sighted": in_sight(knots, looks[share.holds(looks["time"])]),
        "verdicts": verdicts,
        "words": sources | {code_of(reason): reason for reason in REASONS.values()},
        "aside": [(source, REASONS[code], count) for (source, code), count in sorted(counts.items())],
        "doubted": seen[doubted[own[doubted]]][["source", "time"]].tolist(),
    }


def _crossings(seen: np.ndarray, voyages: Voyages, wanted: np.ndarray, cut: float) -> Iterator[tuple[int, bytes]]:
    """A voyage that crosses a cut is known on both sides by its last observation before it."""
    fragment, time = voyages.knots["fragment"], voyages.knots["time"]
    for k in np.flatnonzero((np.diff(fragment) == 0) & (time[:-1] < cut) & (time[1:] >= cut)):
        if wanted[k] or wanted[k + 1]:
            yield fragment[k], seen[voyages.rows[k]].tobytes()


def _fragments(context: Context, seen: np.ndarray, voyages: Voyages, own: np.ndarray, texts: Texts) -> dict[str, Any]:
    """Of the knots at `own`: each fragment's record, its ends, and the changes of its ship's particulars."""
    knots, rows, step = voyages.knots, voyages.rows, context.world.step
    bounds = bounds_of(knots["fragment"][own])
    first, last = own[bounds[:-1]], own[bounds[1:] - 1]
    heads, tails, latest = knots[first], knots[last], seen[rows[last]]
    identities, said = [], []
    for key, number, start, end in zip(
        *(each.tolist() for each in (latest["key"], heads["fragment"], heads["time"], tails["time"])), strict=True
    ):
        identities.append((*texts.identity(key), texts.name(key, end)))
        said += [(number, max(time, start), text) for time, text in texts.particulars(key, start, end)]
    identity, kind, name = np.array(identities, object).reshape(-1, 3).T
    fastest = np.zeros(len(first))
    if (latest["key"] < 0).any():
        fastest = np.maximum.reduceat(np.linalg.norm(knots["velocity"][own], axis=1), bounds[:-1])
    fragments = fragments_of(
        heads,
        tails,
        step,
        key=latest["key"],
        knots=np.diff(bounds),
        identity=identity,
        identity_type=kind,
        name=name,
        probability=(identity != "").astype(float),
        airborne=latest["airborne"] > 0,
        stationary=(latest["key"] < 0) & (fastest < UNDER_WAY),
    )
    number, time, text = np.array(said, object).reshape(-1, 3).T
    changes = table(number=number.astype(np.int64), step=steps_of(time.astype(float), step), text=text)
    return {"fragments": fragments, "heads": heads, "tails": tails, "said": changes}
