"""Moving the rows of a bridge that crosses land onto a way by water."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fusion.coast import coastline
from fusion.hindsight.records import OVER_LAND, SQUARE
from fusion.hindsight.rows import MEMORY, ease, rows_of
from fusion.hindsight.ships.chains import HEADROOM
from fusion.hindsight.ships.voyages import USUAL_SPEED
from fusion.hindsight.tasks import Context
from fusion.hindsight.water.chart import STILL, WIDTH, Chart
from fusion.hindsight.water.routes import FINEST, Dryness, route
from fusion.model.geodesy import axes_of, to_degrees, to_places
from fusion.model.sensor import Sensor
from fusion.tracks import COASTING

ATTEMPTS = 6  # at a bridge that swings to the side of its way, each half as far at one end
RING = 2.5 * WIDTH * np.array([(np.cos(turn), np.sin(turn)) for turn in np.radians(range(0, 360, 20))])


def rows_afloat(context: Context, knots: np.ndarray, wanted: np.ndarray, sails: np.ndarray) -> Iterator[np.ndarray]:
    """The rows from the `wanted` knots. `sails` says which knots are a ship's."""
    step, chart = context.world.step, None
    for rows, legs in rows_of(knots, wanted, step, context.observed_only):
        if len(own := np.flatnonzero((rows["flags"] & COASTING > 0) & sails[legs])) and (
            chart := chart or _chart(context)
        ):
            _mend(rows, own, legs, knots, chart, step)
        yield rows


def _chart(context: Context) -> Chart | None:
    """By the world's coastline, unless a sensor names a better one."""
    sensors = (model for model in context.models.values() if isinstance(model, Sensor))
    coast = coastline(next((sensor.land for sensor in sensors if isinstance(sensor.land, Path)), True))
    return Chart(coast, context.spool, context.sailed) if coast else None


def _mend(rows: np.ndarray, own: np.ndarray, legs: np.ndarray, knots: np.ndarray, chart: Chart, step: float) -> None:
    """In place, the bridges whose rows are at `own`. `legs` gives each row's knot."""
    lat, lon = rows["lat"][own], rows["lon"][own]
    moves = (np.diff(np.rint(lat / STILL), prepend=np.inf) != 0) | (np.diff(np.rint(lon / STILL), prepend=0) != 0)
    own, lat, lon = own[moves], lat[moves], lon[moves]
    dry = chart.dryness(lat, lon) > 0
    own, places = own[dry], to_places(lat[dry], lon[dry])
    ashore = own[np.minimum(*(np.linalg.norm(places - knots["place"][legs[own] + k], axis=1) for k in (0, 1))) > WIDTH]
    crossing = np.unique(legs[ashore])
    hopeless = _landlocked(knots["place"][crossing], chart) | _landlocked(knots["place"][crossing + 1], chart)
    for leg, is_hopeless in zip(crossing.tolist(), hopeless.tolist(), strict=True):
        bridge = rows[slice(*legs.searchsorted([leg, leg + 1]))]
        if is_hopeless or not _reroute(bridge, knots[leg], knots[leg + 1], chart, step):
            bridge["flags"][bridge["flags"] & COASTING > 0] |= OVER_LAND


def _landlocked(places: np.ndarray, chart: Chart) -> np.ndarray:
    """Whether there is land all round, which saves a search."""
    ring = np.einsum("ka,nab->nkb", RING, axes_of(places)) + places[:, None]
    return np.asarray((chart.at(ring.reshape(-1, 3)) > 0).reshape(len(places), len(RING)).all(axis=1))


def _reroute(rows: np.ndarray, start: np.void, end: np.void, chart: Chart, step: float) -> bool:
    """On the plane that touches the Earth at the start, whose points are east + i north."""
    origin, axes = start["place"], axes_of(start["place"][None].copy())[0]
    plane = axes[0] + 1j * axes[1]
    basis = np.array([origin, *axes, -np.cross(*axes) / (2 * np.linalg.norm(origin))])  # the last is the sea's drop

    def places(points: np.ndarray) -> np.ndarray:
        east, north = points.real, points.imag
        return np.asarray(np.array([np.ones(len(points)), east, north, east**2 + north**2]).T @ basis)

    def dryness(points: np.ndarray) -> np.ndarray:
        """The ship itself was at both ends."""
        return np.minimum(chart.at(places(points)), np.minimum(np.abs(points), np.abs(points - goal)) - WIDTH)

    goal, whole = (end["place"] - origin) @ plane, end["time"] - start["time"]
    leaving, arriving = start["velocity"] @ plane, end["velocity"] @ plane
    fastest = max(USUAL_SPEED[0], HEADROOM * abs(leaving), HEADROOM * abs(arriving))
    if (way := route(goal, fastest * whole, dryness)) is None:
        return False
    since = (rows["key"] * step - start["time"]).clip(0, whole)
    points, velocity = _along(way, leaving, arriving, since, whole, dryness)
    moved = np.abs((to_places(rows["lat"].copy(), rows["lon"].copy()) - origin) @ plane - points)
    found = places(points)
    rows["lat"], rows["lon"] = to_degrees(found, np.zeros((len(rows), 2)))
    rows["velocity"] = np.einsum("nab,nb->na", axes_of(found), np.column_stack([velocity.real, velocity.imag]) @ axes)
    rows["covariance"][:, SQUARE[[0, 1], [0, 1]]] += (moved[:, None] / 2) ** 2  # it may be as far out as it was moved
    return True


def _along(
    way: np.ndarray, leaving: complex, arriving: complex, since: np.ndarray, whole: float, dryness: Dryness
) -> tuple[np.ndarray, np.ndarray]:
    """The points and velocities of the usual bridge, bent to follow the way in place of a straight line."""
    along = np.r_[0, np.abs(np.diff(way)).cumsum()]
    speed, headings, span = along[-1] / whole, np.exp(1j * np.angle(np.diff(way))), min(whole, MEMORY)
    (out, out_rate), (back, back_rate) = ease(since, span), ease(whole - since, span)
    # How the ship's velocity at each end differs from the way's, along it and to the left.
    first, last = leaving / headings[0] - speed, arriving / headings[-1] - speed
    free = speed * since + out * first.real - back * last.real
    # It may run on past an end, and then waits where the water does.
    before, after = (
        _room(way[0], -headings[0], -free.min(), dryness),
        _room(way[-1], headings[-1], free.max() - along[-1], dryness),
    )
    gone = free.clip(-before, along[-1] + after)
    leg = (along.searchsorted(gone, "right") - 1).clip(0, len(headings) - 1)
    points = way[leg] + (gone - along[leg]) * headings[leg]
    velocity = (speed + out_rate * first.real + back_rate * last.real) * headings[leg] * (gone == free)
    swing = 1j * np.array([first.imag * headings[0], last.imag * headings[-1]])
    for _ in range(ATTEMPTS):
        swung = points + out * swing[0] - back * swing[1]
        if not (dry := dryness(swung) > 0).any():
            return swung, velocity + out_rate * swing[0] + back_rate * swing[1]
        swing[int(abs(swing[1]) * back[dry].max() > abs(swing[0]) * out[dry].max())] /= 2
    return points, velocity


def _room(start: complex, heading: complex, wanted: float, dryness: Dryness) -> float:
    """The metres of water on a heading, up to those that are wanted."""
    if wanted <= 0:
        return 0.0
    metres = np.linspace(0, wanted, 2 + int(wanted / FINEST))
    return float(metres[np.logical_and.accumulate(dryness(start + metres * heading) <= 0)].max(initial=0))
