"""The family of curves through a pair's crossings, each with its evidence from smoothness.

Crossing k at frequency f lies on zero n of the Bessel function, so c = 2 pi f r / z[n]. The slope
of ln c against ln f is taken to be an Ornstein-Uhlenbeck process, and a Kalman filter follows each
way of numbering the crossings. A crossing may be spurious, and zeros may be missed in pairs.
"""

from __future__ import annotations

import bisect
import math
from typing import NamedTuple

import numpy as np

from bayes_seis.measure.dispersion.arrival import Array
from bayes_seis.measure.dispersion.crossings import FEWEST_CROSSINGS, Crossings

# The chance, mean and deviation of d ln c / d ln f: in crust, and under soft cover.
REGIMES = ((0.93, -0.1, 0.2), (0.07, -0.45, 0.5))
SLOPE_MEMORY = 1.0  # In ln f.
PHASE_FLOOR = 0.2  # rad: what uneven sources and scattering add to the noise.
NOISE_INFLATION = 1.5  # Neighbouring crossings share much of their noise.
SPURIOUS, MISSED = 0.03, 0.02  # Chances of a stray crossing, and of two zeros with no crossing.
LATEST_START = 2  # So many of the first crossings may be spurious.
# Velocity seldom rises with frequency over a whole band, or passes that of the fastest crust and
# mantle at the period; ODDITY is the chance that it does.
RISE_SD, EXCESS_SD, ODDITY = 0.04, 0.04, 0.003
FASTEST_PERIODS = (1.0, 8.0, 20.0, 60.0, 200.0)
FASTEST = {"rayleigh": (3.4, 3.7, 4.0, 4.3, 5.0), "love": (3.7, 4.2, 4.5, 4.7, 5.2)}
MOST_BRANCHES, LEAST_LOG_RATIO = 80, -16.0


class Family(NamedTuple):
    """Arrays (branch, crossing), and each branch's log probability up to a constant."""

    zero: Array
    velocity: Array
    fits: Array
    log_evidence: Array


NO_FAMILY = Family(np.empty((0, 0)), np.empty((0, 0)), np.empty((0, 0), dtype=bool), np.empty(0))


class _Point(NamedTuple):
    scale: float  # 2 pi f r
    noise: float  # The variance of phase.
    doubt: float  # The chance that the crossing is spurious.
    parity: int  # Of the zeros that cross the same way.
    skipped: int  # Weak crossings since the last point.


class _Track(NamedTuple):
    log_evidence: float
    state: tuple[float, float, float, float, float]  # ln c, its slope, and their covariances.
    zeros: tuple[int, ...]
    fits: tuple[bool, ...]
    slope: tuple[float, float]  # The mean and deviation in its regime.


def family_of(
    crossings: Crossings, distance: float, wave: str, zeros: Array, velocity: tuple[float, float]
) -> Family:
    """The branches that start between the two velocities, if any does."""
    z, f = zeros.tolist(), crossings.frequency.tolist()
    scale = (2 * np.pi * distance * crossings.frequency).tolist()
    noise = (PHASE_FLOOR**2 + np.square(NOISE_INFLATION / crossings.snr)).tolist()
    parity = (~crossings.downward).astype(int).tolist()
    # Noise alone often reaches an SNR of 2, and seldom 4.
    doubt = (SPURIOUS + 0.5 * np.exp(np.minimum(1 - np.square(crossings.snr) / 4, 0))).tolist()
    skipped = (np.diff(crossings.order, prepend=0) - 1).tolist()
    points = [_Point(*values) for values in zip(scale, noise, doubt, parity, skipped, strict=True)]
    tracks: list[_Track] = []
    for k in range(len(f)):
        step = math.log(f[k] / f[k - 1])
        tracks = [child for track in tracks for child in _continued(track, step, points[k], z)]
        if k <= min(LATEST_START, len(f) - FEWEST_CROSSINGS):
            chance = math.prod(d / (2 * math.pi) for d in doubt[:k]) * (1 - doubt[k])
            tracks += _started(k, chance, points[k], z, velocity)
        tracks.sort(reverse=True)
        least = tracks[0].log_evidence + LEAST_LOG_RATIO if tracks else 0
        tracks = [track for track in tracks[:MOST_BRANCHES] if track.log_evidence > least]
    if not tracks:
        return NO_FAMILY
    merged: dict[tuple[tuple[int, ...], tuple[bool, ...]], float] = {}
    for track in tracks:
        key = track.zeros, track.fits
        merged[key] = np.logaddexp(merged.get(key, -math.inf), track.log_evidence)
    numbers, fits = (np.array(part) for part in zip(*merged, strict=True))
    speeds = np.array(scale) / zeros[numbers]
    evidence = np.array(list(merged.values()))
    evidence += _plausibility(crossings.frequency, speeds, fits, wave)
    # Zeros that a branch puts before the first crossing, where the spectrum clearly has none.
    start = fits.argmax(axis=1)
    first = numbers[np.arange(len(start)), start]
    clear = 1.1 * zeros[first] * crossings.clear_from / crossings.frequency[start]
    unseen = np.maximum(first - start - np.searchsorted(zeros, clear), 0)
    evidence += unseen * math.log(MISSED)
    return Family(numbers, speeds, fits, evidence)


