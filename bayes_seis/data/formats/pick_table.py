"""Picks in delimited text, workbooks and DataFrames."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.formats.station_table import NETWORK, STATION
from bayes_seis.data.headings import EAST, KILOMETRES, NORTH, SECONDS, UTC, Column
from bayes_seis.data.picks import quality_from_weight
from bayes_seis.data.records import Records
from bayes_seis.data.source import Source
from bayes_seis.data.table import Table
from bayes_seis.data.times import Times, not_a_time, parse_times, utc, with_dates
from forward.arrays import Floats

_TIME = "(time|datetime|timestamp|arrival|arrivaltime|pick|tiempo|hora|llegada|arribo)"
_ORIGIN = "(origin|event)"

COLUMNS = {
    "event": Column(
        "(event|evento|ev|eq|quake|sismo)(id|no|number|name|index|idx)?|(id|numero|n)evento"
    ),
    "network": Column(NETWORK),
    "station": Column(STATION),
    "channel": Column("channel|chan|cha|component|comp|canal|componente"),
    "phase": Column("phase(type|hint|name)?|fase|onda"),
    "type": Column("type|tipo"),
    "time": Column(
        f"(phase|pick|peak)?{_TIME}|utc|fecha(y)?hora|(hora|tiempo)(llegada|arribo)", UTC
    ),
    "date": Column("date|fecha", UTC),
    "year": Column("year|yr|ano"),
    "month": Column("month|mo|mes"),
    "day": Column("day|dia"),
    "hour": Column("hour|hr"),
    "minute": Column("minute|min|minuto"),
    "second": Column("seconds?|sec|segundos?|seg"),
    "p_time": Column(f"p{_TIME}|{_TIME}p|tp", UTC),
    "s_time": Column(f"s{_TIME}|ts", UTC),
    "travel_time": Column("traveltime|tt|tiempoviaje", SECONDS),
    "sigma": Column(
        "(pick|time)?(sigma|std|error|err|uncertainty|unc)|incertidumbre|incerteza", SECONDS
    ),
    "quality": Column("quality(code)?|weightcode|calidad"),
    "weight": Column("weight|wt|peso"),
    "weight_fraction": Column("weightfraction"),
    "polarity": Column("polarity|firstmotion|polaridad"),
    "origin_time": Column(f"{_ORIGIN}time|(tiempo|hora)origen", UTC),
    "origin_latitude": Column(f"{_ORIGIN}(latitude|lat)|evla", NORTH),
    "origin_longitude": Column(f"{_ORIGIN}(longitude|lon)|evlo", EAST),
    "origin_depth": Column(f"{_ORIGIN}depth|evdp", KILOMETRES),
    "origin_magnitude": Column(f"{_ORIGIN}?(magnitude|mag|magnitud)"),
}
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_EXAMPLE = "event,station,phase,time,sigma_s"


def read_picks(source: Source, day_first: bool | None = None) -> tuple[Records, Records]:
    table = Table(source, COLUMNS)
    table.require("station", example=_EXAMPLE)
    columns: dict[str, Any] = {
        key: table.texts(key) for key in ("event", "network", "station", "channel", "polarity")
    }
    columns |= {"sigma_s": table.quantity("sigma"), "quality": _qualities(table)}
    origin_time = _times(table, "origin_time", day_first)
    if "p_time" in table and "phase" not in table:
        picks = _one_row_a_station(table, columns, day_first)
    else:
        table.require("phase", "type", example=_EXAMPLE)
        columns["phase"] = table.texts("phase" if "phase" in table else "type")
        if "time" not in table and "travel_time" in table and "origin_time" in table:
            with table.naming_rows():
                since = utc(table.quantity("travel_time"), "the travel time")
            columns["time"] = origin_time + (since - np.datetime64(0, "ns"))
        elif calendar := _calendar(table):
            columns["time"] = _calendar_times(table, calendar)
        else:
            table.require("time", example=_EXAMPLE)
            columns["time"] = _times(table, "time", day_first)
        picks = Records(source.place, table.lines, columns)
    if "event" not in table:
        known = picks.columns["time"][~np.isnat(picks.columns["time"])]
        if known.size and known.max() - known.min() > np.timedelta64(10, "m"):
            table.require("event", example=_EXAMPLE)
        table.announce("there is no event column; the picks are read as one event")
        picks.columns["event"], columns["event"] = "1", np.full(len(table), "1")
    origins = {
        "event": columns["event"],
        "time": origin_time,
        "latitude": table.angles("origin_latitude", "latitude"),
        "longitude": table.angles("origin_longitude", "longitude"),
        "depth_km": table.quantity("origin_depth"),
        "magnitude": table.numbers("origin_magnitude"),
    }
    first = ~checks.repeated(columns["event"])
    return picks, Records(source.place, table.lines, origins).where(first)


def _one_row_a_station(table: Table, columns: dict[str, Any], day_first: bool | None) -> Records:
    times = np.stack([_times(table, key, day_first) for key in ("p_time", "s_time")], axis=1)
    both = {name: np.repeat(column, 2) for name, column in columns.items()}
    both |= {"phase": np.tile(["P", "S"], len(table)), "time": times.ravel()}
    both["polarity"][1::2] = ""
    records = Records(table.source.place, np.repeat(table.lines, 2).tolist(), both)
    return records.where(~np.isnat(times.ravel()))


def _times(table: Table, key: str, day_first: bool | None) -> Times:
    if key not in table:
        return np.full(len(table), np.datetime64("NaT", "ns"))
    table.factor(key)  # refuses a heading such as "time (local)"
    stamps = table.values(key)
    with table.naming_rows():
        if "date" in table:
            stamps = with_dates(table.values("date"), stamps)
        if stamps != table.values(key) or not table.is_numeric(key):
            return parse_times(stamps, day_first, need_seconds=True)
        numbers = table.numbers(key)
        if (numbers > 1e13).any():  # 20210314082758.04
            return parse_times(stamps, day_first, need_seconds=True)
        checks.refuse(
            numbers < 1e8, lambda i: f"{stamps[i]} is not a date and time; {not_a_time(numbers[i])}"
        )
        return utc(numbers / 1000 if (numbers > 1e11).any() else numbers, key)


def _calendar(table: Table) -> list[str]:
    """The columns from year to second, if they hold the time. "Hora" is the time or the hour."""
    keys = list(_CALENDAR)
    if "time" in table:
        if "hour" in table or table.heading("time").name != "hora":
            return []
        keys[3] = "time"
    return keys if all(key in table for key in keys) else []


def _calendar_times(table: Table, keys: list[str]) -> Times:
    parts = zip(*(table.numbers(key).tolist() for key in keys), strict=True)
    stamps = ["{:g}-{:g}-{:g} {:g}:{:02g}:{:.9f}".format(*row) for row in parts]
    with table.naming_rows():
        return parse_times(stamps)


def _qualities(table: Table) -> Floats:
    """A "weight" is a code (0 is best) in some tables and a fraction (1 is best) in others."""
    if "quality" in table or not ("weight" in table or "weight_fraction" in table):
        return table.numbers("quality")
    key = "weight_fraction" if "weight_fraction" in table else "weight"
    weight, text = table.numbers(key), table.heading(key).text
    known = np.abs(weight[np.isfinite(weight)])
    if key == "weight" and not (known % 1).any() and not (known == 1).all():
        if not (known > 1).any():
            raise table.error(
                f"{text!r} could be a code (0 is best) or a fraction (1 is best); pass "
                f'columns={{"{text}": "quality"}} or columns={{"{text}": "weight_fraction"}}'
            )
        table.announce(f"{text!r} is read as quality codes, from 0 (best) to 4 (unused)")
        return weight
    with table.naming_rows():
        checks.refuse(np.abs(weight) > 1, lambda i: f"the weight {weight[i]:g} is above 1")
    if key == "weight":
        table.announce(f"{text!r} is read as fractions, from 1 (best) to 0 (unused)")
    return quality_from_weight(weight)
