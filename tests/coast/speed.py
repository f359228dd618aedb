"""What the coastline costs, in processor time and memory. Run it twice, the first time with an empty cache."""

import os
import time

import numpy as np
import psutil

from fusion import coastline

PLACES = {"open sea": (40, -40, 100), "Solent, 25 km": (50.77, -1.2, 25), "Bergen, 100 km": (60.4, 5.2, 100)}
POINTS = 100_000


def seconds(call, *arguments):
    def used():
        return time.process_time() + sum(os.times()[2:4])

    began = used()
    call(*arguments)
    return used() - began


if __name__ == "__main__":
    memory = psutil.Process().memory_info().rss
    print(f"start: {seconds(lambda: coastline().inland(0, 0)):.2f} s")
    reach, bearing = np.random.default_rng(0).uniform(0, (1 / 111.2, 2 * np.pi), (POINTS, 2)).T
    for name, (lat, lon, km) in PLACES.items():
        points = lat + km * reach * np.cos(bearing), lon + km * reach * np.sin(bearing) / np.cos(np.radians(lat))
        first, *later = (seconds(coastline().inland, *points) for _ in range(10))
        grown = (psutil.Process().memory_info().rss - memory) / 1e6
        print(
            f"{name}: first {first:.2f} s, then {1e9 * np.median(later) / POINTS:.0f} ns a point; {grown:.0f} MB so far"
        )
