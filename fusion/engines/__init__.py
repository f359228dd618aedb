"""Where the stepper and its stages run: in this process, or on Ray."""
