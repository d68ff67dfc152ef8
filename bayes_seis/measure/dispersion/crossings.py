"""Zero crossings of the real spectrum, their errors, and the band in which they can be trusted."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from bayes_seis.measure.dispersion.arrival import Array, Arrival

MOST_CROSSINGS = 400
FEWEST_CROSSINGS = 3
LONGEST_LAPSE, WIDEST_LAPSE = 2, 1.35  # The count and frequency ratio of a bridgeable weak stretch.
LEAST_RAW_POWER = 0.5  # Of the stack around a crossing, as a share of the windowed spectrum's.
LEAST_ENERGY = 2.0  # Of a run, in units of the noise's, for it to be considered at all.


class Crossings(NamedTuple):
    """`snr` is the envelope over the spectrum's noise, and `energy` the whole run's excess over it.

    `order` counts all the spectrum's crossings, the weak ones too. `precursor` is as in `Arrival`.
    From `clear_from` Hz up to the first crossing, the spectrum clearly keeps one sign.
    `covariance` is of the phase, in rad², and `errors` says where it came from. `growth` is the
    height of the lobe after a crossing over that of the lobe before it.
    """

    order: Array
    frequency: Array
    downward: Array
    snr: Array
    group_time: Array
    precursor: Array
    energy: float
    clear_from: float
    covariance: Array
    errors: str
    growth: Array


_NONE = np.empty(0)
NO_CROSSINGS = Crossings(
    _NONE, _NONE, _NONE > 0, _NONE, _NONE, _NONE, 0.0, np.inf, _NONE, "", _NONE
)


@functools.cache
def bessel_zeros(horizontal: bool) -> Array:
    """Of J0 (Aki 1957), or of J0 - J2 = 2 J1' (Haney et al. 2012). Even ones are downward."""
    from scipy import special

    return special.jnp_zeros(1, 2000) if horizontal else special.jn_zeros(0, 2000)


def find_crossings(arrival: Arrival, min_snr: float, seed: int) -> Crossings | str:
    """The crossings of the best unbroken band, or the reason why there is none."""
    f, s = arrival.frequencies, arrival.spectrum
    at = np.flatnonzero(s[:-1] * s[1:] < 0)[:MOST_CROSSINGS]
    if len(at) < FEWEST_CROSSINGS:
        return f"few crossings: the spectrum crosses zero {len(at)} times"
    frequency = f[at] + (f[1] - f[0]) * s[at] / (s[at] - s[at + 1])
    kernels = arrival.kernels(frequency)
    # A wave's phase falls with frequency, so the imaginary part has the sign of the real slope.
    downward = s[at] > 0
    envelope = np.where(downward, -1, 1) * (kernels.imag @ arrival.stack)
    real = np.ascontiguousarray(kernels.real)
    covariance = arrival.noise_covariance(real, frequency)
    variance, errors = np.diag(covariance), "noise"
    if (resampled := arrival.bootstrap_covariance(real, seed)) is not None:
        covariance, errors = _pooled(resampled, variance, len(arrival.weights)), "bootstrap"
        variance = np.maximum(variance, np.diag(covariance))
    snr = np.maximum(envelope, 0) / np.sqrt(variance + 1e-300)
    snr[_is_leakage(arrival, at)] = 0
    # The window's length sets how many independent values of the spectrum a crossing stands for.
    values = np.gradient(frequency) * np.interp(frequency, arrival.centres, arrival.durations)
    values = np.minimum(values, 1)
    # Student's tails, for a noise level that is itself uncertain; less what noise alone gives.
    freedom = np.interp(frequency, arrival.centres, arrival.freedom)
    energy = values * (freedom / 2 * np.log1p(np.square(snr) / freedom) - 1.5)
    keep = _best_band(frequency, snr, energy, min_snr)
    if len(keep) == 0:
        return f"noisy: no run of crossings with an SNR of {min_snr:g} stands out from chance"
    slope = (np.where(downward, -1, 1) * envelope)[keep]
    covariance = covariance[np.ix_(keep, keep)] / np.outer(slope, slope)
    group_time = np.interp(frequency[keep], arrival.centres, arrival.group_times)
    lobes = np.maximum.reduceat(np.abs(s), np.r_[0, at + 1])
    return Crossings(
        keep,
        frequency[keep],
        downward[keep],
        snr[keep],
        group_time,
        arrival.precursors(frequency[keep]),
        float(energy[keep].sum()),
        _clear_from(arrival, frequency[keep[0] - 1] if keep[0] else 0.0, frequency[keep[0]]),
        covariance,
        errors,
        lobes[keep + 1] / lobes[keep],
    )


def _clear_from(arrival: Arrival, before: float, first: float) -> float:
    frequency = np.linspace(max(before, arrival.centres[0]), first, 16)
    kernels = arrival.kernels(frequency).real
    noise = np.diag(arrival.noise_covariance(kernels, frequency))
    return float(frequency[np.square(kernels @ arrival.stack) > 4**2 * noise].min(initial=first))


def _is_leakage(arrival: Arrival, at: Array) -> Array:
    """Past the edge of the signal's band, the window makes lobes that the stack does not have."""
    raw = np.fft.rfft(arrival.stack, arrival.n_fft).real
    edges = np.r_[max(2 * at[0] - at[1], 0), at, min(2 * at[-1] - at[-2], len(raw) - 1)]
    there, made = (np.cumsum(np.square(s))[edges] for s in (raw, arrival.spectrum))
    return there[2:] - there[:-2] < LEAST_RAW_POWER * (made[2:] - made[:-2])


def _pooled(covariance: Array, guide: Array, n_days: int) -> Array:
    """A few days give a rough variance, so neighbours share its ratio to the `guide`."""
    ratio = np.diag(covariance) / (guide + 1e-300)
    place = np.arange(len(ratio))
    near = np.exp(-0.5 * np.square((place[:, None] - place) * n_days / 30))
    scale = np.sqrt(near @ ratio / near.sum(axis=1) / (ratio + 1e-300))
    return covariance * np.outer(scale, scale)


def _best_band(frequency: Array, snr: Array, energy: Array, min_snr: float) -> Array:
    """The strong crossings of the run with the most signal, counted by octaves."""
    strong = np.flatnonzero(snr >= min_snr)
    lapse, ratio = np.diff(strong) - 1, frequency[strong[1:]] / frequency[strong[:-1]]
    broken = (lapse > LONGEST_LAPSE) | ((lapse > 0) & (ratio > WIDEST_LAPSE))
    runs = np.split(strong, np.flatnonzero(broken) + 1)
    merit = np.gradient(np.log(frequency)) * np.log1p(np.square(snr / min_snr))
    runs = [_trimmed(run, snr, min_snr) for run in runs if len(run)]
    runs = [r for r in runs if len(r) >= FEWEST_CROSSINGS and energy[r].sum() >= LEAST_ENERGY]
    return max(runs, key=lambda run: merit[run].sum(), default=strong[:0])


def _trimmed(run: Array, snr: Array, min_snr: float) -> Array:
    """Without ends that do not make up for the weak crossings on the way to them."""
    # Beside a strong signal, a crossing that barely passes is more likely noise.
    least = np.clip(snr[run].max() / 6, min_snr, 2 * min_snr)
    gain = np.r_[0, np.cumsum(np.square(snr) - least**2)]
    before = np.minimum.accumulate(gain[run])
    last = int((gain[run + 1] - before).argmax())
    return run[int(gain[run[: last + 1]].argmin()) : last + 1]
