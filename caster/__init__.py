"""NTRIP 1 and 2. Knows bytes and positions, and nothing of GNSS."""
