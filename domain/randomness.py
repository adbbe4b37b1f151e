"""Seeded random numbers for kernels (SplitMix64), the same on every machine and thread."""

import numpy as np
from numpy.typing import NDArray

from domain.compiled import inner_kernel

Random = NDArray[np.uint64]

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIXER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIXER = np.uint64(0x94D049BB133111EB)


def make_random(seed: int, stream: int = 0) -> Random:
    """A generator's state. The streams of one seed are independent."""
    return np.random.SeedSequence([seed, stream]).generate_state(1, np.uint64).astype(np.uint64)


@inner_kernel
def uniform(random: Random) -> float:
    """A number in [0, 1)."""
    random[0] += _STEP
    bits = random[0]
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIXER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIXER
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@inner_kernel
def below(random: Random, count: int) -> int:
    """A whole number in [0, count)."""
    return int(uniform(random) * count)
