"""Single looks, such as a satellite's: each detection is matched with the smoothed voyages, and moves none."""
