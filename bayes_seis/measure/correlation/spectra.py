"""One day's stacks. Each window is transformed once, and all pairs are one matrix product.

The two horizontals of a station share every weight, in time and in frequency, so that rotating
their correlations afterwards equals correlating the rotated records (Lin et al. 2008, GJI 173).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayes_seis.measure.correlation.rows import Channel, Row
from bayes_seis.measure.correlation.settings import Settings
from bayes_seis.measure.waveforms.conditioning import Array, band_gain, runs_of

Motion = tuple[str, str, Array]  # A station, "Z" or "NE", and samples (component, time).

BLOCK_BYTES = 48e6  # Of spectra, or of their products, held at once.
SMOOTHING_BINS = 21  # Of the window's own resolution, in "smooth" whitening.
TAPER_SHARE = 0.1  # Of the window, at each end.
# Whitening is turned down between these shares of power that are not the taper's leakage.
OWN_SHARES = (0.2, 0.5)
PROBED_WINDOWS = (3, 16)  # The fewest and the most; long windows have bins enough in a few.
PROBED_SECONDS, PROBED_VALUES = 2000.0, 120  # The values are of the spectra, for one share.
_TINY = np.float32(1e-30)


def correlate_day(
    motions: Sequence[Motion], rows: Sequence[Row], settings: Settings
) -> tuple[Array, Array]:
    """The rows' stacks (row, lag), and how many windows each holds. Overwrites the samples."""
    from scipy import fft

    n_fft = fft.next_fast_len(settings.window_size + settings.lag_size, real=True)
    gain = band_gain(np.fft.rfftfreq(n_fft, 1 / settings.sampling_rate), settings.band)
    low, high = np.flatnonzero(gain)[[0, -1]]
    bins = slice(low, high + 1)
    place: dict[Channel, int] = {}
    for station, letters, _ in motions:
        place.update({(station, letter): len(place) + i for i, letter in enumerate(letters)})
    whole = np.concatenate(
        [np.tile(_prepare(samples, settings), (len(letters), 1)) for _, letters, samples in motions]
    )
    shared = whole.astype(np.float32) @ whole.T.astype(np.float32)

    products: dict[tuple[int, int], int] = {}
    terms, weights = np.zeros((len(rows), 4), np.intp), np.zeros((len(rows), 4), np.float32)
    counts = np.zeros(len(rows), dtype=np.float32)
    for r, row in enumerate(rows):
        for t, (weight, one, two) in enumerate(row.terms):
            if one in place and two in place:
                terms[r, t] = products.setdefault((place[one], place[two]), len(products))
                weights[r, t], counts[r] = weight, shared[place[one], place[two]]
    stacks = np.zeros((len(rows), 2 * settings.lag_size + 1), dtype=np.float32)
    if not counts.any():
        return stacks, counts

    sums = _sum_products(motions, whole, np.array(list(products)).T, n_fft, bins, settings)
    # A channel that is whitened and correlated with itself gives 1 at lag 0.
    scale = gain[bins] * np.float32(n_fft / (2 * gain.sum()))
    lags = np.arange(-settings.lag_size, settings.lag_size + 1)
    for at in range(0, len(rows), 256):
        some = slice(at, at + 256)
        shares = weights[some] / np.maximum(counts[some, None], 1)
        spectra = np.zeros((len(shares), len(gain)), dtype=np.complex64)
        for term in np.flatnonzero(shares.any(axis=0)):
            spectra[:, bins] += sums[terms[some, term]] * (shares[:, [term]] * scale)
        stacks[some] = fft.irfft(spectra, n_fft).take(lags, axis=1)
    return stacks, counts


