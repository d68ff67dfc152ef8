"""Reading a dv/v series."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayes_seis.arguments import number
from bayes_seis.data import checks
from bayes_seis.data.dvv import DvvSeries
from bayes_seis.data.formats import dvv_table
from bayes_seis.data.records import Records
from bayes_seis.data.source import Columns, Source, load


def read_dvv(
    source: Any,
    unit: str | None = None,
    *,
    station: str | None = None,
    component: str | None = None,
    min_correlation: float | None = None,
    smoothing_days: float | None = None,
    day_first: bool | None = None,
    columns: Columns | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> DvvSeries:
    """A dv/v series from a table or a DataFrame.

    Times are dates, decimal years or Unix times. `unit` is "percent" or "fraction", where the
    heading does not say. `station` and `component` choose rows; components that are left, and the
    two sides of a correlation, are averaged. Values below `min_correlation` are flagged, or left
    out of such an average. `smoothing_days` is the length of a centred moving mean that made
    the series. Other columns of numbers become its `drivers`. `day_first` settles dates such as
    01/02/2024.
    """
    unit = None if unit is None else checks.choice(unit, "unit", list(dvv_table.UNITS))
    file = load(source, columns, sheet, encoding)
    records, drivers = dvv_table.read_dvv(file, unit, day_first)
    records = dvv_table.chosen(records, file, "station", station)
    records = dvv_table.chosen(records, file, "component", component)
    stations = np.unique(records.columns["station"])
    if len(stations) > 1:
        raise file.error(f"choose a station with station=; there are {', '.join(stations[:30])}")
    table = records.columns
    driven = {name: (table["time"], table[name]) for name in drivers}
    driven = {name: pair for name, pair in driven.items() if np.isfinite(pair[1]).any()}
    if min_correlation is not None:
        table["flag"] = _flagged(file, records, min_correlation)
    records = _without_copies(records.where(~np.isnan(table["dvv"])))
    if not records:
        raise file.error("no row has a value of dv/v")
    if smoothing_days is None:
        smoothing_days = _stated_smoothing(file, records)

    components = np.unique(records.columns["component"])
    parts = []
    for label in components:
        part = records.where(records.columns["component"] == label)
        with part.naming_rows():
            values = (part.columns[key] for key in ("time", "dvv", "sigma", "correlation"))
            parts.append(DvvSeries(*values, flag=part.columns["flag"]))
    if len(parts) > 1:
        checks.announce(f"{file.name}: {', '.join(components)} are averaged; component= picks one")
    synthetic = (records.columns["origin"] == "synthetic").any()
    return DvvSeries(
        **_averaged(parts),
        smoothing_days=smoothing_days,
        drivers=driven,
        name=stations[0],
        synthetic=synthetic,
    )


def _flagged(file: Source, records: Records, least: float) -> checks.Texts:
    number(least, "min_correlation", "a coefficient such as 0.7", -1, 1)
    correlation, flag = records.columns["correlation"], records.columns["flag"]
    if np.isnan(correlation).all():
        raise file.error("min_correlation is given, but there is no correlation column")
    return np.where((flag == "") & ~(correlation >= least), "low correlation", flag)


def _without_copies(records: Records) -> Records:
    keys = [records.columns[key] for key in ("time", "dvv", "component")]
    return records.without(checks.repeated(np.rec.fromarrays(keys)), "it repeats an earlier row")


def _stated_smoothing(file: Source, records: Records) -> float | None:
    stated = np.unique(records.columns["smoothing"])
    stated = stated[np.isfinite(stated)]
    if len(stated) > 1:
        raise file.error("the rows differ in their smoothing; give one series at a time")
    return float(stated[0]) if len(stated) else None


def _averaged(parts: list[DvvSeries]) -> dict[str, Any]:
    """The mean at each time of the values with no flag, or of them all if each has one."""
    time, dvv, sigma, correlation, flag = (
        np.concatenate([getattr(part, key) for part in parts])
        for key in ("time", "dvv", "sigma", "correlation", "flag")
    )
    times, first, index = np.unique(time, return_index=True, return_inverse=True)
    any_good = np.bincount(index, flag == "") > 0
    used = (flag == "") | ~any_good[index]
    count = np.bincount(index[used])
    return {
        "time": times,
        "dvv": np.bincount(index[used], dvv[used]) / count,
        "sigma": np.sqrt(np.bincount(index[used], sigma[used] ** 2)) / count,
        "correlation": np.bincount(index[used], correlation[used]) / count,
        "flag": np.where(any_good, "", flag[first]),
    }
