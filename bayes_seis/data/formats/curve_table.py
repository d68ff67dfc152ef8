"""Curves in delimited text, workbooks and DataFrames."""

from __future__ import annotations

import re

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.formats import surface_waves
from bayes_seis.data.formats.surface_waves import SPEED_NAME
from bayes_seis.data.headings import KILOMETRES, PERCENT, SPEED, Column
from bayes_seis.data.records import Records
from bayes_seis.data.source import Source
from bayes_seis.data.table import Table
from forward.arrays import Floats


def _bound(names: str) -> Column:
    return Column(f"({SPEED_NAME})?({names})(bound|limit)?|({names}){SPEED_NAME}", SPEED)


COLUMNS = surface_waves.COLUMNS | {
    "wavelength": Column("wavelength|lambda|longituddeonda|longitudonda", KILOMETRES),
    "ellipticity": Column("ellipticity|elipticidad|hv|hvratio"),
    "lower": _bound("low|lower|lo|min|inferior|inf"),
    "upper": _bound("up|upper|high|hi|max|superior|sup"),
    "cov": Column("cov|coefficientofvariation", PERCENT),
    "mode": Column("mode|modo|modenumber"),
    "name": Column("name|nombre|site|sitio|curve|curva"),
}
_VALUES = ("velocity", "slowness", "ellipticity")


def read_curves(source: Source) -> list[Records]:
    table = Table(source, COLUMNS)
    if table.unnamed:
        _assume_columns(table)
    example = "frequency_hz,velocity_m_s"
    table.require("period", "frequency", "wavelength", example=example)
    if not ("lower" in table and "upper" in table):
        table.require(*_VALUES, example=example)
    # A slowness beside a velocity is the same curve again.
    places = (table.places("velocity") or table.places("slowness")) + table.places("ellipticity")
    places = table.distinct(places)
    if len(places) <= 1:
        return [_curve(table, places[0] if places else None, range(len(table.header)))]
    places.sort()
    if any(place < places[0] for key in ("sigma", "cov") for place in table.places(key)):
        raise table.error("with several curves side by side, put each error after its velocity")
    ends = [*places[1:], len(table.header)]
    curves = [_curve(table, a, range(a, b)) for a, b in zip(places, ends, strict=True)]
    for curve, place in zip(curves, places, strict=True):
        if "name" not in table:
            curve.columns["name"] = table.heading(place).text
    return curves


def _assume_columns(table: Table) -> None:
    """Without a header, only km/s that rise with the first column are taken for periods."""
    tail = ",sigma" * (table.width > 2)
    unit = "km_s"
    if table.width > 1 and table.is_numeric(0) and table.is_numeric(1):
        velocity = table.numbers(1)[np.argsort(table.numbers(0))]
        steps = np.diff(velocity)
        unit = "m_s" if (velocity > 15).any() else "km_s"
        rises = (steps > 0).sum() > 2 * (steps < 0).sum()
        denied = re.search("fre[qc]|hz|wavelength", " ".join(table.title), re.IGNORECASE)
        if table.width <= 3 and unit == "km_s" and rises and not denied:
            columns = f"period_s,velocity_km_s{tail}"
            table.announce(
                "there is no header; the velocity rises with the first column, "
                f'so it is read as columns="{columns}"'
            )
            table.assume(columns)
            return
    raise table.error(
        "there is no header to say what the columns are; pass "
        f'columns="frequency_hz,velocity_{unit}{tail}" or columns="period_s,velocity_{unit}{tail}"'
    )


def _curve(table: Table, place: int | None, own: range) -> Records:
    """The curve whose values are in column `place`, with its errors among the columns `own`."""

    def find(key: str) -> int | None:
        places = [place for place in table.places(key) if place in own]
        return table.one_of(places) if places else None

    sigma_place, lower, upper, cov = map(find, ("sigma", "lower", "upper", "cov"))
    if place is None:
        place = table.places("lower")[0]
    labels = surface_waves.labels(table, place)
    if table.heading(place).key == "ellipticity":
        velocity, factor = table.numbers(place), 1.0
        sigma = np.full(len(table), np.nan) if sigma_place is None else table.numbers(sigma_place)
        if sigma_place is not None and table.heading(sigma_place).unit in PERCENT:
            sigma = sigma * velocity / 100
        labels["kind"] = np.full(len(table), "ellipticity")
    else:
        velocity, sigma, factor = surface_waves.velocities(table, place, sigma_place)
    if lower is not None and upper is not None:
        low, high = (table.numbers(c) * (table.factor(c) or factor) for c in (lower, upper))
        if table.heading(place).key == "slowness":
            low, high = 1 / high, 1 / low
        if place == lower:
            velocity = (low + high) / 2
        if sigma_place is None:
            sigma = _sigma_from_bounds(table, velocity, low, high)
    elif cov is not None and sigma_place is None:
        sigma = table.quantity(cov) * velocity
    if "period" in table or "frequency" in table:
        periods = surface_waves.periods(table, _abscissa(table, own))
    else:
        periods = _periods_from_wavelength(table, velocity, factor, labels["kind"])
    columns = {"periods": periods, "velocity": velocity, "sigma": sigma, **labels}
    columns |= {"mode": _modes(table), "name": table.texts("name")}
    records = Records(table.source.place, table.lines, columns)
    return records.without(np.isnan(velocity), f"{table.heading(place).text!r} has no value")


def _abscissa(table: Table, own: range) -> int:
    """The periods or frequencies. Curves side by side may each have theirs, to their left."""
    places = table.places("period") or table.places("frequency")
    before = [place for place in places if place < own.start]
    return before[-1] if before and len(places) > 1 else table.one_of(places)


def _modes(table: Table) -> Floats:
    if "mode" in table and {cell.lower() for cell in table.cells("mode")} == {"fundamental"}:
        return np.zeros(len(table))
    return table.numbers("mode")


def _sigma_from_bounds(table: Table, velocity: Floats, low: Floats, high: Floats) -> Floats:
    with table.naming_rows():
        checks.refuse(
            (low > velocity) | (high < velocity),
            lambda i: f"{velocity[i]:g} is not between its bounds, {low[i]:g} and {high[i]:g}",
        )
    table.announce("the bounds are read as one standard deviation below and above")
    return (high - low) / 2


def _periods_from_wavelength(
    table: Table, velocity: Floats, factor: float, kind: checks.Texts
) -> Floats:
    if np.isin(kind, ("group", "ellipticity")).any():
        raise table.error("a wavelength gives the period only with a phase velocity; give periods")
    to_km = table.factor("wavelength")
    if to_km is None:
        to_km = 1.0 if factor == 1 else 1e-3
        unit = "km" if to_km == 1 else "m"
        table.announce(f"the wavelength has no unit; like the velocity it is read in {unit}")
    return table.numbers("wavelength") * to_km / velocity
