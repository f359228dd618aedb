"""Hindsight where the filter must say which observation is whose. Its estimates are read back, the last block first."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fusion.hindsight.backward import smooth_back
from fusion.hindsight.estimates import block_name
from fusion.hindsight.joining import Ends, join
from fusion.hindsight.numbering import Smoothed, fragments_of
from fusion.hindsight.records import GONE_DARK, KNOT, SQUARE, UPPER, bounds_of
from fusion.hindsight.rows import rows_of, steps_of
from fusion.hindsight.spool import Run, joined
from fusion.hindsight.tasks import Context, Tasks
from fusion.model.geodesy import to_places

FIRM = 0.9  # the existence of a track's last observation; those that a fading track took are likely clutter
SURE = 0.99  # the probability of an identity that another cannot later replace on the same track


@dataclass
class Fragment:
    """A potential target's estimates under one identity, as far back as they have been read."""

    head: np.ndarray
    """Its earliest knot, as an array of one, with that knot's local velocity and full covariance below."""
    velocity: np.ndarray
    covariance: np.ndarray
    tail: np.ndarray
    airborne: bool
    stationary: bool
    identity: tuple[str, str, str] = ("", "", "")
    """With its type and the name."""
    probability: float = 0.0
    knots: int = 0


def smooth(context: Context, tasks: Tasks) -> Smoothed:
    count, backward = context.spool.load("blocks"), _Backward(context)
    for number in tasks.watched("smooth", reversed(range(count)), count):
        backward.take(number, context.spool.load(block_name(number)))
    return backward.finish()


