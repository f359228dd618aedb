"""What the world is assumed to be: motion, measurement, identity and geodesy."""