def _prepare(samples: Array, settings: Settings) -> Array:
    """Normalise in time, in place, and say which windows have no gap."""
    size, step = settings.window_size, settings.step
    whole = np.ones((samples.shape[1] - size) // step + 1, dtype=bool)
    for a, b in runs_of(np.isnan(samples[0]) | np.isnan(samples[-1])):
        whole[max((a - size) // step + 1, 0) : (b - 1) // step + 1] = False
        samples[:, a:b] = 0
    # Single precision cannot square the spectrum of a ground velocity in m/s.
    samples /= max(samples.max(), -samples.min(), _TINY)
    if settings.normalisation != "none":
        modulus = np.sqrt(np.square(samples).sum(axis=0))
        if settings.normalisation == "running-mean":
            from scipy.ndimage import uniform_filter1d

            # Half the longest period, as Bensen et al. (2007, GJI 169) advise.
            width = round(settings.sampling_rate / settings.band[0] / 2) | 1
            modulus = uniform_filter1d(modulus, width)
        samples /= np.maximum(modulus, _TINY)
    return whole


def _sum_products(
    motions: Sequence[Motion],
    whole: Array,
    products: Array,
    n_fft: int,
    bins: slice,
    settings: Settings,
) -> Array:
    """conj(first) * second, summed over the windows: (product, frequency)."""
    from scipy import fft

    (n_channels, n_windows), n_bins = whole.shape, bins.stop - bins.start
    size = settings.window_size
    edge = np.minimum(np.arange(size) + 0.5, size - np.arange(size) - 0.5) / (TAPER_SHARE * size)
    taper = (np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2).astype(np.float32)
    block = min(max(int(BLOCK_BYTES / (8 * n_channels * n_bins)), 16), 128)
    bins_at_once = max(int(BLOCK_BYTES / (8 * n_channels * max(n_channels, 64 * block))), 1)
    sums = np.zeros((n_bins, products.shape[1]), dtype=np.complex64)
    entries = products[0] * n_channels + products[1]
    own = np.zeros((n_channels, n_bins), dtype=np.float32)
    for at in range(0, n_windows, block):
        usable = whole[:, at : at + block]
        if not usable.any():
            continue
        spectra = np.empty((n_bins, n_channels, usable.shape[1]), dtype=np.complex64)
        padded = np.zeros((2, usable.shape[1], n_fft), dtype=np.float32)
        channel = 0
        for _, letters, samples in motions:
            n = len(letters)
            windows = sliding_window_view(samples, size, axis=1)[:, :: settings.step]
            np.multiply(windows[:, at : at + block], taper, out=padded[:n, :, :size])
            spectrum = fft.rfft(padded[:n])[..., bins]
            power = np.square(np.abs(spectrum))
            level = power.mean(axis=0) if n > 1 else power[0]
            energy = np.maximum(level.mean(axis=1), _TINY)
            if (entries == channel * (n_channels + 1)).any() or n > 1:
                own[channel : channel + n] += (usable[channel] / energy) @ power
            if settings.whitening == "none":
                level = energy[:, None]
            elif settings.whitening == "smooth":
                from scipy.ndimage import uniform_filter1d

                width = round(SMOOTHING_BINS * n_fft / size) | 1
                level = np.square(uniform_filter1d(np.sqrt(level), width))
            spectrum *= usable[channel, :, None] / np.sqrt(level + _TINY)
            spectra[:, channel : channel + n] = spectrum.transpose(2, 0, 1)
            channel += n
        for low in range(0, n_bins, bins_at_once):
            part = spectra[low : low + bins_at_once]
            matrix = part.conj() @ part.transpose(0, 2, 1)
            sums[low : low + bins_at_once] += matrix.reshape(len(part), -1).take(entries, axis=1)
    if settings.whitening != "none":
        # The filter's smooth flanks follow the ends of the band, since a notch would ring.
        ends = np.rint(np.array(settings.band) * n_fft / settings.sampling_rate).astype(int)
        held = np.clip(np.arange(bins.start, bins.stop), *ends)
        gains: list[Array] = []
        for _, letters, samples in motions:
            starts = np.flatnonzero(whole[len(gains)]) * settings.step
            gains += [_leakage_gain(samples, starts, taper, n_fft, settings)[held]] * len(letters)
        trust = np.array(gains, dtype=np.float32)
        for product in np.flatnonzero(trust.min(axis=1)[products].min(axis=0) < 1):
            sums[:, product] *= trust[products[:, product]].prod(axis=0)
    # Whitening would leave nothing of a channel's correlation with itself but a spike.
    itself = products[0] == products[1]
    sums[:, itself] = own[products[0, itself]].T
    return np.ascontiguousarray(sums.T)


def _leakage_gain(
    samples: Array, starts: Array, taper: Array, n_fft: int, settings: Settings
) -> Array:
    """1 where the windows' spectra are the ground's, and 0 where they leak from other frequencies.

    Outside the band of a filtered record there is only leakage. It is alike at all stations, so
    whitening would make a strong false arrival of it. A taper with far lower side lobes, on a few
    of the windows that begin at `starts`, shows where this is so.
    """
    from scipy import fft
    from scipy.ndimage import convolve1d

    if len(starts) == 0:
        return np.ones(n_fft // 2 + 1)
    size, count = len(taper), int(np.clip(PROBED_SECONDS / settings.window, *PROBED_WINDOWS))
    windows = sliding_window_view(samples, size, axis=1)[:, starts[:: -(-len(starts) // count)]]
    bell = np.square(np.square(np.sin(np.linspace(0, np.pi, size, dtype=np.float32))))
    bins, width = np.arange(n_fft // 2 + 1), round(PROBED_VALUES / count * n_fft / size / 3)

    def power(shape: Array) -> Array:
        squares = np.square(np.abs(fft.rfft(windows * shape, n_fft))).sum(axis=0)
        groups = np.add.reduceat(squares, bins[::width], axis=1)
        return convolve1d(groups, np.ones(3)) / (shape @ shape) + _TINY

    share = np.median(power(bell) / power(taper), axis=0)
    return np.interp(bins, bins[::width] + (width - 1) / 2, np.interp(share, OWN_SHARES, (0, 1)))
