"""Convert the world's coastline into the first of the given folders that can be written."""

import sys
from pathlib import Path

from fusion.coast.polygons import World
from fusion.coast.store import Store

if __name__ == "__main__":
    World(Store([Path(folder) for folder in sys.argv[1:]])).convert()
