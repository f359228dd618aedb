"""How a potential target is represented: its state, identity and visibility."""
