"""How noise is processed, with defaults taken from the data."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from bayes_seis.arguments import positive
from bayes_seis.data import checks
from bayes_seis.errors import InputError
from bayes_seis.measure.arguments import interval
from bayes_seis.measure.waveforms.archive import DAY
from bayes_seis.measure.waveforms.conditioning import PASSBAND

WHITENINGS = ("coherency", "smooth", "none")
NORMALISATIONS = ("none", "one-bit", "running-mean")
WINDOW, HIGHEST_RATE = 120.0, 20.0
SLOWEST_KM_S = 1.5  # The default lags hold a wave of this speed on the longest path.
_RATES = (0.1, 0.2, 0.5, 1, 2, 4, 5, 10, 20, 25, 40, 50, 100, 200, 250, 500, 1000, 2000, 4000)


class Settings(NamedTuple):
    """All that must be the same for two days to be stacked."""

    sampling_rate: float
    band: tuple[float, float]
    window: float
    overlap: float
    max_lag: float
    whitening: str
    normalisation: str
    responses: bool

    @property
    def window_size(self) -> int:
        return round(self.window * self.sampling_rate)

    @property
    def step(self) -> int:
        return max(round(self.window_size * (1 - self.overlap)), 1)

    @property
    def lag_size(self) -> int:
        return round(self.max_lag * self.sampling_rate)


def choose(given: dict[str, Any], lowest_rate: float, longest_km: float) -> Settings:
    """Check the settings that were given, and derive the others."""
    band = interval(given["band"], "band") if "band" in given else None
    if "sampling_rate" in given:
        rate = positive(given["sampling_rate"], "sampling_rate")
    elif band:
        rate = next((r for r in _RATES if r >= 2.5 * band[1]), _RATES[-1])
        rate = min(rate, lowest_rate) if PASSBAND * lowest_rate >= band[1] else rate
    else:
        rate = min(lowest_rate, HIGHEST_RATE)
    if abs(math.remainder(rate * DAY, 1)) > 1e-6:  # A drifting digitiser, such as 19.99987.
        rate = float(f"{rate:.3g}")
    if "max_lag" in given:
        needed = 2 * positive(given["max_lag"], "max_lag")
    else:
        needed = 2 * longest_km / SLOWEST_KM_S
    needed = max(needed, 4 / band[0] if band else 0, 64 / rate)
    window = positive(given.get("window", WINDOW * math.ceil(needed / WINDOW)), "window")
    max_lag = positive(given.get("max_lag", window / 2), "max_lag")
    band = band or (2 / window, PASSBAND * min(rate, lowest_rate))
    (overlap,) = checks.floats(given.get("overlap", 0.5), "overlap", 1).tolist()
    if not 0 <= overlap <= 0.9:
        raise InputError(f"overlap is {overlap:g}; give a share of the window from 0 to 0.9")
    if window > DAY or window * rate < 16:
        raise InputError(f"window is {window:g} s; give from 16 samples to a day")
    if max_lag >= window or max_lag * rate < 4:
        raise InputError(f"max_lag is {max_lag:g} s; give from 4 samples to under {window:g} s")
    if band[1] > PASSBAND * rate * (1 + 1e-9):
        raise InputError(
            f"the band reaches {band[1]:g} Hz, but {rate:g} samples a second hold only "
            f"{PASSBAND * rate:g} Hz; lower the band or raise sampling_rate"
        )
    if band[0] * window < 1:
        raise InputError(f"a window of {window:g} s holds no cycle of {band[0]:g} Hz; lengthen it")
    whitening = checks.choice(given.get("whitening", "coherency"), "whitening", WHITENINGS)
    in_time = checks.choice(given.get("normalisation", "none"), "normalisation", NORMALISATIONS)
    return Settings(
        float(rate), band, window, overlap, max_lag, whitening, in_time, given["responses"]
    )
