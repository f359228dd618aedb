"""Made-up ships, and their tracks with hindsight."""

import numpy as np
import pandas as pd
from pyproj import Geod

import fusion

GEOD = Geod(ellps="WGS84")
START = 1_717_243_200.0
KNOT = 1852 / 3600


def sail(times, speed=6.0, course=60.0, turn=0.0, origin=(55.0, 11.0), mmsi=219000001, noise=5.0, seed=0):
    """A ship's reports at these seconds. `turn` is in degrees a second."""
    times, rng = np.asarray(times, float), np.random.default_rng(seed)
    rate = np.radians(turn or 1e-9)
    path = speed * np.exp(1j * np.radians(course)) * np.expm1(1j * rate * times) / (1j * rate)  # north + i east
    path += noise * (rng.normal(size=len(times)) + 1j * rng.normal(size=len(times)))
    same, bearing = np.ones(len(times)), np.degrees(np.angle(path))
    lon, lat, back = GEOD.fwd(origin[1] * same, origin[0] * same, bearing, np.abs(path))
    cog = (course + turn * times + back + 180 - bearing) % 360 % 359.95
    columns = {"time": START + times, "mmsi": mmsi, "lat": lat, "lon": lon, "sog_kn": speed / KNOT, "cog_deg": cog}
    return pd.DataFrame(columns)


def voyages(*tables, **settings):
    """With `seconds` since the start."""
    tracks = fusion.voyages(pd.concat(tables, ignore_index=True), **settings)
    return tracks.assign(seconds=(tracks.time - pd.Timestamp(START, unit="s", tz="UTC")).dt.total_seconds())


def errors(tracks, **ship):
    """Metres from each row to the true ship."""
    truth = sail(tracks.seconds, **ship | {"noise": 0})
    return GEOD.inv(tracks.lon.to_numpy(), tracks.lat.to_numpy(), truth.lon.to_numpy(), truth.lat.to_numpy())[2]


def fleet(ships=12, minutes=60):
    times = np.arange(0, 60 * minutes, 20)
    each = (sail(times + k, course=30 * k, turn=0.01 * k, mmsi=219000001 + k, seed=k) for k in range(ships))
    return pd.concat(each, ignore_index=True).sort_values("time", ignore_index=True)


def radar(folder, *ships, seconds=600, **settings):
    """A source that sees each ship, given as its positions at every scan that shows it."""
    seen = pd.concat([sail([]), *ships])
    same = np.ones(len(seen))
    bearing, _, reach = GEOD.inv(11.0 * same, 54.95 * same, seen.lon.to_numpy(), seen.lat.to_numpy())
    plots = pd.DataFrame({"time": seen.time, "range_m": reach, "bearing_deg": bearing % 360})
    empty = pd.DataFrame({"time": np.setdiff1d(START + np.arange(0, seconds, 10), plots.time)})
    pd.concat([plots, empty]).sort_values("time").to_csv(folder / "radar.csv", index=False)
    return {
        "type": "radar-csv",
        "name": "radar",
        "path": str(folder / "radar.csv"),
        "position": {"lat": 54.95, "lon": 11.0},
        "scan_period": 10.0,
        "max_range": 30000.0,
        "range_std": 30.0,
        "bearing_std": 0.3,
        "detection_probability": 0.9,
        "false_alarms": 1.0,
        "land": False,
    } | settings


def archive(path, *tables, **settings):
    pd.concat(tables).to_csv(path, index=False)
    return {"type": "reports-csv", "name": "ais", "path": str(path)} | settings


def run(folder, *sources, hindsight=True, **tracker):
    config = {"tracker": {"step": 10.0} | tracker, "source": list(sources)}
    fusion.run(config, outputs=[str(folder / "tracks.csv")], hindsight=hindsight)
    tracks = pd.read_csv(folder / "tracks.csv", dtype={"identity": str}, keep_default_na=False)
    since = pd.to_datetime(tracks.time, utc=True) - pd.Timestamp(START, unit="s", tz="UTC")
    return tracks.assign(seconds=since.dt.total_seconds())


class Keeper(fusion.Writer):
    def __init__(self, steps):
        self.steps = steps

    def write(self, tracks):
        self.steps.append(tracks)

    def close(self):
        pass


def steps_of(*sources, outputs=(), **tracker):
    """Each step's `Tracks`, with its associations and events."""
    steps = []

    class Kept(fusion.Sink):
        wants_associations = wants_events = property(lambda _: True)

        def open(self, position=None):
            return Keeper(steps)

    config = {"tracker": {"step": 10.0} | tracker, "source": list(sources)}
    fusion.run(config, outputs=[*outputs, Kept()], hindsight=True)
    return steps


def associated(*sources, **options):
    """The associations in order of source and record, and the rows."""
    steps = steps_of(*sources, **options)
    found = vars(fusion.Associations.concatenate([step.associations for step in steps]))
    found = pd.DataFrame({key: column for key, column in found.items() if column.ndim == 1})
    rows = pd.concat([step.table().to_pandas() for step in steps if len(step)], ignore_index=True)
    return found.sort_values(["source", "record"], ignore_index=True), rows
