"""Places on WGS 84 as Earth-centred points, which have no seam at the antimeridian or the poles.

Each place has its own east-north frame. A *turn* is the (cos, sin) of the rotation from one frame to another.
"""

import math

import numpy as np

from fusion.kernel import kernel, part

RADIUS = 6378137.0
ECCENTRICITY2 = 0.00669437999014
Vector = tuple[float, float, float]


@part
def at(points: np.ndarray, row: int) -> Vector:
    return points[row, 0], points[row, 1], points[row, 2]


@part
def put(points: np.ndarray, row: int, point: Vector) -> None:
    points[row, 0], points[row, 1], points[row, 2] = point


@part
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@part
def plus(a: Vector, times: float, b: Vector) -> Vector:
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


@part
def frame(place: Vector) -> tuple[Vector, Vector, Vector]:
    """Unit vectors east, north and up."""
    x, y, z = place[0], place[1], place[2] / (1 - ECCENTRICITY2)
    level = math.sqrt(x * x + y * y)
    cos, sin = (x / level, y / level) if level > 0 else (1.0, 0.0)
    scale = 1 / math.sqrt(x * x + y * y + z * z)
    out, up = level * scale, z * scale
    return (-sin, cos, 0.0), (-up * cos, -up * sin, out), (out * cos, out * sin, up)


@part
def _on_surface(point: Vector) -> Vector:
    x, y, z = point
    scale = RADIUS / math.sqrt(x * x + y * y + z * z / (1 - ECCENTRICITY2))
    return scale * x, scale * y, scale * z


@kernel
def turn(start: Vector, end: Vector) -> tuple[float, float]:
    """The turn that carries a vector from one place's frame to a nearby one's."""
    carried, (east, north, _) = frame(start)[0], frame(end)
    cos, sin = dot(carried, east), dot(carried, north)
    length = math.sqrt(cos * cos + sin * sin)
    return (cos / length, sin / length) if length > 0 else (1.0, 0.0)


@part
def walk(place: Vector, east: float, north: float) -> Vector:
    """The place at a short offset."""
    axes = frame(place)
    return _on_surface(plus(plus(place, east, axes[0]), north, axes[1]))


@part
def to_plane(site: Vector, place: Vector) -> tuple[float, float, float, float]:
    """East and north on the azimuthal equidistant plane of `site`, and the turn from the place's frame to it."""
    chord = plus(place, -1.0, site)
    east, north, up = frame(site)
    x, y, length = dot(chord, east), dot(chord, north), math.sqrt(dot(chord, chord))
    level = math.sqrt(x * x + y * y)
    if level < 1e-3:
        return x + length, y, 1.0, 0.0
    dip = min(abs(dot(chord, up)) / length, 1.0)  # the sine of half the arc
    reach = length * (math.asin(dip) / dip if dip > 0.03 else 1 + dip**2 * (1 / 6 + 3 / 40 * dip**2))
    x, y = x / level, y / level
    bend = ECCENTRICITY2 / 6 * (reach / RADIUS) ** 2 * (1 - up[2] ** 2) * x * y  # from normal section to geodesic
    x, y = x - bend * y, y + bend * x
    east, north, _ = frame(place)
    u, v = dot(chord, east), dot(chord, north)
    scale = 1 / math.sqrt(u * u + v * v + 1e-30)
    return reach * x, reach * y, scale * (u * x + v * y), scale * (u * y - v * x)


@part
def from_plane(site: Vector, x: float, y: float) -> tuple[Vector, float, float]:
    """The inverse of `to_plane`: a guess on a sphere, corrected once."""
    east, north, up = frame(site)
    arc = math.sqrt(x * x + y * y) / RADIUS + 1e-30
    level, drop = (1 - arc**2 / 6, -(arc**2) / 2) if arc < 0.02 else (math.sin(arc) / arc, math.cos(arc) - 1)
    guess = _on_surface(plus(plus(plus(site, level * x, east), level * y, north), RADIUS * drop, up))
    u, v, cos, sin = to_plane(site, guess)
    return walk(guess, cos * (x - u) + sin * (y - v), cos * (y - v) - sin * (x - u)), cos, sin


@kernel
def to_places(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """(N, 3) places from degrees."""
    places = np.empty((len(lat), 3))
    for i in range(len(lat)):
        sin, cos, angle = math.sin(math.radians(lat[i])), math.cos(math.radians(lat[i])), math.radians(lon[i])
        size = RADIUS / math.sqrt(1 - ECCENTRICITY2 * sin * sin)
        put(places, i, (size * cos * math.cos(angle), size * cos * math.sin(angle), size * (1 - ECCENTRICITY2) * sin))
    return places


@kernel
def to_degrees(places: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """(2, N) latitudes and longitudes of places, each moved by the east and north that lead its row of `offset`."""
    degrees = np.empty((2, len(places)))
    for i in range(len(places)):
        x, y, z = walk(at(places, i), offset[i, 0], offset[i, 1])
        degrees[0, i] = math.degrees(math.atan2(z / (1 - ECCENTRICITY2), math.sqrt(x * x + y * y)))
        degrees[1, i] = math.degrees(math.atan2(y, x))
    return degrees


@kernel
def recentre(places: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Move places as `to_degrees` does, in place. Returns the (N, 2) turns into their new frames."""
    turns = np.empty((len(places), 2))
    for i in range(len(places)):
        start = at(places, i)
        end = walk(start, offset[i, 0], offset[i, 1])
        put(places, i, end)
        turns[i, 0], turns[i, 1] = turn(start, end)
    return turns


@kernel
def leave_plane(sites: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places of (N, 2) points, each on the plane of its site, and the turns from their frames to it."""
    places, turns = np.empty((len(points), 3)), np.empty((len(points), 2))
    for i in range(len(points)):
        place, turns[i, 0], turns[i, 1] = from_plane(at(sites, i), points[i, 0], points[i, 1])
        put(places, i, place)
    return places, turns


@kernel
def on_plane_of(site: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(N, 2): east and north of places, on the plane of the (1, 3) `site`."""
    points = np.empty((len(places), 2))
    for i in range(len(places)):
        points[i, 0], points[i, 1], _, _ = to_plane(at(site, 0), at(places, i))
    return points


@kernel
def axes_of(places: np.ndarray) -> np.ndarray:
    """(N, 2, 3): the unit vectors east and north at each place."""
    axes = np.empty((len(places), 2, 3))
    for i in range(len(places)):
        east, north, _ = frame(at(places, i))
        put(axes[i], 0, east)
        put(axes[i], 1, north)
    return axes


def places_of(degrees: object) -> np.ndarray:
    """(N, 3) places from anything that holds pairs of latitude and longitude."""
    lat, lon = np.array(np.asarray(degrees, float).reshape(-1, 2).T, order="C")
    return to_places(lat, lon)
