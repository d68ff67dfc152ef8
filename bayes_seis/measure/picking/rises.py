"""Where the energy of a record jumps: rough onsets, to be associated and refined."""

from __future__ import annotations

import numpy as np

from bayes_seis.measure.picking.records import Record, filtered
from bayes_seis.measure.picking.triggers import moving_mean, quotient
from bayes_seis.measure.waveforms.conditioning import PASSBAND

BANDS = ((1.0, 4.0), (2.0, 8.0), (4.0, 16.0), (8.0, 32.0), (16.0, 64.0))  # Hz.
AFTER_S, BEFORE_S = 0.5, 4.0
FIRST_S = 0.15  # Of a rise: too soon for any S that can be picked.
CLEAR, FAINT = 5.0, 3.0  # Rises that stand on their own, and that do where one is expected.
LONGEST_S_MINUS_P = 20.0  # Where no velocity model gives it.


class Rises:
    """The peaks of the energy just after a time over the energy before it.

    The ratio is averaged over two-octave bands, so noise in one band hides nothing in another,
    and over the components, with the vertical counting double. `time` is in seconds since 1970,
    and `steep` says whether the vertical rises more than the horizontals.
    """

    def __init__(self, record: Record, apart_s: float = 0.3) -> None:
        from scipy.signal import find_peaks

        self._record, rate = record, record.rate
        samples = record.samples[record.whole_rows()]
        bands = [band for band in BANDS if 1.3 * band[0] < PASSBAND * rate]
        self._energy = np.array([filtered(samples, rate, *band) ** 2 for band in bands])
        after = moving_mean(self._energy, 0, round(AFTER_S * rate))
        ratio = quotient(after, moving_mean(self._energy, -round(BEFORE_S * rate), 0)).mean(axis=0)
        ratio[:, : round(rate)] = 0  # Too little precedes these to judge the noise by.
        self._weights = np.array([2.0, 1.0, 1.0])[: len(samples)] / (len(samples) + 1)
        combined = self._weights @ ratio
        self._index = find_peaks(combined, distance=max(apart_s * rate, 1))[0]
        self.time = record.start + self._index / rate
        self.size = combined[self._index]
        self._vertical = ratio[0, self._index]
        self.steep = self._vertical >= self.size * (1 - 1e-9)

    def largest(self, start: float, end: float, least: float = FAINT) -> int | None:
        """Which rise between two times is the largest, if any reaches `least`."""
        inside = np.flatnonzero((self.time >= start) & (self.time <= end) & (self.size >= least))
        return int(inside[self.size[inside].argmax()]) if len(inside) else None

    def steep_start(self, rise: int, within_s: float) -> float | None:
        """The time of a clear start on the vertical, at a rise or just before it, if there is one.

        That is the P, where S follows it so closely that the two make one rise.
        """
        rate, at = self._record.rate, self._index[rise]
        first, short = max(at - round(within_s * rate), 1), round(FIRST_S * rate)
        before = self._energy[..., max(first - round(BEFORE_S * rate), 0) : first].mean(axis=-1)
        energy = quotient(self._energy[..., first : at + short], before[..., None]).mean(axis=0)
        after = moving_mean(energy, 0, short)[:, : at - first + 1]
        steep = after[0] >= 2 * after[1:].max(axis=0, initial=CLEAR)
        if not steep.any():
            return None
        return self._record.start + min(first + int(steep.argmax()) + short, at) / rate

    def strongest(self) -> int | None:
        """The largest clear rise that leads up to the loudest part of the record."""
        half = round(self._record.rate / 2)
        energy = moving_mean(self._energy, -half, half)
        level = quotient(energy, np.quantile(energy, 0.2, axis=-1, keepdims=True)).mean(axis=(0, 1))
        loudest = int(level.argmax())
        lead = (loudest - self._index) / self._record.rate
        before = np.flatnonzero((lead > -0.3) & (lead < LONGEST_S_MINUS_P) & (self.size >= CLEAR))
        ranked = before[np.argsort(-self.size[before])].tolist()
        joined = (
            r for r in ranked if lead[r] < 2 or self._stays_up(self._index[r], loudest - 2 * half)
        )
        return next(joined, ranked[0] if ranked else None)

    def beginning(self, rise: int, since: float = -np.inf) -> float:
        """The time of the first rise of the same earthquake, in case this one is its S.

        An earlier rise belongs to it if it is not much smaller, and the energy stays up in between.
        A rise that is nearly all horizontal is an S, and takes a steep one even across a lull.
        """
        lacks_p = self._vertical[rise] < self.size[rise] / 2
        for earlier in range(rise - 1, -1, -1):
            if self.time[earlier] < max(self.time[rise] - LONGEST_S_MINUS_P, since):
                break
            if self.size[earlier] < max(CLEAR, np.sqrt(self.size[rise])):
                continue
            if self._stays_up(self._index[earlier], self._index[rise]):
                rise, lacks_p = earlier, lacks_p and not self.steep[earlier]
            elif lacks_p:
                rise, lacks_p = (earlier if self.steep[earlier] else rise), False
        return float(self.time[rise])

    def _stays_up(self, first: int, stop: int) -> bool:
        second = round(self._record.rate)
        before = self._energy[..., max(first - round(BEFORE_S * second), 0) : first]
        ratio = quotient(self._energy[..., first:stop], before.mean(axis=-1, keepdims=True))
        level = self._weights @ ratio.mean(axis=0)
        typical = np.median(moving_mean(level, -(second // 4), second // 4))
        return bool(min(typical, level[-second:].mean()) > 2)