class _Backward:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.fragments: list[Fragment] = []
        self.open: dict[int, Fragment] = {}
        """By serial, those that may reach further back."""
        self.rows: list[Run] = []
        self.dots: list[Run] = []
        self.codes = {"": 0}
        self.modes = [
            np.array([motion.densities, np.divide(motion.shares, sum(motion.shares))])
            for motion in context.world.motions.kinds[:2]
        ]

    def take(self, number: int, block: dict[str, Any]) -> None:
        context, estimates, texts = self.context, block["estimates"], block["texts"]
        if len(dots := block["dots"]):
            dots["key"] = steps_of(dots["time"], context.world.step)
            self.dots.append(context.spool.add(f"dots-{number}", dots))
        if not len(estimates):
            return
        oldest = estimates["time"][0] + context.world.settings.coast + 2 * context.world.step
        shown = np.r_[estimates["serial"][estimates["shown"] > 0], np.fromiter(self.open, np.int64)]
        estimates = estimates[np.isin(estimates["serial"], shown)]
        estimates = estimates.take(np.argsort(estimates["serial"], kind="stable"))
        knots, bounds = self._knots(estimates, texts), bounds_of(estimates["serial"])
        identities = np.array([f"{kind} {identity}" if identity else "" for identity, kind, *_ in texts], object)
        sure = np.where(estimates["identity_probability"] > SURE, identities[estimates["text"]], "")
        parts: list[tuple[np.ndarray, np.ndarray]] = []
        for own in map(slice, bounds[:-1], bounds[1:]):
            self._follow(estimates[own], knots[own], sure[own], texts, parts)
        self.open = {serial: own for serial, own in self.open.items() if own.head["time"][0] <= oldest}
        if parts:
            smoothed, new = zip(*parts, strict=True)
            self._add_rows(f"rows-{number}", joined(smoothed), joined(new))

    def finish(self) -> Smoothed:
        fragments, context = self.fragments, self.context
        heads, tails = (joined([np.empty(0, KNOT), *(getattr(f, end) for f in fragments)]) for end in ("head", "tail"))
        identity, kind, name = np.array([fragment.identity for fragment in fragments], object).reshape(-1, 3).T
        columns = {
            key: np.array([getattr(f, key) for f in fragments]) for key in ("airborne", "stationary", "probability")
        }
        table = fragments_of(
            heads, tails, context.world.step, identity=identity, identity_type=kind, name=name, **columns
        )
        follows, kept = join(Ends(table, heads, tails, np.array([f.knots for f in fragments])), context)
        bridges = [k for later, earlier in follows.items() for k in (len(heads) + earlier, later)]
        knots = joined([heads, tails]).take(np.array(bridges, int))
        knots["fragment"][1::2] = knots["fragment"][::2]
        wanted = np.zeros(len(knots), bool)
        wanted[::2] = np.diff(steps_of(knots["time"], context.world.step))[::2] > 1
        if not context.observed_only:
            self._add_rows("bridges", knots, wanted, observed=False)
        return Smoothed(table[kept], follows, self.rows, self.dots, {code: text for text, code in self.codes.items()})

    def _add_rows(self, name: str, knots: np.ndarray, wanted: np.ndarray, observed: bool = True) -> None:
        context = self.context
        for count, rows in enumerate(rows_of(knots, wanted, context.world.step, context.observed_only)):
            rows = rows if observed else rows[rows["observed"] == 0]
            self.rows.append(context.spool.add(f"{name}-{count}", rows))

    def _knots(self, estimates: np.ndarray, texts: list[list[str]]) -> np.ndarray:
        knots = np.zeros(len(estimates), KNOT)
        for key in ("time", "existence", "altitude"):
            knots[key] = estimates[key]
        knots["place"] = to_places(estimates["lat"].copy(), estimates["lon"].copy())
        codes = [self.codes.setdefault(sources, len(self.codes)) for *_, sources, _ in texts]
        knots["sources"] = np.array(codes)[estimates["text"]]
        knots["flags"] = np.array([GONE_DARK * ("gone_dark" in flags) for *_, flags in texts])[estimates["text"]]
        return knots

    def _follow(
        self,
        estimates: np.ndarray,
        knots: np.ndarray,
        sure: np.ndarray,
        texts: list[list[str]],
        parts: list[tuple[np.ndarray, np.ndarray]],
    ) -> None:
        """Take one target's estimates, and add to `parts` their knots and which of them are new."""
        serial, end = int(estimates["serial"][0]), len(estimates)
        fragment = self.open.get(serial)
        while end:
            if fragment is None:
                firm = (estimates["shown"][:end] > 0) & (estimates["existence"][:end] > self._firm)
                if not firm.any():
                    self.open.pop(serial, None)
                    return
                end = np.flatnonzero(firm)[-1] + 1
            held = f"{fragment.identity[1]} {fragment.identity[0]}" if fragment and fragment.probability > SURE else ""
            held = held or next(filter(None, sure[:end][::-1]), "")
            start = np.flatnonzero(np.r_[True, (sure[:end] != held) & (sure[:end] != "")])[-1]
            if start < end:
                self.open[serial] = self._extend(fragment, estimates[start:end], knots[start:end], texts, parts)
            fragment, end = None, start

    @property
    def _firm(self) -> float:
        return min(FIRM, self.context.world.settings.confirm)

    def _extend(
        self,
        fragment: Fragment | None,
        estimates: np.ndarray,
        knots: np.ndarray,
        texts: list[list[str]],
        parts: list[tuple[np.ndarray, np.ndarray]],
    ) -> Fragment:
        velocity, covariance = estimates["velocity"].copy(), estimates["covariance"].take(SQUARE, axis=1)
        airborne = bool(estimates["airborne"][-1])
        if fragment:
            knots = joined([knots, fragment.head])
            velocity, covariance = np.r_[velocity, fragment.velocity], np.r_[covariance, fragment.covariance]
        else:
            knots["fragment"][-1] = len(self.fragments)
            knots["density"][-1] = np.prod(self.modes[airborne], axis=0).sum()
        smooth_back(knots, velocity, covariance, self.modes[airborne])
        knots["fragment"] = knots["fragment"][-1]
        knots["covariance"] = covariance[:, *UPPER]
        knots["existence"] = np.maximum.accumulate(knots["existence"][::-1])[::-1]  # it was there, if it is later
        head = knots[:1].copy(), velocity[:1].copy(), covariance[:1].copy()
        if fragment is None:
            fragment = Fragment(*head, knots[-1:].copy(), airborne, "stationary" in texts[estimates["text"][-1]][-1])
            self.fragments.append(fragment)
        fragment.head, fragment.velocity, fragment.covariance = head
        fragment.knots += len(estimates)
        likeliest = estimates[::-1][estimates["identity_probability"][::-1].round(3).argmax()]
        if round(float(likeliest["identity_probability"]), 3) > round(fragment.probability, 3):
            identity, kind, name, *_ = texts[likeliest["text"]]
            fragment.identity, fragment.probability = (identity, kind, name), float(likeliest["identity_probability"])
        parts.append((knots, np.arange(len(knots)) < len(estimates)))
        return fragment
