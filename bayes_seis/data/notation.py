"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from bayes_seis.errors import InputError

MISSING = {"", "nan", "nat", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "–", "—", "?"}
MISSING |= {"n/d", "#n/d", "nd", "s/d", "s/i", "sin dato", "sin datos"}
_INFINITE = {"inf", "infinity", "∞", "half-space", "half space", "halfspace", "semiespacio"}

NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?")
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # or three decimals
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_WITH_UNIT = re.compile(r"(.{0,60}\d) ?(%|[°º]?[A-Za-z][A-Za-z/. ]{0,15})")
_VALUE = re.compile(r"\s*([-+]?[.,]?\d|nan\s*$)", re.IGNORECASE)
_DATA = re.compile(r"(?<![\w.,])\d+[.,]\d+(?![.,]?\d)|\d{5}")


def is_value(cell: str) -> bool:
    """Whether a cell begins as a number, an angle or a date does."""
    return bool(_VALUE.match(cell))


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell.replace(",", ".").lower()))


def count_values(cells: Iterable[str]) -> int:
    return sum(map(is_value, cells))


def is_prose(line: str) -> bool:
    """Whether a line is a title or a note: mostly words, with no decimals or long numbers."""
    words = re.findall(r'[^\s,;|"]+', line[:300])
    wordy = bool(words) and words[0][0].isalpha() and 2 * count_values(words) <= len(words)
    return wordy and not _DATA.search(line[:300])


def split_unit(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell such as "1245 m". The unit is empty if there is none."""
    match = _WITH_UNIT.fullmatch(cell)
    return (match[1], match[2]) if match else (cell, "")


class Marks(NamedTuple):
    """Which of point and comma a file's numbers show to be decimal, and to separate thousands."""

    decimal: set[str]
    thousands: set[str]
    assumed: str = ""  # a number whose comma is decimal only for want of other evidence


def marks_of(cells: Iterable[str]) -> Marks:
    bare = {split_unit(cell.strip()[:60])[0] for cell in cells}
    plain = [cell for cell in bare if is_number(cell)]
    grouped = [
        match for cell in bare if not is_number(cell) and (match := _GROUPED.fullmatch(cell))
    ]
    decimal = {m for m in ".," for cell in plain if m in cell and not THOUSANDS.fullmatch(cell)}
    decimal |= {m for m in ".," for match in grouped if m in match[0] and m != match[1]}
    thousands = {match[1] for match in grouped if match[1] in ".,"} - decimal
    doubtful = [cell for cell in plain if "," in cell]
    if doubtful and not decimal and "," not in thousands:
        return Marks({","}, thousands, min(doubtful))
    return Marks(decimal, thousands)


def parse_number(cell: str, marks: Marks) -> float:
    """A cell of a file with these marks. An error's message continues "'1,2,3' ..."."""
    plain = cell.lower()
    if plain in MISSING or plain in _INFINITE:
        return math.nan if plain in MISSING else math.inf
    if THOUSANDS.fullmatch(plain) and plain[-4] not in marks.thousands:
        if marks.decimal and plain[-4] not in marks.decimal:
            raise InputError(
                "could be a decimal or thousands, since other cells use another decimal mark; "
                "write it without a thousands separator"
            )
    elif len(plain) <= 60 and (grouped := _GROUPED.fullmatch(plain)):
        plain = plain.replace(grouped[1], "")
    plain = plain.replace(",", ".").replace("d", "e")  # Fortran writes 1.0D-03
    if len(plain) > 60 or not NUMBER.fullmatch(plain):
        advice = "; give the error a column of its own" if re.search(r"±|\+/?-", cell) else ""
        raise InputError(f"is not a number{advice}")
    return float(plain)
