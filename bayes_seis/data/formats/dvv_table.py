"""dv/v series in delimited text, workbooks and DataFrames."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.dvv import instants
from bayes_seis.data.headings import Column
from bayes_seis.data.notation import is_number
from bayes_seis.data.records import Records
from bayes_seis.data.source import Source
from bayes_seis.data.table import Table
from bayes_seis.data.times import Times, parse_times, with_dates
from bayes_seis.errors import InputError
from forward.arrays import Floats

# Factors that give percent.
UNITS = {"percent": 1.0, "pct": 1.0, "perc": 1.0, "fraction": 100.0, "frac": 100.0}
UNITS |= {"permil": 0.1, "permille": 0.1, "ppm": 1e-4}
_TIME_UNITS = dict.fromkeys(("utc", "gmt", "z", "iso", "s", "ms", "unix", "unixs", "epoch"), 1.0)
_DVV = (
    "(?:dvv?|deltavv|dvoverv|(?:relative)?vel(?:ocity)?change"
    "|(?:cambio|variacion)(?:relativ[oa])?velocidad)"
)
_ERROR = "(?:sigma|err|errors?|std|stdev|sd|se|stderr|standarderror|uncertainty|incertidumbre)"
_CC = "(?:(?:max|mean)?(?:cc|corr|correlation|correlacion)(?:coef|coeff|coefficient)?|coherence)"
_SIDES = {"negative": "(?:neg|negative|acausal)", "positive": "(?:pos|positive|causal)"}
_GOOD = ("0", "0.0", "ok", "good", "false", "none", "nan", "na", "-")

COLUMNS = {
    "date": Column("dates?|fecha", _TIME_UNITS),
    "time": Column("times?|t|datetime|timestamp|unix(time)?|epoch|utc|tiempo|hora", _TIME_UNITS),
    "decimal_year": Column("(time|date|t)?(dec|decimal)?(years?|yr|ano)(dec|decimal)?|.*tvec"),
    "month": Column("month|mes"),
    "day": Column("days?|dia"),
    "day_of_year": Column("doy|dayofyear|jday|julday|julianday|diajuliano"),
    "dvv": Column(f"(mean)?{_DVV}(mean)?", UNITS),
    "dtt": Column("dtt|deltatt", UNITS),
    "sigma": Column(f"({_DVV}|dtt)?{_ERROR}({_DVV}|dtt)?", UNITS),
    "correlation": Column(_CC),
    **{f"dvv_{side}": Column(_DVV + words, UNITS) for side, words in _SIDES.items()},
    **{f"correlation_{side}": Column(_CC + words) for side, words in _SIDES.items()},
    "flag": Column("flag"),
    "origin": Column("origin"),
    "smoothing": Column("smoothing(days)?"),
    "station": Column("station|sta|estacion|pair"),
    "component": Column("comp|components?|componente|channel"),
    "temperature": Column("(air)?temp.*", {"c": 1, "f": 1, "k": 1}, spare=True),
    "rain": Column("rain.*|precip.*|ppt.*|lluvia.*", {"mm": 1, "cm": 1, "m": 1}, spare=True),
}
# Unlabelled values that all stay below this could as well be fractions as percent.
LEAST_PERCENT = 0.03


def read_dvv(source: Source, unit: str | None, day_first: bool | None) -> tuple[Records, list[str]]:
    """The rows, and which of their columns are drivers."""
    table = Table(source, COLUMNS)
    example = "time,dvv_percent,sigma_percent"
    table.require("time", "date", "decimal_year", example=example)
    table.require("dvv", "dtt", "dvv_negative", "dvv_positive", example=example)
    keys = next(
        found
        for group in (["dvv"], ["dtt"], ["dvv_negative", "dvv_positive"])
        if (found := [key for key in group if key in table])
    )
    factors = [_factor(table, key, unit) for key in keys]
    dvv = np.mean([f * table.numbers(key) for f, key in zip(factors, keys, strict=True)], axis=0)
    if keys == ["dtt"]:
        table.announce("dv/v is taken as minus dt/t")
        dvv = -dvv
    sides = [key for side in _SIDES if (key := f"correlation_{side}") in table]
    own = sides if sides and "correlation" not in table else ["correlation"]
    with table.naming_rows():
        time = _times(table, day_first)
    columns: dict[str, Any] = {
        "time": time,
        "dvv": dvv,
        "sigma": table.numbers("sigma")
        * (("sigma" in table and table.factor("sigma")) or factors[0]),
        "correlation": np.min([table.numbers(key) for key in own], axis=0),
        "smoothing": table.numbers("smoothing"),
        **{key: table.texts(key) for key in ("flag", "origin", "station", "component")},
    }
    # A flag of 0 or "ok" is how other tools mark a good row.
    columns["flag"][np.isin(np.strings.lower(columns["flag"]), _GOOD)] = ""
    drivers = {name: values for name, values in _drivers(table).items() if name not in columns}
    return Records(source.place, table.lines, columns | drivers), list(drivers)


def _factor(table: Table, key: str, unit: str | None) -> float:
    """What turns a column into percent."""
    text, stated = table.heading(key).text, table.factor(key)
    if "‰" in text:
        stated = UNITS["permil"]
    if unit is not None and stated not in (None, UNITS[unit]):
        raise table.error(f"unit={unit!r} contradicts the column {text!r}")
    if known := stated or UNITS.get(unit or ""):
        return known
    sizes = np.abs(table.numbers(key))
    sizes = sizes[np.isfinite(sizes)]
    if len(sizes) and np.quantile(sizes, 0.95) < LEAST_PERCENT:
        raise table.error(
            f"{text!r} has no unit, and its values are small enough for either; "
            'pass unit="fraction" or unit="percent"'
        )
    table.announce(f"{text!r} has no unit; by its size it is read as percent (unit= settles it)")
    return 1.0


def _times(table: Table, day_first: bool | None) -> Times:
    if "date" in table and "time" in table:
        dates, clocks = table.values("date"), table.values("time")
        if any(re.match(r"\d\d?:\d\d", clock) for clock in clocks):
            stamps = with_dates(dates, clocks)
            return parse_times([a or b for a, b in zip(stamps, dates, strict=True)], day_first)
        key = "date" if table.is_numeric("time") and not table.is_numeric("date") else "time"
    else:
        key = next(key for key in ("date", "time", "decimal_year") if key in table)
    if key == "decimal_year" and "month" in table:
        days = table.cells("day") if "day" in table else ["15"] * len(table)
        parts = zip(table.cells(key), table.cells("month"), days, strict=True)
        return parse_times(["-".join(part) for part in parts])
    if key == "decimal_year" and "day_of_year" in table:
        year_days = zip(table.cells(key), table.cells("day_of_year"), strict=True)
        return parse_times([f"{year}-{day:0>3}" for year, day in year_days])
    cells = table.values(key)
    compact = all(re.fullmatch(r"(19|20)\d{6}(\d{6})?|", cell) for cell in cells)
    if compact or not table.is_numeric(key):
        return parse_times(cells, day_first)
    values = table.numbers(key)
    in_milliseconds = table.heading(key).unit == "ms" or (values > 1e11).any()
    return instants(values / 1000 if in_milliseconds else values, "time")


def _drivers(table: Table) -> dict[str, Floats]:
    """Every other column of numbers, under its heading; temperature and rain under those names."""
    found = {}
    for place, text in enumerate(table.header):
        key = table.heading(place).key
        if not text or key not in ("", "temperature", "rain"):
            continue
        try:
            values = table.numbers(place)
        except InputError as error:
            if key or sum(map(is_number, table.cells(place))) > len(table) / 2:
                checks.announce(f"{error}, so that column is not among the drivers")
            continue
        if np.isfinite(values).any():
            found[key if len(table.distinct(table.places(key))) == 1 else text] = values
    return found


def chosen(records: Records, source: Source, key: str, wanted: str | None) -> Records:
    """The rows of one station or component."""
    if wanted is None:
        return records
    labels: checks.Texts = records.columns[key]
    keep = np.strings.lower(labels) == str(wanted).strip().lower()
    if not keep.any():
        present = ", ".join(np.unique(labels)[:30]) or "none"
        raise source.error(f"there is no {key} {wanted!r}; the table names {present}")
    return records.where(keep)
