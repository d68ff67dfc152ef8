"""The columns and labels that tables of curves and tables of paths have in common."""

from __future__ import annotations

import re

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.curve import KINDS, WAVES
from bayes_seis.data.headings import HERTZ, PERCENT, SECONDS, SLOWNESS, SPEED, Column, words
from bayes_seis.data.table import Key, Table
from forward.arrays import Floats

_LABEL = "(rayleigh|love|wave|onda|phase|fase|group|grupo|de|ph|gr|mean|avg|media|obs|observed)"
SPEED_NAME = f"{_LABEL}*(velocity|velocidad|veloc|vel|speed|[vcu][rl]?|[rl]c|vg){_LABEL}*"
_ERROR = (
    "(1?sigma|spread|std|stdev|stddev|sd|err|error|unc|uncertainty|standarddeviation|standarderror"
    "|incertidumbre|incerteza|desviacion|desviacionestandar|desv)"
)
_SUBJECT = f"({SPEED_NAME}|{_LABEL}+|slowness|slo|hv|ellipticity)"

COLUMNS = {
    "period": Column("periods?|periodos?|per|t", SECONDS),
    "frequency": Column("frequency|frequencies|freq|frq|frecuencia|frec|f", HERTZ),
    "velocity": Column(f"{SPEED_NAME}|(rayleigh|love)(phase|group)?", SPEED),
    "slowness": Column(f"{_LABEL}*(slowness|slow|lentitud){_LABEL}*", SLOWNESS),
    "sigma": Column(f"{_SUBJECT}?{_ERROR}|{_ERROR}{_SUBJECT}|d[vcu]", SPEED | SLOWNESS | PERCENT),
    "wave": Column("wave|wavetype|onda|tipodeonda"),
    "kind": Column("kind|type|tipo|velocitytype|veltype"),
}

_SPELLINGS = {"r": "rayleigh", "l": "love", "c": "phase", "u": "group", "fase": "phase"}
_SPELLINGS |= {"grupo": "group", "hv": "ellipticity", "elipticidad": "ellipticity"}


def label(text: str) -> str:
    """A wave or kind in this package's spelling, such as "group" for "U" or "Grupo"."""
    word = "".join(words(text))
    return word if word in WAVES + KINDS else _SPELLINGS.get(word, text)


def labels(table: Table, place: Key) -> dict[str, checks.Texts]:
    """Each row's wave and kind, from their columns or the velocity's heading; else empty."""
    name = table.heading(place).name
    patterns = {
        "wave": {"love": "love|^[vcu]l$|^lc$", "rayleigh": "rayleigh|^[vcu]r$|^rc$"},
        "kind": {"group": "gr|^u|^vg$", "phase": "ph|fase"},
    }
    found = {}
    for key, options in patterns.items():
        headed = next((word for word, pattern in options.items() if re.search(pattern, name)), "")
        column = checks.translated(table.texts(key), label)
        found[key] = np.where(column == "", headed, column)
    return found


def periods(table: Table, place: Key) -> Floats:
    """From a column of periods or of frequencies."""
    if table.heading(place).key == "period":
        return table.quantity(place)
    frequency = table.quantity(place)
    with table.naming_rows():
        checks.refuse(frequency <= 0, lambda i: f"the frequency is {frequency[i]:g} Hz")
    return 1 / frequency


def velocities(table: Table, place: Key, sigma_place: Key | None) -> tuple[Floats, Floats, float]:
    """A velocity or slowness column and its error, in km/s, and the factor of the column's unit."""
    values = table.numbers(place)
    is_slowness = table.heading(place).key == "slowness"
    factor = _slowness_factor(table, place) if is_slowness else table.speed_factor(place)
    velocity = 1 / (values * factor) if is_slowness else values * factor
    if sigma_place is None:
        return velocity, np.full(len(table), np.nan), factor
    spread, unit = table.numbers(sigma_place), table.heading(sigma_place).unit
    spread = spread * (table.factor(sigma_place) or factor)
    if unit in PERCENT:
        return velocity, spread * velocity, factor
    if unit in SLOWNESS or (is_slowness and not unit):
        return velocity, sigma_from_slowness(velocity, spread), factor
    return velocity, spread, factor


def sigma_from_slowness(velocity: Floats, spread: Floats) -> Floats:
    """The sigma for which 1 / (v - sigma) and 1 / (v + sigma) are 2 `spread` apart."""
    return 2 * spread * velocity**2 / (1 + np.sqrt(1 + (2 * spread * velocity) ** 2))


def _slowness_factor(table: Table, place: Key) -> float:
    if factor := table.factor(place):
        return factor
    per_metre = (table.numbers(place) < 1 / 15).mean() > 0.5
    unit = "s/m" if per_metre else "s/km"
    table.announce(f"{table.heading(place).text!r} has no unit; by its size it is read as {unit}")
    return 1e3 if per_metre else 1.0
