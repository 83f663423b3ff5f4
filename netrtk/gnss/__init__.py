"""Times, signals, observations, and the physical models of a range."""
