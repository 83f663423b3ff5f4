"""Random numbers that depend only on the seed and on what they are for."""

import zlib

import numpy as np


def generator(seed: int, purpose: str, key: int = 0) -> np.random.Generator:
    """A stream of its own for each purpose and key, so that no draw shifts another."""
    return np.random.default_rng([zlib.crc32(purpose.encode()), key % 2**32, key >> 32, seed])
