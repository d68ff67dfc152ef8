"""From picks as they were read to the arrivals that an inversion uses, and their errors."""

from __future__ import annotations

import collections
import dataclasses
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_seis.data import agreement, checks
from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.data.picks import Picks
from bayes_seis.data.stations import Stations
from bayes_seis.errors import InputError
from forward.arrays import Floats, Floats2, Ints

QUALITY_ERRORS = (0.1, 0.2, 0.4, 0.8)  # In s, for the codes 0 to 3.
USED = "used"


@dataclasses.dataclass(frozen=True)
class Arrivals:
    """The usable picks, event after event. `status` alone covers all the picks."""

    stations: Stations
    status: checks.Texts  # "used", "other phase", "no station", "zero weight" or "repeat".
    reference: Ints  # For each event, the time of its middle arrival in ns since 1970, or 0.
    first: Ints  # Event e has arrivals first[e] to first[e + 1].
    row: Ints  # In the picks.
    event: Ints  # In `picks.events`.
    station: Ints  # In the stations.
    phase: Ints  # 0 for P, 1 for S.
    time: Floats  # In s after the event's reference, less `delay`.
    delay: Floats
    sigma: Floats

    def of(self, event: int) -> slice:
        """One event's arrivals."""
        return slice(int(self.first[event]), int(self.first[event + 1]))

    def positions(self, frame: LocalFrame) -> Floats2:
        """Each arrival's station in km east, north and below sea level."""
        east, north = frame.to_xy(self.stations.latitude, self.stations.longitude)
        return np.column_stack([east, north, -self.stations.elevation_m / 1000])[self.station]


def prepare(
    picks: Picks,
    stations: Stations,
    quality_errors: Sequence[float] | Mapping[int, float] = QUALITY_ERRORS,
    delays: bool = True,
) -> Arrivals:
    """Match picks to stations and give them errors; warns of those that are left out.

    A pick's own `sigma_s` comes before its quality code, and one with neither has code 0. Of
    several picks of one event, station and phase, the first with the least error is used.
    """
    for value, kind, reader in ((picks, Picks, "picks"), (stations, Stations, "stations")):
        if not isinstance(value, kind):
            raise InputError(
                f"{reader} must be {kind.__name__}, not {type(value).__name__}; "
                f"read_{reader} reads them from a file, a table or ObsPy"
            )
    by_code = _errors_by_code(quality_errors)[np.maximum(picks.quality, 0)]
    sigma = np.where(np.isnan(picks.sigma_s) | (picks.quality == 4), by_code, picks.sigma_s)
    event, phase = picks.event_index, (picks.phase == "S").astype(np.int64)

    status = np.full(len(picks), USED, "U11")
    status[np.isinf(sigma)] = "zero weight"
    status[~np.isin(picks.phase, ("P", "S"))] = "other phase"
    station, wanted = np.full(len(picks), -1), status == USED
    station[wanted] = stations.index_of(picks.network[wanted], picks.station[wanted])
    status[wanted & (station < 0)] = "no station"

    key = (event * len(stations) + station) * 2 + phase
    rows = np.flatnonzero(status == USED)
    rows = rows[np.lexsort((sigma[rows], key[rows]))]
    again = np.diff(key[rows], prepend=-1) == 0
    status[rows[again]] = "repeat"
    rows = rows[~again]
    _report(picks, stations, status)
    agreement.check_origins(picks, stations[np.unique(station[rows])])

    stamps = picks.time.view(np.int64)
    rows = rows[np.lexsort((stamps[rows], event[rows]))]
    first = np.searchsorted(event[rows], np.arange(len(picks.events) + 1))
    reference, filled = np.zeros(len(picks.events), np.int64), np.diff(first) > 0
    reference[filled] = stamps[rows[(first[:-1] + first[1:])[filled] // 2]]
    delay = np.array([stations.delay_p, stations.delay_s])[phase[rows], station[rows]] * delays
    return Arrivals(
        stations=stations,
        status=status,
        reference=reference,
        first=first,
        row=rows,
        event=event[rows],
        station=station[rows],
        phase=phase[rows],
        time=(stamps[rows] - reference[event[rows]]) / 1e9 - delay,
        delay=delay,
        sigma=sigma[rows],
    )


def _errors_by_code(given: Any) -> Floats:
    """The error for each code from 0 to 4; infinite where picks are not used."""
    errors = np.array([*QUALITY_ERRORS, math.inf])
    try:
        pairs = dict(given if isinstance(given, Mapping) else enumerate(given))
    except TypeError:
        pairs = {}
    valid = all(
        code in range(4) and isinstance(error, numbers.Real) and float(error) > 0
        for code, error in pairs.items()
    )
    if not (pairs and valid):
        raise InputError(
            f"quality_errors is {given!r}; give positive seconds for the codes 0 to 3, such as "
            f"{QUALITY_ERRORS} or {{2: 0.15}}"
        )
    for code, error in pairs.items():
        errors[int(code)] = error
    return errors


def _report(picks: Picks, stations: Stations, status: checks.Texts) -> None:
    lost = collections.Counter(picks.station[status == "no station"].tolist())
    if lost:
        names = ", ".join(f"{name} ({count})" for name, count in lost.most_common(8))
        checks.announce(
            f"{lost.total():,} of {len(picks):,} picks are left out because their station is not "
            f"among the stations: {names}{', ...' if len(lost) > 8 else ''}"
            + agreement.changed_code(lost, stations)
        )
    if repeats := int((status == "repeat").sum()):
        checks.announce(
            f"{repeats:,} picks repeat a station and phase within an event; of each set, the "
            "first with the least error is used"
        )
