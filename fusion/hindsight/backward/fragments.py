"""Hindsight where the filter must say which observation is whose. Its estimates are read back, the last block first."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from fusion.hindsight.backward import encounters
from fusion.hindsight.backward.estimates import Text, block_name
from fusion.hindsight.backward.joining import Ends, join
from fusion.hindsight.backward.smoothing import smooth_back
from fusion.hindsight.numbering import Smoothed, fragments_of
from fusion.hindsight.records import COASTING, GONE_DARK, KNOT, SQUARE, UPPER, bounds_of
from fusion.hindsight.rows import rows_of, steps_of
from fusion.hindsight.spool import Run, joined
from fusion.hindsight.tasks import Context, Tasks
from fusion.model.geodesy import to_places
from fusion.model.motion import Motion

FIRM = 0.9  # the existence of a track's last observation; those that a fading track took are likely clutter
SURE = 0.99  # the probability of an identity that another cannot later replace on the same track


@dataclass
class Fragment:
    """A potential target's estimates under one identity, as far back as they have been read."""

    number: int
    airborne: bool
    stationary: bool
    tail: np.ndarray = field(default_factory=lambda: np.empty(0, KNOT))
    head: np.ndarray = field(default_factory=lambda: np.empty(0, KNOT))
    """Its last and its earliest knot, each as an array of one."""
    text: Text = field(default_factory=Text)
    """Of the estimate that is surest of its identity."""
    probability: float = 0.0
    knots: int = 0
    looseness: float = 0.0


def smooth(context: Context, tasks: Tasks) -> Smoothed:
    spool, count = context.spool, context.spool.load("blocks")
    backward = _Backward(context)

    def forward() -> Iterator[np.ndarray]:
        return (spool.load(block_name(number))["estimates"] for number in tasks.watched("compare", range(count), count))

    changes = encounters.changes(forward, backward.densities, context.world)
    dots = []
    for number in tasks.watched("smooth", reversed(range(count)), count):
        block = spool.load(block_name(number))
        if len(block["dots"]):
            block["dots"]["key"] = steps_of(block["dots"]["time"], context.world.step)
            dots.append(spool.add(f"dots-{number}", block["dots"]))
        if len(estimates := encounters.relabelled(block["estimates"], changes)):
            backward.take(estimates, [Text(*text) for text in block["texts"]])
    return backward.finish()._replace(dots=dots)


def _modes(motion: Motion) -> np.ndarray:
    return np.array([motion.densities, np.divide(motion.shares, sum(motion.shares))])


