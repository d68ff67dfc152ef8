"""From a channel's raw traces to samples on a common clock."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_seis.measure.waveforms.archive import channel_of
from bayes_seis.measure.waveforms.notes import Notes

Array = NDArray[Any]
Response = Callable[[Array], Array]

SAME_CLOCK = 0.02  # Traces whose samples lie within this share of an interval are joined.
LONGEST_BRIDGE = 3  # Gaps of up to this many samples are interpolated.
FLAT_SECONDS, FLAT_SAMPLES = 10.0, 100  # One value for longer than both is a gap that was filled.
WATER_LEVEL = 1e-4
PASSBAND = 0.45  # The highest usable frequency, as a share of the sampling rate.


class Segment(NamedTuple):
    """Unbroken samples, from `start` seconds since 1970."""

    start: float
    rate: float
    samples: Array


def runs_of(mask: Array) -> list[tuple[int, int]]:
    """The start and the stop of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def flat_runs(samples: Array, least: float) -> list[list[int]]:
    """The first and the last sample of each run of one value that spans `least` intervals."""
    edges = np.flatnonzero(np.diff(samples[1:] == samples[:-1], prepend=False, append=False))
    runs = edges.reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] >= least].tolist()


def segments(traces: Sequence[Any], notes: Notes) -> list[Segment]:
    """One channel's traces as unbroken stretches of live samples, in order of time.

    Overlaps that agree are merged. Those that differ, masked and non-finite samples, and flat
    stretches become gaps. A tear of part of a sample starts a new segment, so no time is rounded.
    """
    groups: list[list[Segment]] = []
    reach = -math.inf
    for trace in sorted(traces, key=lambda trace: trace.stats.starttime):
        samples = np.ma.filled(trace.data.astype(np.float64), np.nan)
        piece = Segment(trace.stats.starttime.timestamp, trace.stats.sampling_rate, samples)
        gap = (piece.start - reach) * piece.rate
        if groups and gap < LONGEST_BRIDGE + 0.5 and _on_clock(piece, groups[-1][0]):
            groups[-1].append(piece)
        else:
            if groups and gap > -0.5:
                detail = f"{piece.start - reach:.4g} s at {stamp(reach)}"
                notes.add("gap", channel_of(trace), detail)
            elif groups:
                detail = f"two clocks or rates at {stamp(piece.start)}; the later trace is used"
                notes.add("overlap", channel_of(trace), detail)
            groups.append([piece])
        reach = max(reach, piece.start + len(samples) / piece.rate)
    name = channel_of(traces[0]) if groups else ""
    return [part for group in groups for part in _live(_joined(group, name, notes), name, notes)]


def condition(
    traces: Sequence[Any],
    start: float,
    size: int,
    rate: float,
    band: tuple[float, float],
    notes: Notes,
    response: Response | None = None,
) -> NDArray[np.float32]:
    """`size` samples at `rate` from `start` (seconds since 1970), with NaN where there is no data.

    Each segment is detrended and tapered over one longest period. One Fourier transform then
    removes the `response`, filters to `band` with no change of phase, shifts by the part of a
    sample that it lies off the common clock, and resamples.
    """
    result = np.full(size, np.nan, dtype=np.float32)
    for segment in segments(traces, notes):
        name = channel_of(traces[0])
        first = max(math.ceil((segment.start - start) * rate - 1e-3), 0)
        last = (segment.start - start + (len(segment.samples) - 1) / segment.rate) * rate
        stop = min(math.floor(last + 1e-3) + 1, size)
        if stop - first < 8:
            continue
        if PASSBAND * segment.rate < band[1] * (1 - 1e-3):
            detail = f"{segment.rate:g} samples a second cannot reach {band[1]:g} Hz; left out"
            notes.add("rate too low", name, detail)
            continue
        if segment.rate != rate:
            notes.add("resampled", name, f"from {segment.rate:g} to {rate:g} samples a second")
        delay = start + first / rate - segment.start
        if abs(math.remainder(delay * segment.rate, 1)) > 1e-3:
            notes.add("shifted", name, "by part of a sample, onto the common clock")
        result[first:stop] = _resampled(segment, delay, stop - first, rate, band, response)
    return result


def band_gain(frequency: Array, band: tuple[float, float]) -> Array:
    """1 within the band, falling as a cosine to 0 at half its bottom and at 1.1 times its top."""
    low, high = band
    gain = np.zeros(len(frequency), dtype=np.float32)
    a, b, c, d = np.searchsorted(frequency, [low / 2, low, high, 1.1 * high])
    gain[a:b] = np.sin(np.pi * (frequency[a:b] / low - 0.5)) ** 2
    gain[b:c] = 1
    gain[c:d] = np.cos(5 * np.pi * (frequency[c:d] / high - 1)) ** 2
    return gain


