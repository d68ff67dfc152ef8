"""`plot_picks`: an event's picks on its waveforms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.picks import Picks
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike
from bayes_seis.measure.arguments import interval
from bayes_seis.measure.picking.arguments import seismometers
from bayes_seis.measure.picking.records import filtered, read_records
from bayes_seis.measure.waveforms import Archive
from bayes_seis.measure.waveforms.conditioning import PASSBAND

if TYPE_CHECKING:
    from bayes_seis.plot.style import Panels, Where, Width

MOST_STATIONS = 40
LEAD_S = 10.0  # Read before the figure starts, for the filter to settle.


def plot_picks(
    waveforms: Any,
    picks: Picks,
    event: str | None = None,
    path: PathLike | None = None,
    *,
    channels: str | Sequence[str] | None = None,
    band: tuple[float, float] = (1.0, 30.0),
    synthetic: bool = False,
    axes: Where = None,
    width: Width = "double",
) -> Panels:
    """Draw one event's picks, from any picker, on the waveforms, and write it to `path` if given.

    `event` defaults to the one with the most picks. The first 40 stations to be reached are drawn,
    filtered causally to `band`, in Hz. `channels` such as "HH?" chooses among the waveforms.
    """
    from bayes_seis.plot import style
    from bayes_seis.plot.picks import Row, Wave, plot_waveforms

    low, high = interval(band, "band")
    chosen = _of_event(picks, event)
    archive = waveforms if isinstance(waveforms, Archive) else Archive(waveforms, channels)
    sensors = seismometers(archive)
    seconds = chosen.time.view(np.int64) / 1e9
    zero, length = seconds[0], seconds[-1] - seconds[0]
    span = -max(1.0, 0.1 * length), 1.15 * length + 2
    names = [".".join(filter(None, c)) for c in zip(chosen.network, chosen.station, strict=True)]
    rows = []
    for name in list(dict.fromkeys(names))[:MOST_STATIONS]:
        sensor = _sensor_of(name, sensors)
        waves = [
            Wave(
                record.start - zero + np.arange(len(samples)) / record.rate,
                filtered(np.nan_to_num(samples), record.rate, low, high) + 0 * samples,
                vertical=bool(record.up) and row == 0,
            )
            for record in read_records(
                archive, sensor, zero + span[0] - LEAD_S, zero + span[1], low
            )
            for row, samples in enumerate(record.samples)
            if low < PASSBAND * record.rate
        ]
        rows.append(Row(name, waves, chosen[np.array(names) == name]))
    if not any(row.waves for row in rows):
        raise InputError(f"there are no waveforms of event {chosen.event[0]} at its stations")
    if absent := [row.name for row in rows if not row.waves]:
        checks.announce(f"there are no waveforms of this event for {', '.join(absent)}")
    title = f"Event {chosen.event[0]}, {low:g} to {high:g} Hz"
    title += f", first {len(rows)} of {len(set(names))} stations" * (len(rows) < len(set(names)))
    shown = rows, chosen.time[0], span, title
    return style.render(
        plot_waveforms, *shown, path=path, axes=axes, width=width, synthetic=synthetic
    )


def _of_event(picks: Picks, event: str | None) -> Picks:
    """The event's picks in order of time."""
    if not isinstance(picks, Picks) or not len(picks):
        raise InputError(f"there are no picks to draw in {picks!r:.60}; give a Picks that has some")
    name = picks.events[np.bincount(picks.event_index).argmax()] if event is None else str(event)
    rows = np.flatnonzero(picks.event == name)
    if not len(rows):
        raise InputError(f"event {name} has no picks; the events are {', '.join(picks.events[:5])}")
    return picks[rows[np.argsort(picks.time[rows], kind="stable")]]


def _sensor_of(name: str, sensors: dict[str, dict[str, str]]) -> dict[str, str]:
    """The sensor of that name, or the only one that differs by lacking or having a network."""
    code = name.rpartition(".")[2].upper()
    alike = [
        other
        for other in sensors
        if (other.rpartition(".")[2] or "unnamed").upper() == code
        and not ("." in other and "." in name)
    ]
    return sensors.get(name) or (sensors[alike[0]] if len(alike) == 1 else {})
