"""Group velocity by frequency-time analysis (Levshin et al. 1989; Bensen et al. 2007)."""

from __future__ import annotations

import numpy as np

from bayes_seis.measure.dispersion.arrival import Array, Arrival

ALPHA = 25.0  # Of the Gaussian filter exp(-alpha (f / centre - 1)²).
FEWEST_PERIODS = 2.5  # An earlier envelope merges with its mirror image at negative lags.
LARGEST_ERROR = 0.1


def group_times(arrival: Arrival, frequency: Array, seed: int) -> tuple[Array, Array]:
    """The time of the envelope's peak and its error, NaN where there is no clear peak.

    The filter's centre is moved until the instantaneous frequency at the peak is the one wanted.
    """
    times, errors = np.full((2, len(frequency)), np.nan)
    for i, wanted in enumerate(frequency):
        time = float(np.interp(wanted, arrival.centres, arrival.group_times))
        start, centre = time, wanted
        for _ in range(20):
            width = np.sqrt(2 * ALPHA) / (2 * np.pi * centre)
            u = time - arrival.lags
            wavelet = np.exp(-0.5 * np.square(u / width) + 2j * np.pi * centre * u)
            rate = 2j * np.pi * centre - u / width**2
            a, b = wavelet @ arrival.stack, (rate * wavelet) @ arrival.stack
            c = ((rate**2 - 1 / width**2) * wavelet) @ arrival.stack
            # Newton's method on ln a, whose real part is the log envelope.
            slope, curvature = b / a, (c / a - (b / a) ** 2).real
            move = slope.real / max(-curvature, 0.1 / width**2)
            detuning = wanted - slope.imag / (2 * np.pi)
            if abs(move) < 1e-3 * width and abs(detuning) < 1e-3 * wanted and curvature < 0:
                break
            time += float(np.clip(move, -width, width))
            centre = float(np.clip(centre + detuning, wanted / 1.3, wanted * 1.3))
        else:
            continue
        kernel = ((rate - slope) * wavelet / a).real[None] / curvature
        variance = arrival.bootstrap_covariance(kernel, seed)
        if variance is None:
            variance = arrival.noise_covariance(kernel, frequency[[i]])
        error = float(np.sqrt(variance[0, 0]))
        on_ridge = abs(time - start) < 0.15 * start + width and time < arrival.lags[-1] - 2 * width
        if on_ridge and time * wanted >= FEWEST_PERIODS and error < LARGEST_ERROR * time:
            times[i], errors[i] = time, error
    return times, errors
