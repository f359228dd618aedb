"""What the fields of each category mean."""

from collections.abc import Callable

import numpy as np

from fusion_adsb.sbs import NOT_ICAO
from fusion_asterix.reading.records import SERVICE, Records
from fusion_asterix.wire.fields import Fields, either

NAUTICAL_MILE = 1852.0
FOOT = 0.3048
FLIGHT_LEVEL = 100 * FOOT

TEST = "test target or fixed beacon"
COASTED = "the sender's own extrapolation"
GHOST = "marked by the sender as false"
TRACK_END = "end of the sender's track"

_FALSE_REPLIES = (1, 2, 4, 10)  # in I048/030: a reflection, a side lobe, the second time around and a phantom
_ANONYMOUS = 3  # in I021/040, the first type of address that is neither an aircraft's nor a vehicle's own

# Metres within which 95 % of positions lie, by ADS-B's categories of poor accuracy. Better ones state only a bound.
_NACP = {1: 18520, 2: 7408, 3: 3704, 4: 1852, 5: 926, 6: 556, 7: 185}
_NUCP = {1: 18520, 2: 9260, 3: 1852, 4: 926, 5: 463, 6: 185}
_SIGMAS_IN_95 = 2.45


def records_of(fields: Fields) -> Records:
    """Their time is still that of the day."""
    columns = _MEANINGS[fields.layout.category](fields)
    station = np.nan_to_num(256 * fields["010/SAC"] + fields["010/SIC"])
    track = fields.first("161/TRK", "161/TRN", "161/TRNUM", "040")  # only in CAT062 is item 040 a plain number
    return Records.of(category=np.full(len(fields), fields.layout.category), station=station, track=track, **columns)


def _surface_movement(fields: Fields) -> dict[str, np.ndarray]:
    """CAT010. Item 202 is passed over, since senders scale it by 1/4 or by 1/16 m/s."""
    shared = _on_airport(fields)
    return shared | {
        "range": fields["040/RHO"],
        "azimuth": fields["040/TH"],
        "altitude": _mode_c(fields),
        "on_surface": shared["on_surface"] | (fields["020/TYP"] == 3),  # 3 is a surface radar's plot
        "speed": fields["200/GSP"] * NAUTICAL_MILE,
        "course": fields["200/TRA"],
        "north": fields["000"] == 2,
        "unused": np.where(fields["000"] > 1, SERVICE, shared["unused"]),
    }


def _multilateration(fields: Fields) -> dict[str, np.ndarray]:
    """CAT020."""
    return _on_airport(fields) | {
        "altitude": either(_mode_c(fields), fields["105"] * FOOT),
        "position_std": _stated(fields["500/SDP/X"], fields["500/SDP/Y"]),
        **_velocity(fields["202/VX"], fields["202/VY"]),
    }


def _on_airport(fields: Fields) -> dict[str, np.ndarray]:
    """What CAT010 and CAT020 have in common."""
    reasons = {
        TEST: fields.any_set("020/SIM", "020/TST", "020/RAB"),
        TRACK_END: fields.any_set("170/TRE"),
        COASTED: fields.any_set("170/CST"),
        GHOST: fields.any_set("170/GHO"),
    }
    return {
        "time": fields["140"],
        "address": _address(fields["220"]),
        "lat": fields["041/LAT"],
        "lon": fields["041/LON"],
        "x": fields["042/X"],
        "y": fields["042/Y"],
        "on_surface": fields.any_set("020/GBS"),
        "name": fields.text("245/CHR"),
        "unused": _first(reasons),
    }


def _adsb(fields: Fields) -> dict[str, np.ndarray]:
    """CAT021. Editions 0.x and 2.x name their fields apart wherever they differ."""
    reasons = {TEST: fields.any_set("040/SIM", "040/TST", "040/RAB"), GHOST: fields.any_set("040/RCF", "040/CPR")}
    first_version = ~fields.any_set("210/VN")  # later transponders put integrity in the place of NUCp
    nucp = either(fields["090/PA"], np.where(first_version, fields["090/NUCPNIC"], np.nan))
    return {
        "time": fields.first("071", "073", "075", "077", "030"),
        "address": _address(fields["080"]) + NOT_ICAO * (fields["040/ATP"] >= _ANONYMOUS),
        "lat": fields.first("131/LAT", "130/LAT"),
        "lon": fields.first("131/LON", "130/LON"),
        "altitude": either(fields["145"] * FLIGHT_LEVEL, fields["140"] * FOOT),
        "on_surface": fields.any_set("040/GBS"),
        "speed": fields["160/GS"] * NAUTICAL_MILE,
        "course": fields["160/TA"],
        "position_std": either(_looked_up(_NACP, fields["090/NACP"]), _looked_up(_NUCP, nucp)) / _SIGMAS_IN_95,
        "name": fields.text("170"),
        "unused": _first(reasons),
    }


