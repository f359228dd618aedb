"""What an MMSI's form says of its station. Each form holds a country's three digits, from 201 to 775.

Real ships and buoys do use a base station's or a virtual aid's number, so a message's own type and flag come first.
"""

import numpy as np


def is_aircraft(mmsi: np.ndarray) -> np.ndarray:
    """Search and rescue: 111, the country, and three digits."""
    return (mmsi >= 111_201_000) & (mmsi < 111_776_000)


def is_beacon(mmsi: np.ndarray) -> np.ndarray:
    """970 for a search and rescue transmitter, 972 for a person overboard, and 974 for an EPIRB."""
    prefix = np.floor(mmsi / 1e6)
    return (prefix == 970) | (prefix == 972) | (prefix == 974)


def is_base_station(mmsi: np.ndarray, speed: np.ndarray | None) -> np.ndarray:
    """00, the country, and four digits. What reports that it is under way is a ship with a wrong number."""
    return (mmsi >= 2_010_000) & (mmsi < 7_760_000) & (True if speed is None else ~(speed > 1))


def is_virtual_aid(mmsi: np.ndarray) -> np.ndarray:
    """99, the country, 6, and three digits."""
    aid = (mmsi >= 990_000_000) & (mmsi < 1_000_000_000)
    return aid & (mmsi // 1000 % 10 == 6) if aid.any() else aid
