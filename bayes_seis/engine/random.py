"""Random numbers whose whole state is four words, so that a chain can be copied, saved and resumed.

The generator is xoshiro256++ (Blackman & Vigna 2021, ACM Trans. Math. Softw. 47, 36).
"""

from __future__ import annotations

import math

import numpy as np

from forward.arrays import Words
from forward.jit import kernel


def stream(seed: int, *key: int) -> Words:
    """The state of a generator that is independent of those with another key."""
    return np.random.SeedSequence(seed, spawn_key=key).generate_state(4, np.uint64).view(np.uint64)


@kernel(allocates=False, forceinline=True)
def uniform(rng: Words) -> float:
    """Uniform between 0 and 1, both excluded."""
    s0, s1, s2, s3 = rng[0], rng[1], rng[2], rng[3]
    total = s0 + s3
    bits = ((total << np.uint64(23)) | (total >> np.uint64(41))) + s0
    s2 ^= s0
    s3 ^= s1
    rng[0] = s0 ^ s3
    rng[1] = s1 ^ s2
    rng[2] = s2 ^ (s1 << np.uint64(17))
    rng[3] = (s3 << np.uint64(45)) | (s3 >> np.uint64(19))
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@kernel(allocates=False, forceinline=True)
def integer(rng: Words, n: int) -> int:
    """Uniform on 0 to n - 1."""
    return int(uniform(rng) * n)


@kernel(allocates=False)
def normal(rng: Words) -> float:
    """Standard normal, by the polar method."""
    while True:
        u, v = 2.0 * uniform(rng) - 1.0, 2.0 * uniform(rng) - 1.0
        s = u * u + v * v
        if s < 1.0:
            return u * math.sqrt(-2.0 * math.log(s) / s)


@kernel(allocates=False)
def spread(rng: Words) -> float:
    """A symmetric step whose size is log-uniform from 1/6 to 6.

    One tuned width must serve cells that the data fix tightly and cells that they hardly see.
    """
    u = 2.0 * uniform(rng) - 1.0
    return math.copysign(math.exp(3.6 * abs(u) - 1.8), u)
