"""Rank-normalised split R-hat, and bulk and tail ESS (Vehtari et al. 2021, Bayesian Anal. 16, 667).

These are ArviZ's estimators, to rounding. They are compiled because a run tests hundreds of
quantities again and again, and a catalogue has thousands of runs.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from forward.arrays import Floats, Floats2, Ints, Ints2
from forward.jit import kernel

RHAT_LIMIT = 1.01
FEWEST_DRAWS = 8


class Diagnostics(NamedTuple):
    """One value for each element of a quantity. A constant has R-hat 1 and all its draws count."""

    rhat: np.ndarray
    ess_bulk: np.ndarray
    ess_tail: np.ndarray

    def passes(self, target_ess: float) -> np.ndarray:
        """Where the quantity has converged."""
        return (self.rhat < RHAT_LIMIT) & (np.minimum(self.ess_bulk, self.ess_tail) > target_ess)


@kernel(allocates=False, fastmath={"reassoc", "contract"})
def _lagged(x: Floats, halves: int, lag: int) -> float:
    """The autocovariance of centred chains laid end to end, averaged over them."""
    n, total = len(x) // halves, 0.0
    for half in range(halves):
        early, late = x[half * n : (half + 1) * n - lag], x[half * n + lag : (half + 1) * n]
        for i in range(len(early)):
            total += early[i] * late[i]
    return total / len(x)


@kernel(allocates=False, fastmath={"reassoc", "contract"})
def _centre(x: Floats, halves: int) -> tuple[float, float]:
    """Remove each chain's mean; returns the variance within chains and its pooled estimate."""
    n, total, squares = len(x) // halves, 0.0, 0.0
    for half in range(halves):
        part, mean = x[half * n : (half + 1) * n], 0.0
        for i in range(n):
            mean += part[i]
        mean /= n
        for i in range(n):
            part[i] -= mean
        total, squares = total + mean, squares + mean * mean
    variance = _lagged(x, halves, np.int64(0))
    between = max(squares - total * total / halves, 0.0) / (halves - 1)
    return variance * n / (n - 1), variance + between


@kernel(allocates=False)
def _rhat_and_ess(x: Floats, halves: int, with_ess: bool) -> tuple[float, float]:
    within, pooled = _centre(x, halves)
    if pooled < 1e-20:
        return 1.0, float(len(x))
    rhat = math.sqrt(pooled / within)
    if not with_ess:
        return rhat, 0.0
    # Geyer's initial monotone sequence: sum pairs of autocorrelations while they are positive.
    n, lag, total, cap = len(x) // halves, np.int64(1), 0.0, np.inf
    even, odd = 1.0, 1.0 - (within - _lagged(x, halves, lag)) / pooled
    while lag < n - 3 and even + odd > 0.0:
        cap = min(cap, even + odd)
        total += cap
        even = 1.0 - (within - _lagged(x, halves, lag + 1)) / pooled
        odd = 1.0 - (within - _lagged(x, halves, lag + 2)) / pooled
        lag += 2
    time = -1.0 + 2.0 * total + (even if even > 0.0 or even + odd >= 0.0 else 0.0)
    return rhat, len(x) / max(time, 1.0 / math.log10(len(x)))


@kernel(allocates=False)
def _normal_scores(ordered: Floats, order: Ints, scores: Floats, out: Floats) -> None:
    """Replace values by the normal quantiles of their ranks; ties share the mean rank."""
    first = 0
    for i in range(1, len(order) + 1):
        if i == len(order) or ordered[i] != ordered[first]:
            for j in range(first, i):
                out[order[j]] = scores[first + i - 1]
            first = i


@kernel
def _diagnose(values: Floats2, orders: Ints2, halves: int, scores: Floats, out: Floats2) -> None:
    size = values.shape[1]
    z, ordered, folded = np.empty(size), np.empty(size), np.empty(size)
    folded_order = np.empty(size, np.int64)
    for q in range(len(values)):
        x, order = values[q], orders[q]
        for i in range(size):
            ordered[i] = x[order[i]]
        if not math.isfinite(ordered[0] + ordered[-1]):
            continue
        _normal_scores(ordered, order, scores, z)
        rhat, out[1, q] = _rhat_and_ess(z, halves, np.bool_(True))

        # Distances from the median are sorted by merging outwards from it.
        below, above = size // 2 - 1, size // 2
        median = 0.5 * (ordered[below] + ordered[above])
        for i in range(size):
            if above == size or (below >= 0 and median - ordered[below] < ordered[above] - median):
                at, below = below, below - 1
            else:
                at, above = above, above + 1
            folded[i], folded_order[i] = abs(ordered[at] - median), order[at]
        _normal_scores(folded, folded_order, scores, z)
        out[0, q] = max(rhat, _rhat_and_ess(z, halves, np.bool_(False))[0])

        out[2, q] = np.inf
        for probability in (0.05, 0.95):
            quantile = ordered[int(probability * (size - 1))]
            for i in range(size):
                z[i] = x[i] <= quantile
            out[2, q] = min(out[2, q], _rhat_and_ess(z, halves, np.bool_(True))[1])


@functools.lru_cache(maxsize=64)
def _scores(size: int) -> Floats:
    """Blom's normal quantiles for the ranks 1, 1.5, 2, ..., size."""
    from scipy.special import ndtri

    return ndtri((np.arange(2, 2 * size + 1) / 2 - 0.375) / (size + 0.25))


def diagnose(draws: np.ndarray) -> Diagnostics:
    """Diagnostics of `(chain, draw, ...)` values; NaN where one is missing or they are too few."""
    chains, length, *shape = draws.shape
    half, flat = length // 2, draws.reshape(chains, length, math.prod(shape))
    out = np.full((3, flat.shape[2]), np.nan)
    if length >= FEWEST_DRAWS:
        for first in range(0, flat.shape[2], 256):
            part = flat[:, :, first : first + 256].transpose(2, 0, 1)
            split = np.concatenate([part[..., :half], part[..., -half:]], axis=2, dtype=np.float64)
            values = np.ascontiguousarray(split.reshape(len(part), -1))
            result = np.full((3, len(part)), np.nan)
            _diagnose(values, values.argsort(axis=1), 2 * chains, _scores(values.shape[1]), result)
            out[:, first : first + 256] = result
    return Diagnostics(*(row.reshape(shape) for row in out))
