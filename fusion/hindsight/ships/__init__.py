"""Hindsight for identified reports: each ship is vetted, parted into voyages and smoothed on its own."""
