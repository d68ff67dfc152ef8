"""What a format hands back: a constructor's arguments, and the line that each row came from."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.source import MAX_TEXT_LENGTH, Source
from bayes_seis.data.times import full_year, nanoseconds
from bayes_seis.errors import InputError


@dataclass
class Records:
    """Columns named as the arguments of an observation type."""

    name_line: Callable[[int], str]
    lines: list[int] = field(default_factory=list)
    columns: dict[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def add(self, line: int, **values: Any) -> None:
        """Append a row; every row has the same names."""
        self.lines.append(line)
        for name, value in values.items():
            if isinstance(value, str) and len(value) > MAX_TEXT_LENGTH:
                raise InputError(f"{self.name_line(line)}: the {name} is too long to be a name")
            self.columns.setdefault(name, []).append(value)

    def where(self, keep: checks.Mask) -> Records:
        columns = {
            name: np.asarray(column)[keep] if np.ndim(column) else column
            for name, column in self.columns.items()
        }
        return Records(self.name_line, np.array(self.lines, dtype=int)[keep].tolist(), columns)

    def without(self, drop: checks.Mask, reason: str) -> Records:
        """The other rows, with a warning if any is dropped."""
        with self.naming_rows():
            checks.caution(drop, lambda _: f"left out, since {reason}")
        return self.where(~drop) if drop.any() else self

    def naming_rows(self) -> contextlib.AbstractContextManager[None]:
        return checks.naming_rows(lambda row: self.name_line(self.lines[row]))


class Card:
    """One line of a file, read by Fortran's rules for fixed columns, or word by word."""

    def __init__(self, source: Source, number: int, line: str) -> None:
        self.source, self.number, self.line = source, number, line

    def error(self, message: str) -> InputError:
        return self.source.error(message, self.number)

    def text(self, first: int, last: int | None = None) -> str:
        """Columns `first` to `last`, counted from 1 as the manuals do, without blanks."""
        return self.line[first - 1 : last or first].strip()

    def real(self, first: int, last: int, decimals: int = 0, blank: float = 0.0) -> float:
        """An F field: `decimals` are implied unless it has a decimal point."""
        text = self._field(first, last)
        if not text:
            return blank
        value = self.parse(text, f"columns {first}-{last}")
        return value if "." in text else value / 10**decimals

    def integer(self, first: int, last: int | None = None) -> int:
        return self.whole(self._field(first, last) or "0", f"columns {first}-{last or first}")

    def _field(self, first: int, last: int | None) -> str:
        if "\t" in self.line and "\t" in self.line.rstrip()[: last or first]:
            raise self.error("this format has fixed columns, which a tab upsets; use spaces")
        return self.text(first, last)

    def parse(self, text: str, what: str) -> float:
        with contextlib.suppress(ValueError):
            if math.isfinite(value := float(text)):
                return value
        raise self.error(f"{text[:40]!r} ({what}) is not a number")

    def whole(self, text: str, what: str) -> int:
        value = self.parse(text, what)
        if value % 1 or abs(value) > 1e15:
            raise self.error(f"{text[:40]!r} ({what}) is not a whole number")
        return int(value)

    def words(self, least: int, layout: str) -> list[str]:
        words = self.line.split()
        if len(words) < least:
            raise self.error(f"expected {layout}, but the line is {self.line.strip()[:60]!r}")
        return words

    def time(self, year: int, month: int, day: int, hour: int, minute: int, seconds: float) -> int:
        """Nanoseconds since 1970."""
        try:
            return nanoseconds(full_year(year), month, day, hour, minute, seconds)
        except InputError as error:
            raise self.error(str(error)) from None

    def minute(self, first: int, year_digits: int) -> int:
        """The time of a yymmddhhmm or yyyymmddhhmm field that starts in column `first`."""
        start = first + year_digits
        month, day, hour, minute = (self.integer(c, c + 1) for c in range(start, start + 8, 2))
        return self.time(self.integer(first, start - 1), month, day, hour, minute, 0)

    def after(self, start: int, seconds: float) -> int:
        """The time `seconds` after `start`, in nanoseconds since 1970."""
        if abs(seconds) > 1e5:
            raise self.error(f"{seconds:g} s is too long for a travel time or a seconds field")
        return start + round(seconds * 1e9)

    def degrees(self, whole: float, minutes: float, letter: str, letters: str) -> float:
        """A signed angle. `letters` are the two hemispheres; a blank means the first."""
        side = letter.upper() or letters[0]
        if side not in letters:
            raise self.error(
                f"{letter!r} is not {letters[0]} or {letters[1]}; are columns shifted?"
            )
        if whole < 0 or not 0 <= minutes <= 60:
            raise self.error(f"{whole:g} degrees and {minutes:g} minutes is not an unsigned angle")
        return (whole + minutes / 60) * (-1 if side in "SW" else 1)


def cards(source: Source, comments: str = "", titled: bool = False) -> Iterator[Card]:
    """The lines that are neither blank nor start with one of the characters in `comments`.

    They begin below any title, unless the format is `titled`: it has one, and reads it itself.
    """
    for number, line in source.numbered_lines() if titled else source.body():
        if line.strip() and line.lstrip()[0] not in comments:
            yield Card(source, number, line)
