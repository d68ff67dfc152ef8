"""Filtering, shifting, stacking and stretching traces. Arrays are (day, lag)."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from forward.arrays import Floats

Traces = NDArray[np.float32]
Band = tuple[float, float] | None

POLES = 4
UPSAMPLING = 4  # Before a cubic spline, which alone loses 1 % at a third of the sampling rate.


def ringing(band: Band, interval: float) -> float:
    """The seconds over which the filter, or interpolation, spreads a sample."""
    return max(32 * interval, 8 / min(band[0], band[1] - band[0]) if band else 0)


def cropped(lags: Floats, longest: float) -> slice:
    """The lags within ±`longest`."""
    return slice(*np.searchsorted(lags, [-longest, longest]).tolist())


def gain(frequencies: Floats, band: Band) -> Floats:
    """That of a Butterworth band-pass run forwards and backwards."""
    if band is None:
        return (frequencies > 0).astype(float)
    hertz = np.maximum(frequencies, 1e-9 * band[0])
    return 1 / (1 + ((hertz**2 - band[0] * band[1]) / (hertz * (band[1] - band[0]))) ** (2 * POLES))


def filtered(traces: Traces, interval: float, band: Band, delays: Floats | None = None) -> Traces:
    """Band-passed with no phase shift, and each moved earlier by its delay in seconds."""
    from scipy import fft

    shifted = delays is not None and delays.any()
    if band is None and not shifted:
        return traces
    size = fft.next_fast_len(traces.shape[1], real=True)
    hertz, spectra = fft.rfftfreq(size, interval), fft.rfft(traces, size)
    if band is not None:
        spectra *= gain(hertz, band).astype(np.float32)
    if delays is not None and shifted:
        late = np.flatnonzero(delays)
        spectra[late] *= np.exp(2j * np.pi * delays[late, None] * hertz)
    return fft.irfft(spectra, size, overwrite_x=True)[:, : traces.shape[1]]


def unit_rows(traces: Traces) -> tuple[Traces, Floats]:
    """Rows of length 1, or 0 where they are empty, and the factors that made them so."""
    length = np.sqrt(np.einsum("ij,ij->i", traces, traces))
    factor = np.divide(1, length, out=np.zeros_like(length), where=length > 0)
    return traces * factor[:, None], factor


def moving_stack(traces: Traces, days: Floats, length: float) -> Traces:
    """Sums over a centred window of `length` days; a day on its very edge counts half."""
    total = np.zeros((len(traces) + 1, traces.shape[1]))
    np.cumsum(traces, axis=0, out=total[1:])
    stacked = np.zeros(traces.shape)
    for reach in (length / 2 - 1e-6, length / 2 + 1e-6):
        stacked += total[np.searchsorted(days, days + reach)]
        stacked -= total[np.searchsorted(days, days - reach)]
    return stacked.astype(np.float32)


class Reference:
    """A trace that can be read between its samples."""

    def __init__(self, trace: NDArray[np.floating], lags: Floats) -> None:
        from scipy import fft
        from scipy.interpolate import CubicSpline

        # Mirrored, so that the ends meet and do not ring.
        mirrored = np.concatenate([trace, trace[-2:0:-1]], dtype=np.float64)
        count = UPSAMPLING * (len(lags) - 1) + 1
        spectrum = fft.rfft(mirrored)
        spectrum[-1] /= 2  # The Nyquist term is about to count twice.
        fine = UPSAMPLING * fft.irfft(spectrum, UPSAMPLING * len(mirrored))[:count]
        self._spline = CubicSpline(np.linspace(lags[0], lags[-1], count), fine)

    def stretched(self, lags: Floats, percent: Floats) -> Traces:
        """A row for each dv/v: what arrived at t arrives at t / (1 + dv/v)."""
        return self._spline(np.outer(1 + percent / 100, lags)).astype(np.float32)

    def change(self, lags: Floats) -> tuple[Floats, Floats, float]:
        """The trace and its derivative in dv/v, both of length 1, and the phase turned by 1 %."""
        trace, slope = self._spline(lags), self._spline(lags, 1) * lags / 100
        trace = trace / (size := math.sqrt(trace @ trace))
        slope -= (slope @ trace) * trace
        length = math.sqrt(slope @ slope)
        return trace, slope / length, length / size
