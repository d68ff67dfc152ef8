"""Synthetic codas and series, for the studies beside this file."""

from __future__ import annotations

import numpy as np

import bayes_seis as bs

RATE = 20.0


def coda(
    lags: np.ndarray, dvv: np.ndarray, band: tuple[float, float], decay: float, seed: int
) -> np.ndarray:
    """(day, lag): a decaying sum of cosines, evaluated exactly at each day's stretched lags.

    Its mean square is 1 at lag 0, and the two sides are independent.
    """
    rng = np.random.default_rng(seed)
    count = round(4 * (band[1] - band[0]) * np.abs(lags).max())
    omega, phase = 2 * np.pi * rng.uniform(*band, count), rng.uniform(0, 2 * np.pi, count)
    # Evaluated once on a grid so fine that straight lines between its points are exact to 1e-4.
    fine = np.arange(-1.1, 1.1, 0.004 / band[1] / np.abs(lags).max()) * np.abs(lags).max()
    wave = sum(np.cos(w * fine + p) for w, p in zip(omega, phase, strict=True))
    wave = wave * np.sqrt(2 / count) * np.exp(-np.abs(fine) / decay)
    return np.interp(lags * (1 + np.asarray(dvv)[:, None] / 100), fine, wave)


def noise(shape: tuple[int, int], band: tuple[float, float], seed: int) -> np.ndarray:
    """(day, lag): Gaussian noise of deviation 1 within a band."""
    spectra = np.fft.rfft(np.random.default_rng([seed, 1]).standard_normal(shape))
    hertz = np.fft.rfftfreq(shape[1], 1 / RATE)
    traces = np.fft.irfft(spectra * ((hertz >= band[0]) & (hertz <= band[1])), shape[1])
    return traces / traces.std()


def autocorrelations(
    days: np.ndarray, dvv: np.ndarray, level: float, seed: int, max_lag: float = 20.0
) -> bs.Correlations:
    """Daily ZZ autocorrelations of 1-7 Hz, with noise of deviation `level` at every lag."""
    half = np.arange(round(max_lag * RATE) + 1) / RATE
    traces = coda(half, dvv, (1, 7), 12.0, seed)
    traces += level * noise(traces.shape, (1, 7), seed)
    data = np.hstack([traces[:, :0:-1], traces]).astype(np.float32)
    return bs.Correlations(data, np.append(-half[:0:-1], half), "SYN", days=days, synthetic=True)


def red_noise(size: int, days: float, rng: np.random.Generator) -> np.ndarray:
    """Daily values of deviation 1, correlated over so many days."""
    kept, values = np.exp(-1 / days), rng.standard_normal(size)
    for i in range(1, size):
        values[i] = kept * values[i - 1] + np.sqrt(1 - kept**2) * values[i]
    return values
