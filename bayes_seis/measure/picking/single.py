"""`pick_onsets`: P and S in records that hold one earthquake, with no network."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from bayes_seis.data.picks import Picks
from bayes_seis.errors import InputError
from bayes_seis.measure.picking.arguments import seismometers, time_span
from bayes_seis.measure.picking.onsets import Onset, pick_p, pick_s
from bayes_seis.measure.picking.records import Record, read_records
from bayes_seis.measure.picking.rises import Rises
from bayes_seis.measure.picking.table import as_picks
from bayes_seis.measure.waveforms import Archive

LONGEST_S = 3600.0


def pick_onsets(
    waveforms: Any,
    *,
    channels: str | Sequence[str] | None = None,
    start: Any = None,
    end: Any = None,
    event: str = "1",
) -> Picks:
    """The P and S of the strongest earthquake in each station's record, each on its own.

    `waveforms` is an ObsPy trace or stream, files or a folder, of up to an hour between `start`
    and `end`; `channels` such as "HH?" chooses among them. The picks are named `event`. S needs
    a horizontal component, and a station with no clear onset is named in a warning.
    """
    archive = Archive(waveforms, channels)
    first, last = time_span(archive, start, end)
    if last - first > LONGEST_S:
        raise InputError(
            f"the waveforms span {(last - first) / 3600:.3g} hours, and the limit for one "
            "earthquake is an hour; give start and end, or use detect_earthquakes"
        )
    onsets: list[Onset] = []
    for name, sensor in seismometers(archive).items():
        found = _strongest(read_records(archive, sensor, first, last))
        if not found:
            archive.notes.add("no pick", name, "no onset stands out of the noise")
        onsets += found
    archive.notes.warn()
    return as_picks({event: onsets})


def _strongest(records: list[Record]) -> list[Onset]:
    found = []
    for record in records:
        rises = Rises(record)
        rise = rises.strongest()
        if rise is not None:
            found.append((rises.size[rise], rises.beginning(rise), record))
    if not found:
        return []
    _, near, record = max(found, key=lambda item: item[0])
    p = pick_p(record, near)
    return [onset for onset in (p, p and pick_s(record, p.time)) if onset]
