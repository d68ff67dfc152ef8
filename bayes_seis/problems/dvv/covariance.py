"""The noise of a dv/v series, and its whitening at a cost that is linear in the length.

The noise is independent errors plus a wander whose correlation falls off exponentially, both
averaged over the series' window W. Beyond W the covariance is a pure exponential, so the
differences z[i] = x[i] - phi[i] x[i - 1], with phi = exp(-gap / tau), have a banded covariance
(Ansley 1979, Biometrika 66, 59). Its Cholesky factor finishes the whitening. With no smoothing the
band is one wide, and this is a Kalman filter.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from forward.arrays import Floats, Floats2
from forward.jit import kernel

# The first of the fixed parameters. A series that was not smoothed has no UNSMOOTHED.
LEVEL, WANDER, WANDER_DAYS, UNSMOOTHED = range(4)
# The columns of a factor; the weights of earlier whitened values follow.
PHI, SCALE, EARLIER = range(3)


class Sampling(NamedTuple):
    """Where and how well a series is known."""

    days: Floats
    sigma: Floats  # Multiplied by the level.
    extra: Floats  # The variance that is added to outliers.
    window: float


def bandwidth(sampling: Sampling) -> int:
    """How many earlier differences a difference is correlated with."""
    first = np.searchsorted(sampling.days, sampling.days - sampling.window + 1e-9, side="right")
    return 1 + max(int((np.arange(len(first)) - first).max()), 0)


@kernel(allocates=False, forceinline=True)
def _fill_row(sampling: Sampling, noise: Floats, factor: Floats2, i: int, row: Floats) -> None:
    """The covariances of sample i with itself and with those before it."""
    window, tau, sigma = sampling.window, noise[WANDER_DAYS], sampling.sigma
    white, wander = noise[LEVEL] ** 2 * sigma[i], noise[WANDER] ** 2
    a, decay = window / tau, 1.0
    tail = math.exp(-a) if window > 0.0 else 1.0
    for k in range(len(row)):
        if k > i:
            row[k] = 0.0
        elif window == 0.0:
            row[k] = wander * decay + (white * sigma[i] if k == 0 else 0.0)
        elif sampling.days[i] - sampling.days[i - k] < window:
            x = (sampling.days[i] - sampling.days[i - k]) / tau
            shared = (1.0 - noise[UNSMOOTHED]) * (1.0 - x / a) if k else 1.0
            row[k] = wander * (decay * (tail - 2.0) + tail / decay + 2.0 * (a - x)) / (a * a)
            row[k] += white * sigma[i - k] * shared
        else:
            row[k] = wander * decay * (1.0 - tail) ** 2 / (tail * a * a)
        decay *= factor[max(i - k, 0), PHI]
    row[0] += sampling.extra[i]


@kernel(allocates=False)
def factorise(sampling: Sampling, noise: Floats, work: Floats2, factor: Floats2) -> float:
    """Fill `factor`, and return the log determinant of the covariance; NaN if it is singular.

    `work` has three rows, each two longer than the band.
    """
    days, band = sampling.days, factor.shape[1] - EARLIER
    gap, phi, product, log_determinant = -1.0, 0.0, 1.0, 0.0
    lower = work[2]
    for k in range(band + 2):
        work[1, k] = 0.0
    for i in range(len(days)):
        if i and days[i] - days[i - 1] != gap:
            gap = days[i] - days[i - 1]
            phi = math.exp(-gap / noise[WANDER_DAYS])
        factor[i, PHI] = phi
        row, before = work[i % 2], work[1 - i % 2]
        _fill_row(sampling, noise, factor, i, row)

        variance = row[0] - 2.0 * phi * row[1] + phi * phi * before[0]
        reach = min(band, i)
        for k in range(reach, 0, -1):
            j = i - k
            value = row[k] - phi * before[k - 1] - factor[j, PHI] * (row[k + 1] - phi * before[k])
            value *= factor[j, SCALE]
            for m in range(k + 1, reach + 1):
                value -= lower[m] * factor[j, EARLIER + m - k - 1]
            lower[k] = value
            variance -= value * value
        if not variance > 0.0:
            return np.nan
        factor[i, SCALE] = scale = 1.0 / math.sqrt(variance)
        for k in range(1, band + 1):
            factor[i, EARLIER + k - 1] = lower[k] * scale if k <= reach else 0.0
        product *= variance
        if not 1e-200 < product < 1e200:
            product, log_determinant = 1.0, log_determinant + math.log(product)
    return log_determinant + math.log(product)


@kernel(allocates=False, fastmath={"contract"})
def whiten(factor: Floats2, x: Floats, out: Floats) -> None:
    """Turn noise with this covariance into independent values of variance 1."""
    band, previous, latest = factor.shape[1] - EARLIER, 0.0, 0.0
    for i in range(len(x)):
        # The tiny constant keeps a decaying tail out of the subnormal numbers, which are slow.
        value = (x[i] - factor[i, PHI] * previous) * factor[i, SCALE] + 1e-100
        for k in range(2, min(band, i) + 1):
            value -= factor[i, EARLIER + k - 1] * out[i - k]
        previous, latest = x[i], value - factor[i, EARLIER] * latest
        out[i] = latest


@kernel(allocates=False)
def colour(factor: Floats2, white: Floats, out: Floats) -> None:
    """The inverse of `whiten`."""
    band, previous = factor.shape[1] - EARLIER, 0.0
    for i in range(len(white)):
        value = white[i]
        for k in range(1, min(band, i) + 1):
            value += factor[i, EARLIER + k - 1] * white[i - k]
        out[i] = previous = value / factor[i, SCALE] + factor[i, PHI] * previous