def _radar_service(fields: Fields) -> dict[str, np.ndarray]:
    """CAT034."""
    return {
        "time": fields["030"],
        "lat": fields["120/LAT"],
        "lon": fields["120/LON"],
        "altitude": fields["120/HGT"],
        "north": fields["000"] == 1,
        "period": fields["041"],
        "unused": np.full(len(fields), SERVICE, object),
    }


def _radar(fields: Fields) -> dict[str, np.ndarray]:
    """CAT048. Its velocity is the radar's own tracker's, which has already used these plots."""
    reasons = {
        TEST: fields.any_set("020/SIM", "020/TST", "020/RAB"),
        COASTED: fields["020/TYP"] == 0,
        GHOST: fields.any_set("170/GHO") | fields.lists("030", _FALSE_REPLIES),
    }
    rho = np.where(fields.any_set("020/ERR") & (fields["040/RHO"] > 255.99), np.inf, fields["040/RHO"])
    x, y = fields["042/X"] * NAUTICAL_MILE, fields["042/Y"] * NAUTICAL_MILE
    is_slant = fields.has("170") & ~fields.any_set("170/TCC")  # x and y are in the radar's plane, not on the ground
    return {
        "time": fields["140"],
        "address": _address(fields["220"]),
        "range": either(rho * NAUTICAL_MILE, np.where(is_slant, np.hypot(x, y), np.nan)),
        "azimuth": either(fields["040/THETA"], np.where(is_slant, np.degrees(np.arctan2(x, y)) % 360, np.nan)),
        "x": x,
        "y": y,
        "altitude": either(_mode_c(fields), fields["110/3DH"] * FOOT),
        "on_surface": np.isin(fields["230/STAT"], (1, 3)),
        "name": fields.text("240"),
        "unused": _first(reasons),
    }


def _system_tracks(fields: Fields) -> dict[str, np.ndarray]:
    """CAT062."""
    reasons = {
        TEST: fields.any_set("080/SIM"),
        TRACK_END: fields.any_set("080/TSE"),
        COASTED: fields.any_set("080/CST"),
    }
    return {
        "time": fields["070"],
        "address": _address(fields["380/ADR"]),
        "lat": fields["105/LAT"],
        "lon": fields["105/LON"],
        "x": fields["100/X"],
        "y": fields["100/Y"],
        "altitude": either(fields.first("136", "135/CTB") * FLIGHT_LEVEL, fields["130"] * FOOT),
        "position_std": _stated(fields["500/APC/X"], fields["500/APC/Y"]),
        "name": fields.text("380/ID", "245/CHR"),
        "unused": _first(reasons),
        **_velocity(fields["185/VX"], fields["185/VY"]),
    }


_MEANINGS: dict[int, Callable[[Fields], dict[str, np.ndarray]]] = {
    10: _surface_movement,
    20: _multilateration,
    21: _adsb,
    34: _radar_service,
    48: _radar,
    62: _system_tracks,
}


def _first(reasons: dict[str, np.ndarray]) -> np.ndarray:
    return np.select(list(reasons.values()), list(reasons), "").astype(object)


def _address(bits: np.ndarray) -> np.ndarray:
    """No aircraft has all zeros or all ones."""
    return np.where((bits > 0) & (bits < 0xFFFFFF), bits, np.nan)


def _mode_c(fields: Fields) -> np.ndarray:
    """Unless it is garbled or not validated. Older editions call the level unsigned, yet send negative ones."""
    level = (fields["090/FL"] + 2048) % 4096 - 2048
    return np.where(fields.any_set("090/V", "090/G"), np.nan, level * FLIGHT_LEVEL)


def _velocity(east: np.ndarray, north: np.ndarray) -> dict[str, np.ndarray]:
    return {"speed": np.hypot(east, north), "course": np.degrees(np.arctan2(east, north)) % 360}


def _stated(east_std: np.ndarray, north_std: np.ndarray) -> np.ndarray:
    """Senders that do not know their error write 0."""
    std = np.maximum(east_std, north_std)
    return np.where(std > 0, std, np.nan)


def _looked_up(table: dict[int, int], keys: np.ndarray) -> np.ndarray:
    return np.select([keys == key for key in table], list(table.values()), np.nan)
