"""STA/LTA triggers, and their coincidence across a network."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bayes_seis.measure.picking.records import Record, filtered
from bayes_seis.measure.waveforms.conditioning import Array


class Settings(NamedTuple):
    """The arguments of `detect_earthquakes` of the same names."""

    band: tuple[float, float]
    sta: float
    lta: float
    threshold: float
    dead_time: float
    min_stations: int
    window: float


class Trigger(NamedTuple):
    time: float
    station: int


def moving_mean(values: Array, first: int, stop: int) -> Array:
    """At each sample i of the last axis, the mean of what exists from i + first up to i + stop."""
    size = values.shape[-1]
    sums = np.zeros((*values.shape[:-1], size + 1))
    np.cumsum(values, axis=-1, dtype=np.float64, out=sums[..., 1:])
    low, high = (np.clip(np.arange(size) + shift, 0, size) for shift in (first, stop))
    return (sums.take(high, axis=-1) - sums.take(low, axis=-1)) / np.maximum(high - low, 1)


def quotient(above: Array, below: Array) -> Array:
    """The ratio of two energies, and 0 where the second is."""
    return above / np.where(below > 0, below, np.inf)


def sta_lta(samples: Array, short: int, long: int) -> Array:
    """The mean energy of the last `short` samples over that of the last `long`, or all so far."""
    energy = np.square(samples, dtype=np.float64)
    return quotient(moving_mean(energy, 1 - short, 1), moving_mean(energy, 1 - long, 1))


def trigger_times(record: Record, settings: Settings) -> list[float]:
    """Every time that the leading channel's ratio rises through the threshold."""
    passed = filtered(record.samples[0], record.rate, *settings.band)
    short, long = (max(round(span * record.rate), 1) for span in (settings.sta, settings.lta))
    above = sta_lta(passed, short, long) >= settings.threshold
    return (record.start + (np.flatnonzero(above[1:] & ~above[:-1]) + 1) / record.rate).tolist()


def station_triggers(records: Iterable[Record], station: int, settings: Settings) -> list[Trigger]:
    """A station's triggers, less those in the dead time of an earlier one."""
    kept: list[Trigger] = []
    for time in sorted(time for record in records for time in trigger_times(record, settings)):
        if not kept or time >= kept[-1].time + settings.dead_time:
            kept.append(Trigger(time, station))
    return kept


def coincidences(triggers: Sequence[Trigger], settings: Settings) -> list[list[Trigger]]:
    """Groups in which `min_stations` stations trigger within `window`, with one trigger a station.

    A group goes on taking stations for as long as the coincidence holds, so a wave that needs
    longer than `window` to cross the network makes one group.
    """
    ordered = sorted(triggers)
    times = np.array([trigger.time for trigger in ordered])
    stops = np.searchsorted(times, times + settings.window, side="right").tolist()
    groups: list[dict[int, Trigger]] = []
    taken = 0
    for first, stop in enumerate(stops):
        if len({trigger.station for trigger in ordered[first:stop]}) < settings.min_stations:
            continue
        if first >= taken:
            groups.append({})
        for trigger in ordered[max(first, taken) : stop]:
            if trigger.station in groups[-1]:
                groups.append({})
            groups[-1][trigger.station] = trigger
        taken = stop
    return [list(group.values()) for group in groups if len(group) >= settings.min_stations]
