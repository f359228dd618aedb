"""Scripted ships on a plane, as the steps that a watch takes."""

from dataclasses import dataclass, replace

import msgpack
import numpy as np
from pyproj import Geod

from fusion import LatLon, Particulars, Tracks, Watch

STEP = 5
HOME = 60.0, 179.99  # so that every script straddles the antimeridian


def degrees(z):
    """Of metres east + 1j * north."""
    lon, lat, _ = Geod(ellps="WGS84").fwd(HOME[1], HOME[0], 90 - np.degrees(np.angle(z)), abs(z))
    return lat, lon


def corners(*points):
    return [LatLon(lat=lat, lon=lon) for lat, lon in map(degrees, points)]


@dataclass(frozen=True)
class Ship:
    at: complex
    velocity: complex = 0j
    identity: str = ""
    sources: str = "ais|radar"
    flags: str = ""
    status: str = ""
    std: float = 5.0
    speed_std: float = 0.1
    vessel: float = 1.0
    airborne: bool = False
    offset: complex | None = None
    """Of its reports, which flags it."""
    last_report: float = np.nan


def step(time, ships, ended=(), **more):
    def column(value, kind=float):
        return np.array([value(ship) for ship in ships.values()], kind)

    lat, lon = column(lambda ship: degrees(ship.at)).reshape(-1, 2).T
    claims = column(lambda ship: degrees(ship.at + ship.offset) if ship.offset else (np.nan, np.nan)).reshape(-1, 2)
    return Tracks(
        time=float(time),
        track_id=np.array(list(ships), np.int64),
        lat=lat,
        lon=lon,
        velocity=column(lambda ship: (ship.velocity.real, ship.velocity.imag)).reshape(-1, 2),
        covariance=column(lambda ship: np.diag(np.repeat([ship.std, ship.speed_std], 2) ** 2)).reshape(-1, 4, 4),
        existence=np.ones(len(ships)),
        identity=column(lambda ship: ship.identity, object),
        identity_type=column(lambda ship: "mmsi" if ship.identity else "", object),
        identity_probability=column(lambda ship: bool(ship.identity)),
        name=column(lambda ship: "", object),
        sources=column(lambda ship: ship.sources, object),
        flags=column(lambda ship: "position_mismatch" if ship.offset else ship.flags, object),
        airborne=column(lambda ship: ship.airborne, bool),
        ended=np.array(sorted(ended), np.int64),
        vessel_probability=column(lambda ship: ship.vessel),
        last_report=column(lambda ship: ship.last_report),
        false_claim_probability=column(lambda ship: 0.99 * bool(ship.offset)),
        claimed_lat=claims[:, 0],
        claimed_lon=claims[:, 1],
        particulars=column(lambda ship: Particulars(status=ship.status), object),
        **more,
    )


def played(seconds, script):
    """`script` gives the ships at a time, by track id. One that it stops giving has ended; None is only absent."""
    before = set()
    for time in range(0, seconds, STEP):
        ships = script(time)
        yield step(time, {track: ship for track, ship in sorted(ships.items()) if ship}, before - ships.keys())
        before = set(ships)


def sailing(start, velocity, **more):
    return lambda time: Ship(start + velocity * time, velocity, **{"identity": f"2{abs(start):.0f}"} | more)


def watched(steps, **settings):
    """The events, which must be the same when the watch is saved and restored at every step."""
    steps = [replace(tracks, events=()) for tracks in steps]
    watch = Watch(["radar"], ["ais"], **settings)
    events = [event for tracks in steps for event in watch.events(tracks)]
    saved = None
    again = []
    for tracks in steps:
        watch = Watch(["radar"], ["ais"], saved, **settings)
        again += watch.events(tracks)
        saved = msgpack.unpackb(msgpack.packb(watch.save()))
    assert again == events
    assert [event.id for event in events] == list(range(1, len(events) + 1))
    assert [event.time for event in events] == sorted(event.time for event in events)
    return events


def told(seconds, script, **settings):
    return [(event.time, event.kind, event.track_id) for event in watched(played(seconds, script), **settings)]
