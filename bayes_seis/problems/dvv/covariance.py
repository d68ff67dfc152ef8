"""The noise of a dv/v series, and its whitening at a cost that is linear in the length.

The noise is independent errors plus a slow wander and a quick flicker, whose correlations fall off
exponentially. A Kalman filter with those two as its state whitens it.

In a series that was averaged over a window W, the flicker cannot be told from the errors, and is
left out. Beyond W the covariance is then a pure exponential, so the differences
z[i] = x[i] - phi[i] x[i - 1], with phi = exp(-gap / tau), have a banded covariance (Ansley 1979,
Biometrika 66, 59), whose Cholesky factor finishes the whitening.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from forward.arrays import Floats, Floats2
from forward.jit import kernel

# The first of the fixed parameters. A smoothed series has one in place of the last two: the share
# of its errors that came after the smoothing.
LEVEL, WANDER, WANDER_DAYS, FLICKER, FLICKER_DAYS = range(5)
UNSMOOTHED = 3
# The columns of a factor. In a banded one, the weights of earlier whitened values start at EARLIER.
PHI, SCALE, GAIN, QUICK_PHI, QUICK_GAIN = range(5)
EARLIER = 2


class Sampling(NamedTuple):
    """Where and how well a series is known."""

    days: Floats
    sigma: Floats  # Multiplied by the level.
    extra: Floats  # The variance that is added to outliers.
    window: float


def factor_width(sampling: Sampling) -> int:
    """The number of columns in a factor."""
    if not sampling.window:
        return QUICK_GAIN + 1
    first = np.searchsorted(sampling.days, sampling.days - sampling.window + 1e-9)
    return EARLIER + 1 + max(int((np.arange(len(first)) - first).max()), 0)


@kernel(allocates=False, forceinline=True)
def _fill_row(sampling: Sampling, noise: Floats, factor: Floats2, i: int, row: Floats) -> None:
    """The covariances of sample i with itself and with those before it."""
    window, tau, sigma = sampling.window, noise[WANDER_DAYS], sampling.sigma
    white, wander = noise[LEVEL] ** 2 * sigma[i], noise[WANDER] ** 2
    a, decay = window / tau, 1.0
    tail = math.exp(-a)
    for k in range(len(row)):
        if k > i:
            row[k] = 0.0
        elif sampling.days[i] - sampling.days[i - k] < window:
            x = (sampling.days[i] - sampling.days[i - k]) / tau
            shared = (1.0 - noise[UNSMOOTHED]) * (1.0 - x / a) if k else 1.0
            row[k] = wander * (decay * (tail - 2.0) + tail / decay + 2.0 * (a - x)) / (a * a)
            row[k] += white * sigma[i - k] * shared
        else:
            row[k] = wander * decay * (1.0 - tail) ** 2 / (tail * a * a)
        decay *= factor[max(i - k, 0), PHI]
    row[0] += sampling.extra[i]


@kernel(allocates=False, no_cpython_wrapper=True)
def _filter(sampling: Sampling, noise: Floats, factor: Floats2) -> float:
    """Row i takes the state from sample i - 1 to i, given the innovation at i - 1."""
    days, slow, quick = sampling.days, noise[WANDER] ** 2, noise[FLICKER] ** 2
    gap, phi, psi, product, log_determinant = -1.0, 0.0, 0.0, 1.0, 0.0
    p11 = p12 = p22 = k1 = k2 = 0.0
    for i in range(len(days)):
        if i and days[i] - days[i - 1] != gap:
            gap = days[i] - days[i - 1]
            phi, psi = math.exp(-gap / noise[WANDER_DAYS]), math.exp(-gap / noise[FLICKER_DAYS])
        factor[i, PHI], factor[i, GAIN] = phi, phi * k1
        factor[i, QUICK_PHI], factor[i, QUICK_GAIN] = psi, psi * k2
        p11 = phi * phi * p11 + slow * (1.0 - phi * phi)
        p22 = psi * psi * p22 + quick * (1.0 - psi * psi)
        p12 *= phi * psi
        c1, c2 = p11 + p12, p12 + p22
        variance = c1 + c2 + ((noise[LEVEL] * sampling.sigma[i]) ** 2 + sampling.extra[i])
        inverse = 1.0 / variance
        k1, k2, factor[i, SCALE] = c1 * inverse, c2 * inverse, math.sqrt(inverse)
        p11, p12, p22 = p11 - k1 * c1, p12 - k1 * c2, p22 - k2 * c2
        product *= variance
        if not 1e-200 < product < 1e200:
            product, log_determinant = 1.0, log_determinant + math.log(product)
    return log_determinant + math.log(product)


@kernel(allocates=False)
def factorise(sampling: Sampling, noise: Floats, work: Floats2, factor: Floats2) -> float:
    """Fill `factor`, and return the log determinant of the covariance; NaN if it is singular.

    `work` has three rows as wide as the factor.
    """
    if sampling.window == 0.0:
        return _filter(sampling, noise, factor)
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
def whiten(window: float, factor: Floats2, x: Floats, out: Floats) -> None:
    """Turn noise with this covariance into independent values of variance 1."""
    # It keeps a decaying tail out of the subnormal numbers, which are slow.
    tiny, previous = 1e-100, 0.0
    if window == 0.0:
        slow = quick = 0.0
        for i in range(len(x)):
            # Written out so that each state waits for two operations, not for the innovation.
            g, h = factor[i, GAIN], factor[i, QUICK_GAIN]
            slow, quick = (
                (factor[i, PHI] - g) * slow + (g * previous - g * quick),
                (factor[i, QUICK_PHI] - h) * quick + (h * previous - h * slow),
            )
            previous = x[i] + tiny
            out[i] = (previous - slow - quick) * factor[i, SCALE]
        return
    band, latest = factor.shape[1] - EARLIER, 0.0
    for i in range(len(x)):
        value = (x[i] - factor[i, PHI] * previous) * factor[i, SCALE] + tiny
        for k in range(min(band, i), 1, -1):
            value -= factor[i, EARLIER + k - 1] * out[i - k]
        previous, latest = x[i], value - factor[i, EARLIER] * latest
        out[i] = latest


@kernel(allocates=False)
def colour(window: float, factor: Floats2, white: Floats, out: Floats) -> None:
    """The inverse of `whiten`."""
    slow = quick = innovation = previous = 0.0
    for i in range(len(white)):
        if window == 0.0:
            slow = factor[i, PHI] * slow + factor[i, GAIN] * innovation
            quick = factor[i, QUICK_PHI] * quick + factor[i, QUICK_GAIN] * innovation
            innovation = white[i] / factor[i, SCALE]
            out[i] = slow + quick + innovation
            continue
        value = white[i]
        for k in range(1, min(factor.shape[1] - EARLIER, i) + 1):
            value += factor[i, EARLIER + k - 1] * white[i - k]
        out[i] = previous = value / factor[i, SCALE] + factor[i, PHI] * previous
