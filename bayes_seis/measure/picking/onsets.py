"""P and S onsets to the sample, with their errors and first motions.

An onset is the minimum of Akaike's criterion for a change of variance (Maeda, 1985), on the errors
of an autoregressive model of what came before, so that a change of spectrum counts too.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_seis.measure.picking.records import Record
from bayes_seis.measure.picking.rises import BEFORE_S, LONGEST_S_MINUS_P
from bayes_seis.measure.picking.triggers import moving_mean
from bayes_seis.measure.waveforms.conditioning import Array

P_SEARCH_S = (1.0, 0.3)  # Before and after the rough onset.
SHORTEST_S_MINUS_P = 0.2
S_HIGHEST_HZ = 20.0
RINGING = 0.02  # The share of an arrival that may precede it as an artefact.
LEAST_RATIO = 1.5  # Of the amplitudes after and before an onset.
WATER_LEVEL = 0.1  # Keeps the whitening from lifting the ringing of anti-alias filters.
# Neighbouring samples are not independent, so the criterion is divided by this to give a
# probability. It and the least errors are fitted to the tuning half of studies/picking.
TEMPERING = 3.5
LEAST_SIGMA_S = {"P": 0.012, "S": 0.035}
QUALITY_LIMITS_S = (0.03, 0.06, 0.12, 0.3)  # The largest error of each of the codes 0 to 3.


class Onset(NamedTuple):
    """`time` is in seconds since 1970, and `ratio` is of the amplitudes after and before it."""

    channel: str
    phase: str
    time: float
    sigma_s: float
    ratio: float
    polarity: str = ""

    @property
    def quality(self) -> int:
        return int(np.searchsorted(QUALITY_LIMITS_S, self.sigma_s))


def akaike(samples: Array) -> Array:
    """The criterion for the variance of every row changing at sample 1, 2, ..., n - 1.

    It is infinite where the variance falls, and too near the ends to estimate one.
    """
    n = samples.shape[1]
    k = np.arange(1, n)
    energy = np.square(samples, dtype=np.float64)
    floor = 1e-14 * energy.mean() + 1e-300
    before = np.cumsum(energy, axis=1)[:, :-1] / k + floor
    after = np.cumsum(energy[:, ::-1], axis=1)[:, -2::-1] / (n - k) + floor
    criterion = (k * np.log(before) + (n - k) * np.log(after)).sum(axis=0)
    return np.where(((after / before).mean(axis=0) > 1) & (k > 4) & (k < n - 2), criterion, np.inf)


def whitened(samples: Array, model: slice, order: int) -> Array:
    """Each row's errors of prediction, by Yule and Walker's model of its samples in `model`."""
    from scipy.linalg import solve_toeplitz

    errors = samples.copy()
    for row, trace in enumerate(samples):
        noise = trace[model] * np.hanning(len(trace[model]))
        if len(noise) > 2 * order and noise.any():
            lags = np.array([noise[: len(noise) - k] @ noise[k:] for k in range(order + 1)])
            lags[0] *= 1 + WATER_LEVEL
            taps = np.append(1, -solve_toeplitz(lags[:-1], lags[1:]))
            errors[row] = np.convolve(trace, taps)[: len(trace)]
    return errors


def pick_p(record: Record, near: float) -> Onset | None:
    """The onset on the leading channel at about this time, if there is one."""
    early, late = P_SEARCH_S
    part = record.between(near - early - BEFORE_S, near + late + 1)
    samples = part.samples[:1].astype(np.float64)
    first, stop = (
        max(part.sample_at(near - early), round(part.rate / 2)),
        part.sample_at(near + late),
    )
    errors = whitened(samples, slice(first), 8)
    found = _change(part, samples, errors, first, stop, "P")
    if found is None:
        return None
    index, sigma, ratio = found
    sign = part.up * _first_motion(samples[0], index, part.rate) * (sigma <= QUALITY_LIMITS_S[1])
    time = part.start + index / part.rate
    return Onset(part.channels[0], "P", time, sigma, ratio, ("", "U", "D")[sign])


def pick_s(
    record: Record, p: float, earliest: float = -math.inf, latest: float = math.inf
) -> Onset | None:
    """The onset that leads up to the strongest horizontal motion after P, between two times."""
    from scipy.signal import butter, sosfilt

    part = record.between(p - 1, (latest if latest < math.inf else p + LONGEST_S_MINUS_P) + 0.5)
    rows = [row for row in part.whole_rows() if row or not part.up]
    rate, half = part.rate, max(round(0.15 * part.rate), 2)
    start = part.sample_at(p)
    low = max(part.sample_at(p + SHORTEST_S_MINUS_P) + half, part.sample_at(earliest))
    high = part.samples.shape[1] - 2 * half
    if not rows or high <= low:
        return None
    samples = part.samples[rows].astype(np.float64)
    if rate > 2.2 * S_HIGHEST_HZ:
        samples = sosfilt(butter(2, S_HIGHEST_HZ, fs=rate, output="sos"), samples)
    energy = moving_mean((samples**2).sum(axis=0), -half, half)
    # The weight keeps a strong P on the horizontals from passing for the peak of S.
    peak = low + int((energy[low:high] * np.sqrt(np.arange(low, high) - start)).argmax())
    first = max(part.sample_at(p + SHORTEST_S_MINUS_P / 2), start + (peak - start) // 4)
    first = max(first, part.sample_at(earliest - 1))
    errors = whitened(samples, slice(start, max(start + 2 * half, (start + peak) // 2)), 4)
    found = _change(part, samples, errors, first, peak + max(round(0.1 * rate), 3), "S")
    if found is None:
        return None
    index, sigma, ratio = found
    strongest = rows[int((samples[:, index : peak + half] ** 2).sum(axis=1).argmax())]
    return Onset(part.channels[strongest], "S", part.start + index / rate, sigma, ratio)


def _change(
    part: Record, samples: Array, errors: Array, first: int, stop: int, phase: str
) -> tuple[int, float, float] | None:
    """The sample at which `errors` grow, its error in seconds, and the ratio of amplitudes.

    The error is the RMS distance from it under the tempered criterion, of the whitened and the
    plain samples alike, so it is large where the onset is gradual or the two disagree.
    """
    stop = min(stop, samples.shape[1])
    if stop - first < 10:
        return None
    criteria = np.array([akaike(rows[:, first:stop]) for rows in (errors, samples)])
    if not np.isfinite(criteria[0]).any():
        return None
    best = int(criteria[0].argmin())
    index = first + 1 + best
    before = errors[:, max(index - round(part.rate), first) : index]
    after = errors[:, index : index + round(part.rate / 2)]
    ratio = math.sqrt(np.mean(after**2) / max(np.mean(before**2), 1e-300))
    if ratio < LEAST_RATIO:
        return None
    criteria = criteria[np.isfinite(criteria).any(axis=1)]
    tempering = TEMPERING * max(part.rate / 100, 0.5)
    chance = np.exp((criteria.min(axis=1, keepdims=True) - criteria) / (2 * tempering))
    chance = (chance / chance.sum(axis=1, keepdims=True)).mean(axis=0)
    spread = math.sqrt(chance @ (np.arange(len(chance)) - best) ** 2)
    return index, math.hypot(LEAST_SIGMA_S[phase], spread / part.rate, 0.5 / part.rate), ratio


def _first_motion(trace: Array, index: int, rate: float) -> int:
    """The sign of the first swing out of the noise, or 0 if it is in doubt.

    It is if a smaller swing the other way leads, or if it is so small beside what follows that it
    may be the ringing that a digitiser's filter puts before a sharp onset.
    """
    before = trace[max(index - round(rate), 0) : index - 1]
    level = before[-max(round(0.05 * rate), 2) :].mean()
    swing = trace[index - 1 : index + max(round(0.1 * rate), 3)] - level
    noise = float(before.std())
    clear = np.flatnonzero(np.abs(swing) > 4 * noise)
    if not len(clear):
        return 0
    sign = int(np.sign(swing[clear[0]]))
    onwards = sign * (trace[index - 1 + clear[0] : index + max(round(0.25 * rate), 4)] - level)
    lobe = onwards[np.logical_and.accumulate(onwards > 0)]
    led = (sign * swing[: clear[0] + 1]).min() < -3 * noise
    return 0 if led or lobe.max() < RINGING * np.abs(onwards).max() else sign
