"""Bridges that keep to the water."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import fusion
from fusion.hindsight.water.routes import route
from hindsight.sea import GEOD, START, voyages


def heard(*points, mmsi=235000001):
    seconds, lat, lon = np.array(points).T
    return pd.DataFrame({"time": START + seconds, "mmsi": mmsi, "lat": lat, "lon": lon})


def inland(tracks):
    return fusion.coastline().inland(tracks.lat.to_numpy(), tracks.lon.to_numpy())


@pytest.mark.parametrize("radius", [300, 3000, 30_000])
def test_the_way_round_a_circle_is_about_as_long_as_its_tangents_and_arc(radius):
    way = route(4.0 * radius + 0j, np.inf, lambda points: radius - np.abs(points - 2 * radius))
    shortest = radius * (2 * np.sqrt(3) + np.pi / 3)
    assert 0.995 * shortest < np.abs(np.diff(way)).sum() < 1.05 * shortest + 100


def test_a_channel_far_narrower_than_the_first_grid_is_followed():
    def dryness(points):
        return np.abs(points.imag - 3000 * np.sin(np.pi * points.real / 20_000)) - 70

    way = route(40_000 + 0j, np.inf, dryness)
    assert dryness(np.concatenate([np.linspace(a, b, 50) for a, b in pairwise(way)])).max() < 20
    assert route(40_000 + 0j, 40_500, dryness) is None


@pytest.mark.parametrize("outlet", [False, True])
def test_a_pond_is_given_up_after_few_looks_unless_it_has_an_outlet(outlet):
    """The sea is east of 4 km. The outlet leaves to the north, and runs far beyond the first grid."""
    looks = []

    def dryness(points):
        looks.append(len(points))
        river = np.abs(np.abs(points - 4000) - 4000) - 100 + np.where(outlet & (points.imag > -50), 0, np.inf)
        return np.minimum.reduce([np.abs(points) - 400, 4000 - points.real, river])

    assert (route(5000 + 0j, np.inf, dryness) is not None) == outlet
    assert outlet or sum(looks) < 5000


def test_a_ship_goes_round_an_island_and_its_stated_error_grows():
    """Bornholm lies between the two reports."""
    tracks = voyages(heard((0, 55.13, 14.55), (14_400, 55.1, 15.3)), rows="steps", step=60)
    assert inland(tracks).max() < 50
    assert set(tracks["flags"]) == {"", "coasting"}
    steps = np.array(GEOD.line_lengths(tracks.lon.tolist(), tracks.lat.tolist()))
    assert steps.max() < 60 * 8
    assert np.median(np.abs(steps / 60 - tracks.speed_mps[1:])) < 0.1
    assert tracks.position_std_m[120] > 4000


def test_a_bridge_with_no_time_to_go_round_is_flagged():
    """It is 17 km across the south of Bornholm, and 24 km round it."""
    tracks = voyages(heard((0, 55.02, 14.93), (1200, 55.06, 15.18)), rows="steps", step=60)
    assert (tracks["flags"][1:-1] == "coasting|over_land").all()


def test_where_other_ships_have_sailed_is_water():
    """Up a bent river that the coastline does not know."""
    lon = np.linspace(14.8, 14.9, 61)
    river = np.column_stack([30 * np.arange(61), 55.13 + 0.02 * np.sin(np.pi * (lon - 14.8) / 0.1), lon])
    silent = heard(river[0], river[-1])
    assert "over_land" in voyages(silent, rows="steps")["flags"][50]
    tracks = voyages(silent, heard(*river, mmsi=235000002), rows="steps").query("identity == '235000001'")
    assert not tracks["flags"].str.contains("over_land").any()
    assert np.abs(tracks.lat - np.interp(tracks.lon, lon, river[:, 1])).max() < 0.0015


def test_aircraft_fly_over_land():
    flight = heard((0, 55.13, 14.55), (700, 55.1, 15.3)).drop(columns="mmsi").assign(icao24="4ca7b5")
    tracks = voyages(flight, rows="steps", aircraft_coast=900)
    assert inland(tracks).max() > 1000
    assert set(tracks["flags"]) == {"", "coasting"}
