"""Paths in tables: one row a measurement (SurfATT's layout too), or one column a period."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.coordinates import checked_position, distance_azimuth
from bayes_seis.data.curve import WAVES
from bayes_seis.data.formats import surface_waves
from bayes_seis.data.formats.station_table import METRES
from bayes_seis.data.headings import EAST, KILOMETRES, NORTH, SECONDS, Column, words
from bayes_seis.data.paths import PATH_KINDS
from bayes_seis.data.records import Records
from bayes_seis.data.source import Source
from bayes_seis.data.table import Table
from forward.arrays import Floats

ENDS = ("latitude_1", "longitude_1", "latitude_2", "longitude_2")


def _end(number: int, mark: str, role: str, sac: str, name: str) -> dict[str, Column]:
    def pattern(quantity: str) -> str:
        return f"({quantity})({mark}|{role})|({role})({quantity})"

    return {
        f"latitude_{number}": Column(pattern("latitude|latitud|lat") + f"|{sac}la", NORTH),
        f"longitude_{number}": Column(pattern("longitude|longitud|long|lon") + f"|{sac}lo", EAST),
        f"station_{number}": Column(pattern("station|sta|estacion|name") + f"|{name}|{role}"),
        f"elevation_{number}": Column(
            pattern("elevation|elev|elevacion|altura|cota") + f"|{sac}el", METRES
        ),
    }


COLUMNS = {
    **_end(1, "1|a", "source|src|sta1|station1|fuente|estacion1", "ev", "evtname"),
    **_end(2, "2|b", "receiver|rec|sta2|station2|receptor|estacion2", "st", "staname"),
    "sigma_time": Column("(traveltime|ttime|time|tt)(sigma|std|error|err)|sigmatime", SECONDS),
    **surface_waves.COLUMNS,
    "travel_time": Column("traveltime|ttime|time|tt|tiempo(deviaje)?", SECONDS),
    "distance": Column("distance|dist|distancia", KILOMETRES),
    "weight": Column("weight|peso"),
}
COLUMNS["sigma"] = Column(COLUMNS["sigma"].pattern, {**(COLUMNS["sigma"].units or {}), "s": 1})

_EXAMPLE = ",".join([*ENDS, "period_s", "velocity_km_s"])
_LISTED_PERIODS = re.compile(r"\W*(?:periods|per[ií]odos)[^:]{0,10}:(.*)", re.IGNORECASE)
_PERIOD_HEADING = re.compile(r"([a-z_ ]{0,12}?)(\d+(?:[.,]\d*)?) ?s?", re.IGNORECASE)


def read_paths(source: Source) -> Records:
    table = Table(source, COLUMNS)
    if "period" not in table and "frequency" not in table and (wide := _period_columns(table)):
        return _one_column_a_period(table, wide)
    for key in ENDS:
        table.require(key, example=_EXAMPLE)
    table.require("velocity", "slowness", "travel_time", example=_EXAMPLE)
    columns = _ends(table)
    distance, time = table.quantity("distance"), table.quantity("travel_time")
    key = next(key for key in ("velocity", "slowness", "travel_time") if key in table)
    sigma_key = "sigma" if "sigma" in table else None
    unit = table.heading("sigma").unit if sigma_key else None
    timed = "sigma" if unit == "s" or (unit == "" and key == "travel_time") else "sigma_time"
    if key == "travel_time":
        velocity = np.where(np.isnan(distance), _geodesics(table, columns), distance) / time
        sigma = table.quantity("sigma")
        if unit == "percent":
            sigma *= velocity
    else:
        velocity, sigma, _ = surface_waves.velocities(table, key, sigma_key)
        distance = np.where(np.isnan(distance), velocity * time, distance)
        with table.naming_rows():
            checks.caution(
                np.abs(velocity * time / distance - 1) > 0.02,
                lambda _: "the travel time is not distance / velocity; the velocity is used",
            )
    if timed in table:
        length = np.where(np.isnan(distance), _geodesics(table, columns), distance)
        sigma = table.quantity(timed) * velocity**2 / length
    columns |= {"velocity_km_s": velocity, "sigma_km_s": sigma, "distance_km": distance}
    columns |= surface_waves.labels(table, key)
    if "period" in table or "frequency" in table:
        columns["period_s"] = surface_waves.periods(
            table, "period" if "period" in table else "frequency"
        )
    weight = table.numbers("weight")
    if len(np.unique(weight[weight > 0])) > 1:
        table.announce("the weights are not used; give errors in a column sigma_km_s")
    columns["weight"] = weight
    records = Records(source.place, table.lines, columns)
    records = records.without(np.isnan(table.numbers(key)), f"it has no {key.replace('_', ' ')}")
    return records.without(records.columns.pop("weight") == 0, "its weight is 0")


def _ends(table: Table) -> dict[str, Any]:
    columns: dict[str, Any] = {key: table.angles(key, key[:-2]) for key in ENDS}
    for end in "12":
        columns[f"station_{end}"] = table.texts(f"station_{end}")
        columns[f"elevation_{end}_m"] = table.quantity(f"elevation_{end}")
    return columns


def _geodesics(table: Table, columns: dict[str, Any]) -> Floats:
    with table.naming_rows():
        first, second = (
            checked_position(*(columns[key] for key in ENDS[k : k + 2])) for k in (0, 2)
        )
    return distance_azimuth(*first, *second)[0]


def _period_columns(table: Table) -> dict[int, float]:
    """The period of each column, from a line "# Periods: 2 5 10" or from headings such as "5s"."""
    for line in table.title:
        if listed := _LISTED_PERIODS.match(line):
            # A comma is a decimal mark only where something else separates the periods.
            commas = re.fullmatch(r"[\s;]*(\d+(,\d+)?[\s;]+)+\d+(,\d+)?[\s;]*", listed[1])
            periods = re.findall(r"\d+\.?\d*", listed[1].replace(",", "." if commas else " "))
            if table.width < 4 + len(periods):
                raise table.error(f"{len(periods)} periods are listed for {table.width} columns")
            return {4 + place: float(period) for place, period in enumerate(periods)}
    matches = {
        place: _PERIOD_HEADING.fullmatch(text)
        for place, text in enumerate(table.header)
        if place not in table.headings
    }
    return {place: float(m[2].replace(",", ".")) for place, m in matches.items() if m}


def _one_column_a_period(table: Table, periods: dict[int, float]) -> Records:
    said = {word for line in (*table.title[-1:], *table.header) for word in words(line)}
    if not all(key in table for key in ENDS):
        order = [word for word in words(" ".join(table.title[-1:])) if word[:3] in ("lat", "lon")]
        if len(order) != 4:
            table.announce("the first four columns are read as lat1, lon1, lat2 and lon2")
        table.assume(order if len(order) == 4 else ENDS)
    ends = _ends(table)
    stated = table.quantity("distance")
    distance = np.where(np.isnan(stated), _geodesics(table, ends), stated)
    values = np.column_stack([table.numbers(place) for place in periods])
    rows, places = np.nonzero(~np.isnan(values))
    measured, length = values[rows, places], distance[rows]
    if not said & {"ttime", "traveltime", "tt"} and _are_velocities(table, measured, length):
        velocity = measured * (1e-3 if (measured > 15).mean() > 0.5 else 1)
    else:
        velocity = length / measured
    errors = _spare_column(table, periods)[rows] * velocity / measured
    columns = {name: column[rows] for name, column in ends.items()}
    columns |= {"velocity_km_s": velocity, "sigma_km_s": errors, "distance_km": length}
    columns["period_s"] = np.array(list(periods.values()))[places]
    title = set(words(" ".join(table.title)))
    for key, allowed in (("wave", WAVES), ("kind", PATH_KINDS)):
        named = title.intersection(allowed)
        stated_label = named.pop() if len(named) == 1 and title & set(WAVES) else ""
        labels = checks.translated(table.texts(key), surface_waves.label)[rows]
        columns[key] = np.where(labels == "", stated_label, labels)
    return Records(table.source.place, np.take(table.lines, rows).tolist(), columns)


def _are_velocities(table: Table, values: Floats, distance: Floats) -> bool:
    """Travel times grow with distance and velocities do not."""
    good = (values > 0) & (distance > 0)
    if not good.any() or np.std(np.log(distance[good])) < 0.1:
        raise table.error(
            "the columns could hold velocities or travel times; give one row a measurement, "
            "with the columns period_s and velocity_km_s"
        )
    found = np.std(np.log(values[good])) < np.std(np.log(distance[good] / values[good]))
    table.announce(f"the periods' columns are read as {'velocities' if found else 'travel times'}")
    return bool(found)


def _spare_column(table: Table, periods: dict[int, float]) -> Floats:
    """One column after the periods is their standard deviation, unless it never varies."""
    spare = [p for p in range(max(periods) + 1, table.width) if p not in table.headings]
    spare += table.places("sigma")
    if len(spare) > 1:
        raise table.error(f"{len(spare)} columns follow those of the {len(periods)} periods")
    if spare:
        errors = table.numbers(spare[0])
        if (errors != errors[0]).any():
            table.announce("the last column is read as the standard deviation at every period")
            return errors
        table.announce(
            f"the last column is {errors[0]:g} in every row, and is not used as an error"
        )
    return np.full(len(table), np.nan)