def stamp(seconds: float) -> str:
    return str(np.datetime64(round(seconds), "s"))


def _on_clock(piece: Segment, first: Segment) -> bool:
    offset = math.remainder((piece.start - first.start) * first.rate, 1)
    return piece.rate == first.rate and abs(offset) < SAME_CLOCK


def _joined(group: list[Segment], name: str, notes: Notes) -> Segment:
    if len(group) == 1:
        return group[0]
    start, rate, _ = group[0]
    places = [round((piece.start - start) * rate) for piece in group]
    size = max(at + len(piece.samples) for at, piece in zip(places, group, strict=True))
    samples, disputed = np.full(size, np.nan), np.zeros(size, dtype=bool)
    for at, piece in zip(places, group, strict=True):
        span = slice(at, at + len(piece.samples))
        held = np.isfinite(samples[span]) & np.isfinite(piece.samples)
        if held.any():
            differs = bool((samples[span][held] != piece.samples[held]).any())
            disputed[span] |= held & differs
            fate = "differ and are left out" if differs else "agree and are merged"
            notes.add("overlap", name, f"{held.sum():,} samples at {stamp(piece.start)} {fate}")
        np.copyto(samples[span], piece.samples, where=np.isfinite(piece.samples))
    samples[disputed] = np.nan
    return Segment(start, rate, samples)


def _live(segment: Segment, name: str, notes: Notes) -> list[Segment]:
    start, rate, samples = segment
    good = np.isfinite(samples)
    for a, b in runs_of(~good):
        short = b - a <= LONGEST_BRIDGE and a > 0 and b < len(samples)
        if short:
            samples[a:b] = np.linspace(samples[a - 1], samples[b], b - a + 2)[1:-1]
            good[a:b] = True
        detail = f"{(b - a) / rate:.4g} s at {stamp(start + a / rate)}" + ", interpolated" * short
        notes.add("gap", name, detail)
    longest = min(max(FLAT_SAMPLES, FLAT_SECONDS * rate), len(samples) - 1)
    for a, b in flat_runs(samples, longest):
        good[a : b + 1] = False
        detail = f"constant for {(b + 1 - a) / rate:.5g} s from {stamp(start + a / rate)}"
        notes.add("dead channel", name, detail)
    return [Segment(start + a / rate, rate, samples[a:b]) for a, b in runs_of(good)]


def _ratio(rate: float, segment: Segment) -> Fraction:
    """The simplest ratio of rates that keeps time to a hundredth of a sample."""
    exact = rate / segment.rate
    ratios = (Fraction(exact).limit_denominator(10**digits) for digits in range(1, 12))
    return next(r for r in ratios if r and abs(r - exact) * len(segment.samples) < 0.01)


def _resampled(
    segment: Segment,
    delay: float,
    size: int,
    rate: float,
    band: tuple[float, float],
    response: Response | None,
) -> Array:
    from scipy import fft

    n = len(segment.samples)
    ramp = np.arange(n) - (n - 1) / 2
    ramp *= -12 * (ramp @ segment.samples) / (n * (n * n - 1.0))
    ramp += segment.samples
    ramp -= segment.samples.mean()
    samples = ramp.astype(np.float32)
    edge = max(min(round(segment.rate / band[0]), n // 20), 1)
    taper = np.sin(np.pi / 2 * (np.arange(edge) + 0.5) / edge) ** 2
    samples[:edge] *= taper
    samples[-edge:] *= taper[::-1]

    ratio = _ratio(rate, segment)
    blocks = fft.next_fast_len(math.ceil((n + 4 * edge) / ratio.denominator) + 1, real=True)
    n_in, n_out = blocks * ratio.denominator, blocks * ratio.numerator
    spectrum = fft.rfft(samples, n_in)[: n_out // 2 + 1]
    frequency = np.arange(len(spectrum)) * (segment.rate / n_in)
    gain = band_gain(frequency, band)
    spectrum *= gain * np.float32(n_out / n_in)
    whole = max(math.floor(delay * rate + 1e-6), 0)
    rest = delay - whole / rate
    if abs(rest * rate) > 1e-4:
        spectrum *= np.exp(2j * np.pi * rest * frequency)
    if response is not None and gain.any():
        values = response(frequency[gain > 0])
        modulus = np.abs(values)
        floor = WATER_LEVEL * modulus.max()
        spectrum[gain > 0] *= values.conj() / np.maximum(
            modulus * np.maximum(modulus, floor), 1e-300
        )
    return fft.irfft(spectrum, n_out)[whole : whole + size]
