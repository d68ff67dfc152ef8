"""Stations in delimited text, workbooks and DataFrames, including FDSN station text."""

from __future__ import annotations

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.coordinates import from_utm
from bayes_seis.data.headings import EAST, KILOMETRES, NORTH, SECONDS, Column, words
from bayes_seis.data.records import Records
from bayes_seis.data.source import Source
from bayes_seis.data.table import Table
from bayes_seis.errors import InputError
from forward.arrays import Floats

METRES = {unit: 1000 * factor for unit, factor in KILOMETRES.items()}
STATION = "(station|sta|stn|stat|estacion|est)(code|name|id)?|k?stnm|(codigo|cod|nombre|id)estacion"
NETWORK = "(network|net)(code)?|knetwk|(codigo)?red"
_LATITUDE, _LONGITUDE = "(latitude|latitud|lat)", "(longitude|longitud|long|lon|lng)"
_DELAY = "(delay|correction|corr|retardo|correccion)"

COLUMNS = {
    "network": Column(NETWORK),
    "station": Column(STATION),
    "code": Column("code|codigo"),
    "name": Column("name|nombre|site|sitio|id"),
    "latitude": Column(f"(station|sta)?{_LATITUDE}|stla", NORTH),
    "longitude": Column(f"(station|sta)?{_LONGITUDE}|stlo", EAST),
    "latitude_minutes": Column(f"{_LATITUDE}(min|minutes|minutos)"),
    "longitude_minutes": Column(f"{_LONGITUDE}(min|minutes|minutos)"),
    "latitude_seconds": Column(f"{_LATITUDE}(sec|seconds|seg|segundos)"),
    "longitude_seconds": Column(f"{_LONGITUDE}(sec|seconds|seg|segundos)"),
    "latitude_hemisphere": Column(f"ns|{_LATITUDE}(ns|hem|hemisphere|dir)"),
    "longitude_hemisphere": Column(f"ew|we|{_LONGITUDE}(ew|hem|hemisphere|dir)"),
    "easting": Column("(utm)?(easting|east|este|x)(utm)?|utme", METRES),
    "northing": Column("(utm)?(northing|north|norte|y)(utm)?|utmn", METRES),
    "zone": Column("(utm)?(zone|zona|huso)(utm)?"),
    "elevation": Column(
        "(station|sta)?(elevation|elev|ele|altitude|alt|height)|stel|elevacion|altitud|altura|cota",
        METRES,
    ),
    "depth": Column("(borehole|sensor|burial|local)?depth|stdp|profundidad", METRES),
    "delay_p": Column(f"{_DELAY}p?|p{_DELAY}", SECONDS),
    "delay_s": Column(f"{_DELAY}s|s{_DELAY}", SECONDS),
}
_EXAMPLE = "station,latitude,longitude,elevation_m"


def read_stations(source: Source, utm_zone: str | None = None) -> Records:
    table = Table(source, COLUMNS)
    if table.unnamed:
        _assume_columns(table, utm_zone)
    return stations_in(table, utm_zone)


def stations_in(table: Table, utm_zone: str | None = None) -> Records:
    if "easting" in table and "northing" in table and "latitude" not in table:
        latitude, longitude = _from_utm(table, utm_zone)
    else:
        latitude, longitude = _angles(table, "latitude", "NS"), _angles(table, "longitude", "EWO")
    columns = {"latitude": latitude, "longitude": longitude, "elevation_m": _elevations(table)}
    return Records(table.source.place, table.lines, _codes_and_delays(table) | columns)


def read_delays(source: Source) -> Records:
    table = Table(source, COLUMNS)
    table.require("delay_p", "delay_s", example="station,delay_p,delay_s")
    return Records(source.place, table.lines, _codes_and_delays(table))


def _codes_and_delays(table: Table) -> dict[str, object]:
    key = next((key for key in ("station", "code", "name") if key in table), "station")
    table.require(key, example=_EXAMPLE)
    delays = {k: table.quantity(k) for k in ("delay_p", "delay_s")}
    columns = {k: np.where(np.isnan(seconds), 0.0, seconds) for k, seconds in delays.items()}
    return {"network": table.texts("network"), "station": table.texts(key), **columns}


