"""Each ship is taken on its own: its observations are vetted, parted into voyages and smoothed."""
