"""Onsets as a table of picks."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from bayes_seis.data.picks import Picks
from bayes_seis.measure.picking.onsets import Onset


def event_names(first_times: Iterable[float]) -> list[str]:
    """Names such as 20240131T082728, by the second of the first pick; the next in it gets _2."""
    names, seen = [], Counter[str]()
    for time in first_times:
        name = re.sub("[-:]", "", str(np.datetime64(int(time // 1), "s")))
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
    return names


def as_picks(events: Mapping[str, Iterable[Onset]]) -> Picks:
    """Each event's picks in order of time, to the microsecond."""
    rows = [(name, o) for name in events for o in sorted(events[name], key=lambda o: o.time)]
    onsets = [onset for _, onset in rows]
    network, station, _, channel = (
        np.array([onset.channel.split(".") for onset in onsets], dtype=str).reshape(-1, 4).T
    )
    return Picks(
        [name for name, _ in rows],
        np.where(station == "", "unnamed", station),
        [onset.phase for onset in onsets],
        np.array([round(1e6 * onset.time) for onset in onsets], dtype="datetime64[us]"),
        [round(onset.sigma_s, 4) for onset in onsets],
        network=network,
        quality=[onset.quality for onset in onsets],
        channel=channel,
        polarity=[onset.polarity for onset in onsets],
    )
