"""Algorithm 1: the coordinator's half, and a source's half."""
