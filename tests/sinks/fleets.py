from dataclasses import replace

import numpy as np

from fusion.testing import sample_tracks

STEPS = sample_tracks()


def fleet(count, step=0, **columns):
    """A step of `count` like ships at random places, with some columns replaced."""
    ship = STEPS[1]
    same = {key: value[:1].repeat(count, 0) for key, value in vars(ship).items() if np.shape(value)[:1] == (2,)}
    lat, lon = np.random.default_rng(step).uniform(-80, 80, (2, count))
    given = {key: np.array(value, same.get(key, ship.ended).dtype) for key, value in columns.items()}
    own = {"time": ship.time + 10 * step, "track_id": np.arange(count), "lat": lat, "lon": lon}
    return replace(ship, **same | own | given)
