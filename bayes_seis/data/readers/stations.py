"""Reading stations and their delays."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.formats import (
    hypo71,
    hypodd,
    hypoinverse,
    lotos,
    nonlinloc,
    obspy_objects,
    seisan,
    station_table,
    velest,
)
from bayes_seis.data.readers.detect import is_from_obspy, parse
from bayes_seis.data.records import Records
from bayes_seis.data.source import Columns, load
from bayes_seis.data.stations import Stations
from bayes_seis.errors import InputError

FORMATS = {
    "table": station_table,
    "obspy": obspy_objects,
    "nonlinloc": nonlinloc,
    "velest": velest,
    "lotos": lotos,
    "hypoinverse": hypoinverse,
    "seisan": seisan,
    "hypo71": hypo71,
    "hypodd": hypodd,
}
DELAY_FORMATS = {"table": station_table, "hypoinverse": hypoinverse}


def read_stations(
    source: Any,
    *,
    delays: Any = None,
    vp_vs: float | None = None,
    utm_zone: str | None = None,
    time: Any = None,
    keep: str | None = None,
    positive: str | None = None,
    columns: Columns | None = None,
    format: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Stations:
    """Stations from a table, StationXML, a location program's file, an Inventory or a DataFrame.

    `delays` is a HYPOINVERSE .del file, or a table of `station`, `delay_p` and `delay_s`. With
    `vp_vs`, a station that has no S delay gets its P delay times that ratio, as in HYPOINVERSE.
    `utm_zone`, such as "19S", goes with eastings and northings. `time` chooses an inventory's
    epochs, and `keep` ("first" or "last") one of the places of a station that has several.
    `positive` ("up" or "down") is the direction of z in a LOTOS file. `columns` names the columns
    where the header does not. `format` is "table", "obspy", "nonlinloc", "velest", "lotos",
    "hypoinverse", "seisan", "hypo71" or "hypodd"; by default the content decides.
    """
    if is_from_obspy(source) and hasattr(source, "networks"):
        name = "the inventory"
        records = obspy_objects.from_inventory(source, name, time)
    else:
        file = load(source, columns, sheet, encoding)
        name, records = (
            file.name,
            parse(
                file, "stations", FORMATS, format, utm_zone=utm_zone, time=time, positive=positive
            ),
        )
    if not records:
        raise InputError(f"{name}: found no station" + ("" if time is None else f" at {time}"))
    if keep is not None:
        step = 1 if checks.choice(keep, "keep", ("first", "last")) == "first" else -1
        codes = np.array([".".join(code) for code in _codes(records)])
        records = records.where(~checks.repeated(codes[::step])[::step])
    if delays is not None:
        _add_delays(records, parse(load(delays), "delays", DELAY_FORMATS, None))
    if vp_vs is not None:
        p, s = (np.array(records.columns.get(key, 0.0)) for key in ("delay_p", "delay_s"))
        records.columns["delay_s"] = np.where(s == 0, p * checks.floats(vp_vs, "vp_vs", 1), s)
    with records.naming_rows():
        return Stations(**records.columns)


def _codes(records: Records, case: Callable[[str], str] = str) -> list[tuple[str, str]]:
    networks, stations = (
        checks.texts(records.columns.get(key, ""), key, len(records)).tolist()
        for key in ("network", "station")
    )
    return list(zip(map(case, networks), map(case, stations), strict=True))


def _add_delays(stations: Records, delays: Records) -> None:
    """Replace the delays of the stations that the delay file lists."""
    by_code: dict[tuple[str, str], int] = {}
    by_name: dict[str, set[int]] = {}
    for row, (network, station) in enumerate(_codes(delays, str.upper)):
        if by_code.setdefault((network, station), row) == row:
            for name in (station, network + station, f"{network}.{station}"):
                by_name.setdefault(name, set()).add(row)
    rows = np.full(len(stations), -1)
    for place, (network, station) in enumerate(_codes(stations, str.upper)):
        rows[place] = by_code.get((network, station), by_code.get(("", station), -1))
        if rows[place] < 0 and not network and station in by_name:
            if len(by_name[station]) > 1:
                raise InputError(f"{station} has delays in several networks; give it a network")
            rows[place] = min(by_name[station])
    if (rows < 0).all():
        raise InputError("no station of the delay file is among the stations")
    for key in ("delay_p", "delay_s"):
        if key in delays.columns:
            own = stations.columns.get(key, 0.0)
            stations.columns[key] = np.where(rows < 0, own, np.take(delays.columns[key], rows))
