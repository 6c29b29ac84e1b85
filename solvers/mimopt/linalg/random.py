"""Random matrices."""

import math

import numpy as np


def complex_gaussian(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Independent CN(0, 1) entries."""
    pairs = rng.standard_normal((*shape, 2))
    pairs *= math.sqrt(0.5)
    return pairs.view(np.complex128)[..., 0]
