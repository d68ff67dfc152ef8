"""The similarity of each day to stretched references, its peak, and the peak's error.

Noise n tilts the similarity at the true dv/v by n . g, where g is the reference's derivative in
dv/v, and so moves the peak by that tilt over the peak's curvature. The tilt's variance comes from
the residuals: their size on the day, and their spectrum and envelope over all days. Nothing is
assumed of the band or of the window's length.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bayes_seis.data.checks import Texts
from bayes_seis.measure.stretching.traces import Reference, Traces, unit_rows
from forward.arrays import Floats, Floats2

POOLED_DAYS = 64  # Whose residuals describe the noise.
STENCIL = 0.06  # Radians between the three trials through which a peak's parabola is laid.
NEIGHBOURS = 5


@dataclass
class Tally:
    """Sums over components, windows or bands, for each day."""

    similarity: Traces  # [day, trial]
    count: Floats
    tilt_variance: Floats
    turning: Floats  # The square of the phase turned by 1 % of dv/v.

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )


class Peaks(NamedTuple):
    """NaN on days with no data."""

    dvv: Floats
    sigma: Floats
    correlation: Floats
    flag: Texts
    similarity: Traces


def compare(coda: Traces, lags: Floats, reference: Reference, trials: Floats) -> Tally:
    """The tally of one window. `coda` holds the samples at `lags`, in rows of length 1 or 0."""
    candidates = unit_rows(reference.stretched(lags, trials))[0]
    similarity = coda @ candidates.T
    best = similarity.argmax(axis=1)
    peak, present = similarity[np.arange(len(best)), best].astype(float), coda.any(axis=1)

    pooled = np.flatnonzero(present)
    pooled = pooled[:: -(-len(pooled) // POOLED_DAYS)]
    residuals = coda[pooled] - peak[pooled, None] * candidates[best[pooled]]
    trace, slope, phase = reference.change(lags)
    share = _share(unit_rows(residuals)[0], lags, np.array([trace, slope]))
    variance = np.maximum(1 - peak**2, 1e-7) * share * phase**2
    count: Floats = np.where(present, 1.0, 0.0)
    return Tally(similarity, count, count * variance, count * phase**2)


def _share(residuals: Traces, lags: Floats, fitted: Floats2) -> float:
    """The noise's variance along `fitted[1]`, over what is left of it once both rows are fitted."""
    if not np.any(residuals, axis=0).all():
        return 1 / len(lags)
    shares = np.zeros(2)
    # The fit took the noise along its two vectors out of the residuals, so that is put back.
    for _ in range(3):
        restored = np.sqrt(shares * len(residuals))[:, None] * fitted
        along = _variances(np.vstack([residuals, restored]), lags, fitted)
        shares = np.maximum(along, 1 / len(lags)) / max(1 - along.sum(), 0.25)
    # A day's residual has about 1 / share degrees of freedom; this is Student's variance for them.
    return float(shares[1] / max(1 - 2 * shares[1], 0.5))


def _variances(noise: Floats2, lags: Floats, vectors: Floats2) -> Floats:
    """The share of its variance that noise with this envelope and spectrum has along each row."""
    power, total, whole = np.mean(noise**2, axis=0), np.zeros(len(vectors)), 0.0
    for side in (lags < 0, lags >= 0):
        if size := int(side.sum()):
            kernel = np.hanning(size // 3 + 3)
            weight = np.convolve(np.ones(size), kernel, "same")
            envelope = np.sqrt(np.convolve(power[side], kernel, "same") / weight)
            spectrum = np.abs(np.fft.rfft(noise[:, side] / envelope, 2 * size)) ** 2
            # Dividing by the overlap undoes the taper that a finite window puts on a correlation.
            overlap = np.abs(np.linspace(-1, 1, 2 * size, endpoint=False))
            correlation = np.fft.irfft(spectrum.sum(axis=0)) / np.maximum(overlap, 0.5)
            own = np.fft.irfft(np.abs(np.fft.rfft(vectors[:, side] * envelope, 2 * size)) ** 2)
            total += own @ correlation / correlation[0]
            whole += envelope @ envelope
    return total / whole


def find_peaks(tally: Tally, trials: Floats) -> Peaks:
    """Each day's best dv/v, between the trials."""
    present = tally.count > 0
    count = np.where(present, tally.count, np.nan)
    similarity = tally.similarity
    if (count != 1).any():
        similarity = np.divide(similarity, count[:, None], dtype=np.float32)
    step, last, rows = trials[1] - trials[0], len(trials) - 1, np.arange(len(count))
    phase = float(np.sqrt(tally.turning.sum() / tally.count.sum()))
    reach = int(np.clip(STENCIL / (phase * step), 1, max(last // 8, 1)))

    best = similarity.argmax(axis=1)
    middle = np.clip(best, reach, last - reach)
    left, centre, right = (similarity[rows, middle + k].astype(float) for k in (-reach, 0, reach))
    bend = np.maximum(2 * centre - left - right, 1e-9)
    place = np.clip(middle + reach * (right - left) / (2 * bend), best - reach, best + reach)
    edge = (best == 0) | (best == last)
    place = np.where(edge, best, np.clip(place, 0, last))
    x = (place - middle) / reach
    correlation = np.minimum(centre + x * (right - left) / 2 - bend * x**2 / 2, 1.0)
    correlation = np.where(edge, similarity[rows, best], correlation)
    dvv = np.where(present, trials[0] + step * place, np.nan)
    tilt = np.sqrt(tally.tilt_variance) / count
    sigma = np.minimum(tilt / (bend / (reach * step) ** 2), np.ptp(trials))

    # A neighbouring cycle that is as good, within the noise of the similarity.
    coarse = slice(None, None, 2 * reach)
    beyond = np.abs(trials[coarse] - dvv[:, None]) > np.pi / phase
    rival = np.where(beyond, similarity[:, coarse], -1).max(axis=1)
    skipped = (correlation - rival < tilt / phase) | _jumps(dvv, np.pi / phase)
    flag = np.where(edge & present, "edge", np.where(skipped, "cycle skip", ""))
    return Peaks(dvv, sigma, correlation, flag, similarity)


def _jumps(dvv: Floats, half_cycle: float) -> NDArray[np.bool_]:
    """Which values lie over half a cycle from the running median, which follows a true step."""
    known, jumps = np.isfinite(dvv), np.zeros(len(dvv), bool)
    if known.sum() > NEIGHBOURS:
        around = sliding_window_view(np.pad(dvv[known], NEIGHBOURS, "reflect"), 2 * NEIGHBOURS + 1)
        jumps[known] = np.abs(dvv[known] - np.median(around, axis=1)) > half_cycle
    return jumps
