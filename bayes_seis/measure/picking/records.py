"""A station's components on one clock, filtered causally so that nothing precedes an onset."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_seis.measure.waveforms import Archive, Instruments, Notes, runs_of, segments
from bayes_seis.measure.waveforms.conditioning import PASSBAND, Array, Segment, flat_runs, stamp
from bayes_seis.measure.waveforms.instruments import upward

LOWEST_HZ = 1.0  # Records keep what is above this, or above the trigger's band if that is lower.
LOWEST_RATE = 10.0
SHORTEST_S = 2.0
PADDING_S = 1.0  # One value for this long is a filled gap, whose end would pass for an onset.


class Record(NamedTuple):
    """An unbroken stretch of a station's leading channel, with its other components.

    `samples` has a row for each of `channels`, high-passed. The first is the vertical, or a
    horizontal where there is none; the others are NaN where they have gaps. `start` is in seconds
    since 1970. `up` is the sign of upward motion in the first row, or 0 if that is a horizontal.
    """

    channels: tuple[str, ...]
    start: float
    rate: float
    samples: Array
    up: int = 1

    @property
    def end(self) -> float:
        return self.start + (self.samples.shape[1] - 1) / self.rate

    def sample_at(self, time: float) -> int:
        """The nearest sample, or the nearer end of the record."""
        return round(min(max((time - self.start) * self.rate, 0), self.samples.shape[1]))

    def between(self, start: float, end: float) -> Record:
        first, stop = self.sample_at(start), self.sample_at(end)
        return self._replace(
            start=self.start + first / self.rate, samples=self.samples[:, first:stop]
        )

    def whole_rows(self) -> list[int]:
        return np.flatnonzero(np.isfinite(self.samples).all(axis=1)).tolist()


def filtered(samples: Array, rate: float, low: float, high: float = math.inf) -> Array:
    """A causal Butterworth filter along the last axis; a high-pass if `high` is out of reach."""
    from scipy.signal import sosfilt

    return sosfilt(_sections(rate, low, high), samples)


@functools.lru_cache(maxsize=256)
def _sections(rate: float, low: float, high: float) -> Array:
    from scipy.signal import butter

    if high < PASSBAND * rate:
        return butter(2, (low, high), "bandpass", fs=rate, output="sos")
    return butter(2, low, "highpass", fs=rate, output="sos")


def read_records(
    archive: Archive,
    sensor: Mapping[str, str],
    start: float,
    end: float,
    low: float = LOWEST_HZ,
    instruments: Instruments | None = None,
) -> list[Record]:
    """The records between two times, of a sensor as `Archive.sensors` gives it."""
    low = min(low, LOWEST_HZ)
    traces = {letter: archive.read(name, start, end) for letter, name in sensor.items()}
    live = {
        letter: parts
        for letter in sorted(sensor, key="Z3NE12".index)
        if (parts := list(_stretches(traces[letter], sensor[letter], low, archive.notes)))
    }
    if not live:
        return []
    leading, *others = live
    records = []
    for part in live[leading]:
        rows = [part.samples, *(_on_clock_of(part, live[letter]) for letter in others)]
        known = instruments.orientation(sensor[leading], part.start) if instruments else None
        up = upward(known, traces[leading][0].stats.get("sac", {})) if leading in "Z3" else 0
        names = tuple(sensor[letter] for letter in live)
        records.append(Record(names, part.start, part.rate, np.array(rows, np.float32), up))
    return records


def _stretches(traces: Sequence[Any], name: str, low: float, notes: Notes) -> Iterator[Segment]:
    """High-passed stretches without gaps or padding."""
    for start, rate, samples in segments(traces, notes):
        if rate < LOWEST_RATE:
            notes.add("rate too low", name, f"picking needs {LOWEST_RATE:g} samples a second")
            continue
        good = np.ones(len(samples), dtype=bool)
        for a, b in flat_runs(samples, max(PADDING_S * rate, 50)):
            good[a : b + 1] = False
            notes.add("gap", name, f"{(b - a) / rate:.3g} s filled at {stamp(start + a / rate)}")
        for a, b in runs_of(good):
            if b - a >= SHORTEST_S * rate:
                # An odd reflection before the start spares the filter a step and a kink.
                lead = min(round(2 * rate / low), b - a - 1)
                padded = np.concatenate([2 * samples[a] - samples[a + lead : a : -1], samples[a:b]])
                passed = filtered(padded - padded[0], rate, low)[lead:]
                yield Segment(start + a / rate, rate, passed)


def _on_clock_of(clock: Segment, parts: list[Segment]) -> Array:
    row = np.full(len(clock.samples), np.nan)
    for start, rate, samples in parts:
        offset, step = (start - clock.start) * clock.rate, clock.rate / rate
        first = max(round(offset), 0)
        stop = min(round(offset + (len(samples) - 1) * step) + 1, len(row))
        if stop > first:
            places = offset + step * np.arange(len(samples))
            row[first:stop] = np.interp(np.arange(first, stop), places, samples)
    return row