def _assume_columns(table: Table, utm_zone: str | None) -> None:
    tail = ",elevation_m" * (table.width > 3)
    numeric = table.width in (3, 4) and all(map(table.is_numeric, range(1, table.width)))
    first = np.abs(table.numbers(1)) if numeric else np.zeros(0)
    if not numeric or table.is_numeric(0):
        raise table.error(f'there is no header; name the columns, as in columns="{_EXAMPLE}"')
    if (first > 360).all():
        if utm_zone is None:
            raise table.error("these look like UTM metres; state the zone, as in utm_zone='19S'")
        columns = f"station,easting_m,northing_m{tail}"
    elif (first > 90).mean() > 0.5:
        columns = f"station,longitude,latitude{tail}"
    else:
        columns = f"station,latitude,longitude{tail}"
    table.assume(columns)
    # A second coordinate beyond 90 can only be the longitude, which is hypoDD's order.
    if (first > 90).any() or not (np.abs(table.numbers(2)) > 90).any():
        table.announce(f'there is no header; it is read as columns="{columns}"')


def _angles(table: Table, axis: str, letters: str) -> Floats:
    table.require(axis, example=_EXAMPLE)
    degrees = table.angles(axis, axis)
    for part, per_degree in (("minutes", 60), ("seconds", 3600)):
        if f"{axis}_{part}" in table:
            degrees += np.copysign(_sixtieths(table, f"{axis}_{part}") / per_degree, degrees)
    if f"{axis}_hemisphere" not in table:
        return degrees
    side = np.strings.upper(table.texts(f"{axis}_hemisphere")).astype("U1")
    with table.naming_rows():
        checks.refuse(
            ~np.isin(side, list(letters)) | ((side == letters[0]) & (degrees < 0)),
            lambda i: f"the hemisphere '{side[i]}' does not fit the {axis} {degrees[i]:g}",
        )
    return np.where(side == letters[0], degrees, -np.abs(degrees))


def _sixtieths(table: Table, key: str) -> Floats:
    values = table.numbers(key)
    with table.naming_rows():
        checks.refuse((values < 0) | (values > 60), lambda i: f"{values[i]:g} is not 0 to 60")
    return values


def _from_utm(table: Table, utm_zone: str | None) -> tuple[Floats, Floats]:
    if utm_zone is None and "zone" not in table:
        x, y = (table.heading(key).text for key in ("easting", "northing"))
        raise table.error(
            f"{x!r} and {y!r} need their UTM zone, as in utm_zone='19S'; if they are degrees, "
            f'pass columns={{"{x}": "longitude", "{y}": "latitude"}}'
        )
    zones = table.texts("zone") if utm_zone is None else np.full(len(table), str(utm_zone))
    east, north = table.quantity("easting"), table.quantity("northing")
    with table.naming_rows():
        checks.refuse(
            ~((east > 0) & (east < 1e6) & (north >= 0) & (north <= 1e7)) | (east < 1e4),
            lambda i: (
                f"easting {east[i]:,.0f} and northing {north[i]:,.0f} m are not UTM coordinates; "
                "are they swapped, or in km?"
            ),
        )
    latitude, longitude = np.empty((2, len(table)))
    for zone in np.unique(zones).tolist():
        rows = zones == zone
        try:
            latitude[rows], longitude[rows] = from_utm(east[rows], north[rows], zone)
        except InputError as error:
            raise table.error(str(error), int(np.argmax(rows))) from None
    return latitude, longitude


def _elevations(table: Table) -> Floats:
    elevation, depth = table.quantity("elevation"), table.quantity("depth")
    spare = [text for place, text in enumerate(table.header) if place not in table.headings]
    if "elevation" not in table and (
        heights := [t for t in spare if words(t)[:1] in (["z"], ["h"])]
    ):
        table.announce(
            f"{heights[0]!r} could be up or down, and is not read; "
            f'pass columns={{"{heights[0]}": "elevation_m"}}, or "depth_km"'
        )
    elif "elevation" not in table and "depth" in table:
        table.announce("there is no elevation, so the depth is read as below sea level")
    elif (depth > 10).any() and table.heading("depth").name in ("depth", "profundidad"):
        table.announce(
            "the depth is taken off the elevation; if that is already the sensor's, "
            f'pass columns={{"{table.heading("depth").text}": None}}'
        )
    with table.naming_rows():
        checks.caution(
            np.isnan(elevation) & ("elevation" in table),
            lambda _: "the elevation is missing, and is taken as 0 m",
        )
        surface = np.where(np.isnan(elevation), 0.0, elevation)
        return sensor_elevations(surface, np.where(np.isnan(depth), 0.0, depth))


def sensor_elevations(surface: Floats, depth: Floats) -> Floats:
    """The surface's elevation less the sensor's depth, unless that only repeats a water depth."""
    water = (surface < -50) & (np.abs(surface + depth) < 1)
    checks.caution(
        water,
        lambda i: f"the depth {depth[i]:g} m repeats the elevation, so it is not taken off again",
    )
    return np.where(water, surface, surface - depth)