class _Backward:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.modes = [_modes(motion) for motion in context.world.motions.kinds[:2]]
        self.densities = [float(modes[0] @ modes[1]) for modes in self.modes]
        self.fragments: list[Fragment] = []
        self.open: dict[int, Fragment] = {}
        """By serial, those that may reach further back."""
        self.rows: list[Run] = []
        self.codes = {"": 0}
        """Of the texts in `sources`."""

    def take(self, estimates: np.ndarray, texts: list[Text]) -> None:
        """The block before the last one taken."""
        world = self.context.world
        horizon = estimates["time"][0] + (encounters.LONGEST + 2) * (world.settings.coast + world.step)
        tracked = np.r_[estimates["serial"][estimates["shown"] > 0], np.fromiter(self.open, np.int64)]
        estimates = estimates[np.isin(estimates["serial"], tracked)]
        estimates = estimates.take(np.argsort(estimates["serial"], kind="stable"))
        knots = self._knots(estimates, texts)
        identities = np.array([text.holder for text in texts], object)
        sure = np.where(estimates["identity_probability"] > SURE, identities[estimates["text"]], "")
        smoothed, new = [knots[:0]], [np.empty(0, bool)]
        for start, end in pairwise(bounds_of(estimates["serial"]).tolist()):
            for fragment, own in self._pieces(estimates, sure, start, end, texts):
                smoothed.append(self._extend(fragment, estimates[own], knots[own], texts))
                new.append(np.arange(len(smoothed[-1])) < own.stop - own.start)
        self.open = {serial: fragment for serial, fragment in self.open.items() if fragment.head["time"][0] <= horizon}
        self._add_rows(joined(smoothed), joined(new))

    def finish(self) -> Smoothed:
        """Join the fragments, and bridge the gaps between them."""
        context, fragments = self.context, self.fragments
        heads = joined([np.empty(0, KNOT), *(fragment.head for fragment in fragments)])
        tails = joined([np.empty(0, KNOT), *(fragment.tail for fragment in fragments)])
        columns = {key: np.array([getattr(each.text, key) for each in fragments], object) for key in Text._fields[:3]}
        for key, kind in (("airborne", bool), ("stationary", bool), ("probability", float)):
            columns[key] = np.array([getattr(fragment, key) for fragment in fragments], kind)
        table = fragments_of(heads, tails, context.world.step, **columns)
        follows, kept = join(Ends(table, heads, tails, np.array([fragment.knots for fragment in fragments])), context)
        if follows and not context.observed_only:
            bridges = np.empty(2 * len(follows), KNOT)
            bridges[::2], bridges[1::2] = tails[list(follows.values())], heads[list(follows)]
            bridges["fragment"][1::2] = bridges["fragment"][::2]
            gaps = np.diff(steps_of(bridges["time"], context.world.step))[::2] > 1
            self._add_rows(bridges, np.repeat(gaps, 2) & (np.arange(len(bridges)) % 2 == 0), only_between=True)
        return Smoothed(table[kept], follows, self.rows, [], {code: text for text, code in self.codes.items()})

    def _add_rows(self, knots: np.ndarray, wanted: np.ndarray, only_between: bool = False) -> None:
        context = self.context
        for rows in rows_of(knots, wanted, context.world.step, context.observed_only):
            if only_between:
                rows = rows[rows["observed"] == 0]
                rows["sources"], rows["flags"] = 0, COASTING
            self.rows.append(context.spool.add(f"rows-{len(self.rows)}", rows))

    def _knots(self, estimates: np.ndarray, texts: list[Text]) -> np.ndarray:
        knots = np.zeros(len(estimates), KNOT)
        for key in ("time", "existence", "altitude"):
            knots[key] = estimates[key]
        knots["place"] = to_places(estimates["lat"].copy(), estimates["lon"].copy())
        codes = [self.codes.setdefault(text.sources, len(self.codes)) for text in texts]
        knots["sources"] = np.array(codes)[estimates["text"]]
        knots["flags"] = np.array([GONE_DARK * ("gone_dark" in text.flags) for text in texts])[estimates["text"]]
        return knots

    def _pieces(
        self, estimates: np.ndarray, sure: np.ndarray, start: int, end: int, texts: list[Text]
    ) -> Iterator[tuple[Fragment, slice]]:
        """Divide one serial's estimates among fragments, from the last. Its tail is cut, as is a change of identity."""
        serial = int(estimates["serial"][start])
        least = min(FIRM, self.context.world.settings.confirm)
        while end > start:
            if serial not in self.open:
                own = estimates[start:end]
                if not len(firm := np.flatnonzero((own["shown"] > 0) & (own["existence"] > least))):
                    return
                end = start + firm[-1] + 1
                stationary = "stationary" in texts[own["text"][firm[-1]]].flags
                self.open[serial] = Fragment(len(self.fragments), bool(own["airborne"][firm[-1]]), stationary)
                self.fragments.append(self.open[serial])
            fragment, claims = self.open[serial], sure[start:end]
            holder = fragment.text.holder if fragment.probability > SURE else next(filter(None, claims[::-1]), "")
            cut = start + np.flatnonzero(np.r_[True, (claims != holder) & (claims != "")])[-1]
            if cut < end:
                yield fragment, slice(cut, end)
            if cut > start:
                del self.open[serial]
            end = cut

    def _extend(self, fragment: Fragment, estimates: np.ndarray, knots: np.ndarray, texts: list[Text]) -> np.ndarray:
        """Smooth the estimates that come before a fragment's head. Returns their knots, and then that head."""
        if not len(fragment.head):
            knots["density"][-1] = self.densities[fragment.airborne]
        knots = joined([knots, fragment.head])
        covariance = np.r_[estimates["covariance"], fragment.head["covariance"]].take(SQUARE, axis=1)
        velocity, modes = estimates["velocity"].copy(), self.modes[fragment.airborne]
        fragment.looseness = smooth_back(knots, velocity, covariance, modes, fragment.looseness)
        knots["fragment"] = fragment.number
        knots["covariance"] = covariance[:, *UPPER]
        knots["existence"] = np.maximum.accumulate(knots["existence"][::-1])[::-1]  # it was there, if it is later
        fragment.head = knots[:1].copy()
        fragment.tail = fragment.tail if len(fragment.tail) else knots[-1:].copy()
        fragment.knots += len(estimates)
        probability = estimates["identity_probability"][::-1].astype(float)
        surest = probability.round(3).argmax()  # and the latest of those, as names come late
        if round(probability[surest], 3) > round(fragment.probability, 3):
            fragment.text, fragment.probability = texts[estimates["text"][::-1][surest]], probability[surest]
        return knots
