"""Small simulations. Positions and velocities are complex numbers, east + i north, on the plane of one site."""

import numpy as np
from pyproj import Geod

from fusion import RangeBearing, ReportingSystem, Reports, Scan

EARTH = Geod(ellps="WGS84")
START = 1_700_000_000.0
AIS = ReportingSystem(identity_type="mmsi")
RADAR = RangeBearing(
    scan_period=2.5, max_range=6000, range_std=15, bearing_std=0.4, detection_probability=0.9, false_alarms=2
)


def radar(**changes):
    return RADAR.model_copy(update=changes)


def ticks(seconds, step=2.5):
    return step * np.arange(1, round(seconds / step) + 1)


def flagged(tracks, flag):
    return [flag in flags.split("|") for flags in tracks.flags]


def ids(history):
    return sorted({int(track_id) for tracks in history for track_id in tracks.track_id})


class Scene:
    def __init__(self, seed=0, site=(0.0, 9.0)):
        self.rng, self.site = np.random.default_rng(seed), site

    def degrees(self, points):
        points = np.atleast_1d(points).astype(complex)
        lat, lon = np.outer(self.site, np.ones(len(points)))
        lon, lat, _ = EARTH.fwd(lon, lat, np.degrees(np.arctan2(points.real, points.imag)), np.abs(points))
        return np.column_stack([lat, lon])

    def positions(self, tracks):
        lat, lon = np.outer(self.site, np.ones(len(tracks)))
        bearing, _, distance = EARTH.inv(lon, lat, tracks.lon, tracks.lat)
        return distance * 1j * np.exp(-1j * np.radians(bearing))

    def near(self, tracks, point, metres=100):
        """The ids of the tracks at a point."""
        return tracks.track_id[np.abs(self.positions(tracks) - point) < metres].tolist()

    def noise(self, std, count):
        return self.rng.normal(0, std, 2 * count).view(complex)

    def plots(self, sensor, offsets, velocities=None):
        """A noisy plot of each target at these offsets from the sensor."""
        offsets = np.atleast_1d(offsets).astype(complex)
        columns = [np.abs(offsets), np.degrees(np.arctan2(offsets.real, offsets.imag))]
        if sensor.range_rate_std:
            columns.append((offsets.conj() * velocities).real / np.abs(offsets))
        values = np.column_stack(columns) + sensor.noise() * self.rng.standard_normal((len(offsets), len(columns)))
        values[:, 1] %= 360
        return values

    def scan(self, time, sensor, points, at=0j, bias=(0, 0)):
        """With misses and false alarms, by a sensor that measures range and bearing."""
        offsets = np.array(points, complex) - at
        count = self.rng.poisson(sensor.false_alarms)
        alarms = sensor.max_range * np.sqrt(self.rng.random(count)) * np.exp(2j * np.pi * self.rng.random(count))
        seen = (self.rng.random(len(offsets)) < sensor.detection_probability) & (np.abs(offsets) < sensor.max_range)
        values = self.plots(sensor, np.concatenate([offsets[seen], alarms])) + bias
        return Scan(START + time, tuple(self.degrees(at)[0]), values)

    def reports(self, times, identities, points, velocities=None, std=5.0, **columns):
        points = np.atleast_1d(points)
        lat, lon = self.degrees(points + self.noise(std, len(points))).T
        if velocities is not None:
            velocities = velocities + self.noise(std / 100, len(points))
            columns |= {"speed": np.abs(velocities), "course": np.degrees(np.arctan2(velocities.real, velocities.imag))}
        identity = np.atleast_1d(identities)
        identity = identity.astype(object) if identity.dtype.kind == "U" else identity
        return Reports(START + times + np.zeros(len(points)), identity, lat, lon, **columns)

    def wander(self, start, velocity, density, step, count):
        """Positions and velocities under white acceleration."""
        push, wobble = self.noise(np.sqrt(density * step), 2 * count).reshape(2, count)
        velocities = velocity + push.cumsum()
        return start + step * (velocities - push / 2 + wobble / np.sqrt(12)).cumsum(), velocities
