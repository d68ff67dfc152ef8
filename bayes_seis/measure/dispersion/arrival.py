"""The surface wave in one pair's correlation: its group arrival, and a window that follows it."""

from __future__ import annotations

import numpy as np

from bayes_seis.measure.waveforms.conditioning import Array

BANDS_AN_OCTAVE = 4
RIDGE_ALPHA = 12.0  # Of the Gaussian filters exp(-alpha (f / centre - 1)²) that find the arrival.
RIDGE_STEP = 0.06  # The usual change in log group velocity from one band to the next.
# The window is flat, then falls, over so many periods plus such a share of the travel time.
FLAT, FALL = (0.4, 0.04), (1.4, 0.06)
FEWEST_DAYS, RESAMPLES = 4, 400


class Arrival:
    """The even part of a correlation, on lags from 0, with a window for each frequency band.

    The real spectrum is the cosine transform of the even part. Lags far from the surface wave add
    only noise to it, so each band keeps those around a ridge of the frequency-time image.
    `daily` is (day, lag), and `weights` sum to 1.
    """

    def __init__(
        self,
        daily: Array,
        weights: Array,
        rate: float,
        band: tuple[float, float],
        times: tuple[float, float],
    ) -> None:
        from scipy import fft

        self.weights, self.rate = weights, rate
        size = daily.shape[1]
        self.lags = np.arange(size) / rate
        self.n_fft = 2 * fft.next_fast_len(2 * size, real=True)
        self.frequencies = np.fft.rfftfreq(self.n_fft, 1 / rate)
        self.daily = self._flattened(daily)
        self.stack = weights @ self.daily
        count = max(round(BANDS_AN_OCTAVE * np.log2(band[1] / band[0])), 1) + 1
        self.centres = np.geomspace(*band, count)
        self._clock, self._envelopes = self._image()
        self.group_times = self._ridge(*times)
        around = np.pad(self.group_times, 1, "edge")
        around = np.stack([around[:-2], around[1:-1], around[2:]])
        # Half-way to the neighbours' arrivals, to hold a dispersed wave.
        early, late = (around.min(axis=0) + around[1]) / 2, (around.max(axis=0) + around[1]) / 2
        flat, fall = (a / self.centres + b * self.group_times for a, b in (FLAT, FALL))
        beyond = np.maximum((early - flat)[:, None] - self.lags, self.lags - (late + flat)[:, None])
        beyond /= fall[:, None]
        ending = _falling(10 * self.lags / self.lags[-1] - 9)
        self.windows = _falling(beyond)
        # The lags beside the window stand for the noise within it.
        beside = (1 - _falling(beyond - 0.5)) * _falling(beyond / 14) * ending
        # Body waves from below crowd around lag 0, and say nothing of the noise at later lags.
        beside *= np.maximum(_falling((times[0] - self.lags) / fall[:, None]), _falling(beyond - 1))
        self._noise, self.freedom = self._noise_levels(beside)
        self.spectrum = self._blended()
        self.durations = np.square(self.windows).sum(axis=1) / rate

    def kernels(self, frequency: Array) -> Array:
        """Rows (frequency, lag) whose products with a trace are its windowed complex spectrum."""
        shares = interpolation(np.log(frequency), np.log(self.centres))
        return (shares @ self.windows) * np.exp(-2j * np.pi * frequency[:, None] * self.lags)

    def noise_covariance(self, kernels: Array, frequency: Array) -> Array:
        """Of the products of real `kernels` with the stack, from the noise beside the window."""
        scaled = kernels * np.interp(frequency, self.centres, self._noise)[:, None]
        return scaled @ scaled.T

    def bootstrap_covariance(self, kernels: Array, seed: int) -> Array | None:
        """The same from resampling the days, if there are enough."""
        n_days, weights = len(self.weights), self.weights
        effective = 1 / (weights @ weights)
        if effective < FEWEST_DAYS - 0.5:
            return None
        rng = np.random.default_rng(seed)
        draws = rng.multinomial(n_days, np.full(n_days, 1 / n_days), RESAMPLES) * weights
        stacks = (draws / draws.sum(axis=1, keepdims=True)) @ (self.daily @ kernels.T)
        return np.atleast_2d(np.cov(stacks, rowvar=False)) * effective / (effective - 1)

    def precursors(self, frequency: Array) -> Array:
        """The envelope two periods before the arrival, or at lag 0, over that at the arrival."""
        ratios = [
            np.interp(time - 2 / centre, self._clock, e) / (np.interp(time, self._clock, e) + 1e-30)
            for centre, time, e in zip(self.centres, self.group_times, self._envelopes, strict=True)
        ]
        return np.interp(frequency, self.centres, ratios)

    def _flattened(self, daily: Array) -> Array:
        """With a level spectrum, so that no band leaks into another. A real gain moves no zero."""
        from scipy import fft

        spectra = fft.rfft(daily, self.n_fft)
        power = np.r_[0, np.cumsum(np.square(self.weights @ spectra.real))]
        bins = np.arange(spectra.shape[1])
        low = np.maximum((bins / 1.4).astype(int) - 8, 0)
        high = np.minimum((bins * 1.4).astype(int) + 9, len(bins))
        level = np.sqrt(np.maximum(power[high] - power[low], 0) / (high - low))
        even = fft.irfft(spectra.real / (level + 0.1 * level.max()), self.n_fft)[:, : len(daily.T)]
        even[:, 0] /= 2
        return even

    def _image(self) -> tuple[Array, Array]:
        """Times, and the envelope at them in each band."""
        from scipy import fft

        spectrum = fft.rfft(self.stack, self.n_fft).real
        filters = np.exp(-RIDGE_ALPHA * np.square(self.frequencies / self.centres[:, None] - 1))
        filtered = (filters * spectrum).astype(np.float32)
        envelopes = np.abs(fft.ifft(filtered, self.n_fft // 2)[:, : len(self.lags) // 2 + 1])
        return np.arange(envelopes.shape[1]) * 2 / self.rate, envelopes

    def _ridge(self, earliest: float, latest: float) -> Array:
        """The group time in each band, along the strongest smooth ridge (Viterbi's algorithm)."""
        clock, envelopes = self._clock, self._envelopes
        latest = min(latest, self.lags[-1])
        times = np.geomspace(earliest, latest, int(60 * np.log(latest / earliest)) + 2)
        steps = np.log(times[:, None] / times) / RIDGE_STEP
        cost = 2.5 * np.log1p(steps**2 / 4)
        # The floor keeps bands that were filtered out from steering the ridge.
        usual = np.median(envelopes, axis=1)
        white, long = np.sqrt(self.centres), self.centres * self.lags[-1] > 8
        usual = np.hypot(usual, 0.5 * np.max((usual / white)[long], initial=0) * white) + 1e-30
        best, came_from = np.zeros(len(times)), []
        for envelope, level in zip(envelopes, usual, strict=True):
            # Half the squared SNR, less what the largest of a few peaks of noise reaches.
            excess = np.log(2) * np.square(np.interp(times, clock, envelope) / level) - 2
            options = best - cost
            came_from.append(options.argmax(axis=1))
            best = options.max(axis=1) + 6 * np.log1p(np.logaddexp(excess, 0) / 6)
        path = [int(best.argmax())]
        for earlier in came_from[:0:-1]:
            path.append(int(earlier[path[-1]]))
        return times[path[::-1]]

    def _noise_levels(self, beside: Array) -> tuple[Array, Array]:
        """In each band, the deviation of white noise as strong, and its degrees of freedom."""
        from scipy import fft

        power = np.square(fft.rfft(beside * self.stack, self.n_fft).real)
        near = np.exp(-RIDGE_ALPHA * np.square(self.frequencies / self.centres[:, None] - 1))
        length = np.square(beside).sum(axis=1)
        variance = 2 * (power * near).sum(axis=1) / near.sum(axis=1) / np.maximum(length, 1e-9)
        # The fewer periods there are to judge by, the more of the whole trace may be noise.
        whole = 2 * (np.square(fft.rfft(self.stack, self.n_fft).real) * near).sum(axis=1)
        whole /= near.sum(axis=1) * len(self.lags)
        doubt = _falling(length * self.centres / self.rate)
        values = 2 * length / self.rate * near.sum(axis=1) * self.frequencies[1]
        return np.sqrt(variance + 4 * doubt * whole), 2 * values + 1

    def _blended(self) -> Array:
        """The windowed real spectrum; 0 outside the bands."""
        from scipy import fft

        spectra = fft.rfft(self.windows * self.stack, self.n_fft).real
        inside = (self.frequencies >= self.centres[0]) & (self.frequencies <= self.centres[-1])
        shares = interpolation(np.log(self.frequencies[inside]), np.log(self.centres))
        blended = np.zeros(len(self.frequencies))
        blended[inside] = (shares.T * spectra[:, inside]).sum(axis=0)
        return blended


def even_part(daily: Array, lags: Array) -> Array:
    """The mean of both sides (day, lag) at whole samples from lag 0, with half weight at 0."""
    rate = (len(lags) - 1) / (lags[-1] - lags[0])
    if lags[0] * rate > -0.5:  # One side only: the user has folded it already.
        size = round(lags[-1] * rate) + 1
    else:
        size = round(min(-lags[0], lags[-1]) * rate) + 1
    n = 2 * (len(lags) + size)
    # An abrupt end would be the strongest arrival in a band that has no other.
    daily = daily * _falling(10 * np.abs(lags) * rate / size - 9)
    shift = np.exp(-2j * np.pi * np.fft.rfftfreq(n, 1 / rate) * lags[0])
    even = np.fft.irfft((np.fft.rfft(daily, n) * shift).real, n)[:, :size]
    even[:, 0] /= 2
    return even


def interpolation(at: Array, nodes: Array) -> Array:
    """The matrix (at, nodes) of linear interpolation."""
    place = np.interp(at, nodes, np.arange(len(nodes)))
    return np.maximum(1 - np.abs(place[:, None] - np.arange(len(nodes))), 0)


def _falling(x: Array) -> Array:
    """1 up to x = 0, falling as a cosine to 0 at x = 1."""
    return np.square(np.cos(np.pi / 2 * np.clip(x, 0, 1).astype(np.float32)))
