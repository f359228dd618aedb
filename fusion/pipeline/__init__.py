"""Source stages, the coordinator, time steps, engines and checkpoints."""
