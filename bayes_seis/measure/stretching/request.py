"""What to stretch: the arguments of `measure_dvv`, checked, and their defaults."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.dvv import instant
from bayes_seis.errors import InputError
from bayes_seis.measure.arguments import interval
from bayes_seis.measure.correlation.correlations import Correlations
from bayes_seis.measure.stretching.traces import Band
from forward.arrays import Floats, Floats2, Floats3

STATION_BANDS = ((2.0, 4.0), (4.0, 6.0))
STATION_WINDOWS = ((5.0, 10.0), (10.0, 15.0))
PAIR_BAND = (0.2, 1.0)
PAIR_PERIODS = 2, 30  # The wait after the direct wave, and the window, in the longest periods.
FEWEST_SAMPLES = 12


def chosen_rows(correlations: Correlations) -> Correlations:
    """The rows with data: of pairs if there are any, and each only once."""
    if not isinstance(correlations, Correlations):
        raise InputError("give Correlations, such as correlate or read_correlations returns")
    if np.isnat(correlations.days).any():
        raise InputError("the correlations are one stack with no dates; dv/v needs one a day")
    rows = correlations[correlations.windows.any(axis=1)]
    if not len(rows):
        raise InputError("the correlations hold no data")
    if rows.is_auto.any() and not rows.is_auto.all():
        checks.announce("only the pairs are used; choose single stations with .select(auto=True)")
        rows = rows[~rows.is_auto]
    # NE of one station is its EN reversed, and would count the same noise twice.
    labels = [
        (one, two, "".join(sorted(letters)) if one == two else letters)
        for one, two, letters in zip(rows.first, rows.second, rows.component.tolist(), strict=True)
    ]
    rows = rows[~checks.repeated(np.array(["|".join(label) for label in labels]))]
    if len(sources := np.unique(rows.first + "-" + rows.second)) > 1:
        checks.announce(
            f"{len(sources)} stations or pairs are combined into one series; "
            "choose one with .select(station, other)"
        )
    return rows


def _intervals(given: Any, name: str) -> list[tuple[float, float]]:
    """One pair of limits, or several."""
    several = np.iterable(given) and all(np.iterable(item) for item in given)
    found = [interval(item, name) for item in (given if several else [given])]
    if not found:
        raise InputError(f"{name} is empty; give one or more pairs of numbers")
    return list(dict.fromkeys(found))


def chosen_bands(rows: Correlations, bands: Any) -> list[Band]:
    """The bands in Hz; None stands for the correlations as they are."""
    if isinstance(bands, str) and checks.choice(bands, "bands", ["all"]):
        return [None]
    nyquist = rows.sampling_rate / 2
    low, high = rows.settings.get("band", (0, nyquist))
    if bands is not None:
        stated = _intervals(bands, "bands")
        for band in stated:
            if band[1] > nyquist or band[0] >= high or band[1] <= low:
                raise InputError(
                    f"the band of {band[0]:g} to {band[1]:g} Hz is beyond the correlations, "
                    f"which hold {low:g} to {high:g} Hz"
                )
        return list(stated)
    usual = (
        STATION_BANDS if rows.is_auto.all() else [(max(PAIR_BAND[0], low), min(PAIR_BAND[1], high))]
    )
    held = [band for band in usual if low <= band[0] < band[1] / 1.4 and band[1] <= high]
    if not held:
        raise InputError(f"the correlations hold {low:g} to {high:g} Hz; choose bands= within that")
    if len(held) < len(usual):
        checks.announce(
            f"the correlations hold {low:g} to {high:g} Hz, so only {held[0]} Hz is used"
        )
    return list(held)


def chosen_windows(
    rows: Correlations, windows: Any, bands: list[Band], side: str, stretch: float, velocity: float
) -> Floats3:
    """[row, window, start or end] in seconds from lag 0."""
    reaches = {"negative": -rows.lags[0], "positive": rows.lags[-1]}
    lag = reaches.get(side, min(reaches.values()))
    longest = lag / (1 + stretch / 100)
    remedy = f"lags reach {max(lag, 0):g} s on {side} side{'s' * (side == 'both')}"
    direct = rows.distance_km / velocity
    if windows is not None or rows.is_auto.all():
        limits = np.array(STATION_WINDOWS if windows is None else _intervals(windows, "windows"))
        fits = limits[:, 1] <= longest
        if not fits.all():
            problem = (
                f"the coda window to {limits[:, 1].max():g} s is too long: the correlations' "
                f"{remedy}, which leaves {max(longest, 0):.4g} s once stretched"
            )
            if windows is not None or not fits.any():
                raise InputError(f"{problem}; shorten windows=, or correlate with a longer max_lag")
            checks.announce(f"{problem}; it is left out")
        if (np.nan_to_num(direct) > 4 * limits[:, 0].min()).any():
            checks.announce(
                f"a window starts at {limits[:, 0].min():g} s, before waves of {4 * velocity:g} "
                f"km/s cross {np.nanmax(rows.distance_km):.3g} km; windows count from lag 0"
            )
        found = np.tile(limits[fits], (len(rows), 1, 1))
    else:
        if np.isnan(direct).any() or bands[0] is None:
            raise InputError(
                "a coda starts after the direct wave, which takes a band and the stations' "
                "positions to place; give those, or windows= in seconds"
            )
        period = 1 / min(band[0] for band in bands if band)
        start = direct + PAIR_PERIODS[0] * period
        end = np.minimum(start + PAIR_PERIODS[1] * period, longest)
        if (short := end < start + 2 * period).any():
            raise InputError(
                f"{rows.names[short][0]}: the coda starts at {start[short][0]:.4g} s, after waves "
                f"of {velocity:g} km/s, but the {remedy}; raise velocity=, give windows=, or "
                "correlate with a longer max_lag"
            )
        found = np.column_stack([start, end])[:, None]
    if np.diff(found).min() * rows.sampling_rate < FEWEST_SAMPLES:
        raise InputError(f"a coda window holds under {FEWEST_SAMPLES} samples; lengthen it")
    return found


def reference_days(rows: Correlations, reference: Any) -> Floats:
    """1 for each day that is in the reference."""
    if not (isinstance(reference, tuple | list) and len(reference) == 2):
        return np.ones(len(rows.days))
    start, end = reference
    keep = np.ones(len(rows.days), bool)
    if start is not None:
        keep &= rows.days >= instant(start, "the reference's start")
    if end is not None:
        keep &= rows.days.astype("M8[D]") <= instant(end, "the reference's end")
    if not rows.windows[:, keep].any():
        first, last = rows.days[[0, -1]].astype("M8[D]")
        raise InputError(f"no day from {start} to {end} has data; they span {first} to {last}")
    return keep * 1.0


def reference_traces(rows: Correlations, reference: Any) -> Floats2 | None:
    """[row, lag], if the reference is given as traces."""
    if reference is None or (isinstance(reference, tuple | list) and len(reference) == 2):
        return None
    if isinstance(reference, Correlations):
        interval = 1 / rows.sampling_rate
        if (
            len(reference.lags) != len(rows.lags)
            or np.abs(reference.lags - rows.lags).max() > interval / 20
        ):
            raise InputError("the reference has other lags than the correlations")
        labels = [
            c.component if len(np.unique(c.first + c.second)) == 1 else c.names
            for c in (rows, reference)
        ]
        known = labels[1].tolist()
        if missing := [label for label in labels[0].tolist() if label not in known]:
            raise InputError(f"the reference has no {missing[0]}")
        reference = [reference.stack(known.index(label)) for label in labels[0].tolist()]
    try:
        traces = np.array(reference, np.float64, ndmin=2)
    except (TypeError, ValueError):
        traces = np.empty((0, 0))
    if traces.shape != (len(rows), len(rows.lags)) or not np.isfinite(traces).all():
        raise InputError(
            'reference must be a period such as ("2020-01-01", "2020-06-30"), Correlations, '
            f"or finite numbers of shape {len(rows), len(rows.lags)}"
        )
    return traces