def implausibility(f: Array, speeds: Array, fits: Array, wave: str) -> tuple[Array, Array]:
    """By how many deviations each branch rises with frequency, and is faster than any rock."""
    weights = fits * np.gradient(np.log(f))
    weights /= weights.sum(axis=1, keepdims=True)
    x, y = np.log(f) - (weights @ np.log(f))[:, None], np.log(speeds)
    slope = (weights * x * y).sum(axis=1) / ((weights * x * x).sum(axis=1) + 1e-12)
    fastest = np.interp(-np.log(f), np.log(FASTEST_PERIODS), np.log(FASTEST[wave]))
    excess = (weights * np.maximum(y - fastest, 0)).sum(axis=1)
    return np.maximum(slope, 0) / RISE_SD, excess / EXCESS_SD


def _plausibility(f: Array, speeds: Array, fits: Array, wave: str) -> Array:
    deviations = np.array(implausibility(f, speeds, fits, wave))
    return np.log(np.exp(-0.5 * np.square(deviations)) + ODDITY).sum(axis=0)


def _started(
    k: int, chance: float, point: _Point, z: list[float], velocity: tuple[float, float]
) -> list[_Track]:
    """Tracks whose first true crossing is the k-th. Uniform in ln c is 1 / z in phase."""
    scale, noise, _, parity, _ = point
    chance /= math.log(velocity[1] / velocity[0])
    return [
        _Track(
            math.log(chance * share / z[n]),
            (math.log(scale / z[n]), mean, noise / z[n] ** 2, 0.0, sd**2),
            tuple(max(n - k + j, 0) for j in range(k + 1)),
            (False,) * k + (True,),
            (mean, sd),
        )
        for share, mean, sd in REGIMES
        for n in range(parity, min(bisect.bisect(z, scale / velocity[0]), len(z) // 2), 2)
        if scale / z[n] <= velocity[1]
    ]


def _predicted(
    state: tuple[float, ...], slope: tuple[float, float], step: float
) -> tuple[float, ...]:
    """The integrated Ornstein-Uhlenbeck process, `step` further in ln f."""
    (y, v, yy, yv, vv), (mean, sd) = state, slope
    decay = math.exp(-step / SLOPE_MEMORY)
    reach = SLOPE_MEMORY * (1 - decay)
    new_yy = SLOPE_MEMORY * (2 * step - reach * (3 - decay))
    return (
        y + mean * step + (v - mean) * reach,
        mean + (v - mean) * decay,
        yy + 2 * reach * yv + reach**2 * vv + sd**2 * max(new_yy, 0),
        decay * (yv + reach * vv) + sd**2 * reach * (1 - decay),
        decay**2 * vv + sd**2 * (1 - decay**2),
    )


def _continued(track: _Track, step: float, point: _Point, z: list[float]) -> list[_Track]:
    """The track with the next crossing on each of the two nearest zeros that cross its way."""
    scale, noise, doubt, parity, skipped = point
    y, v, yy, yv, vv = _predicted(track.state, track.slope, step)
    phase = scale / math.exp(y)
    above = min(bisect.bisect(z, phase), len(z) - 2)
    above += (above - parity) % 2
    options = sorted((n for n in (above - 2, above) if n >= 0), key=lambda n: abs(z[n] - phase))
    children = []
    for n in options:
        miss, spread = math.log(scale / z[n]) - y, yy + noise / z[n] ** 2
        true = math.exp(-0.5 * miss**2 / spread) / math.sqrt(2 * math.pi * spread) / z[n]
        advance = n - track.zeros[-1]
        true *= (1 - doubt) * (MISSED ** (max(advance - 1 - skipped, 0) // 2) if advance > 0 else 0)
        stray = doubt / (2 * math.pi) * (n == options[0])
        if true + stray < 1e-5:
            continue
        # The two cases are merged into one Gaussian with their mean and covariance.
        share = true / (true + stray)
        pull = share * miss / spread
        shrink = share / spread - share * (1 - share) * (miss / spread) ** 2
        state = (
            *(y + yy * pull, v + yv * pull),
            *(yy - yy * yy * shrink, yv - yy * yv * shrink, vv - yv * yv * shrink),
        )
        evidence = track.log_evidence + math.log(true + stray)
        fits = (*track.fits, share > 0.5)
        children.append(_Track(evidence, state, (*track.zeros, n), fits, track.slope))
    return children
