"""Where the land is: the world's coastline from OpenStreetMap, or the polygons of a user's GeoJSON file.

Polygons become `rings` once. Tiles of `distances` are made from them as they are needed. Both are kept in the `store`.
"""

from fusion.coast.coastline import Coastline, coastline
from fusion.coast.distances import FAR

__all__ = ["FAR", "Coastline", "coastline"]
