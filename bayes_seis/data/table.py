"""The table reader that every format shares: columns by meaning, as numbers, angles or text."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from bayes_seis.data import checks, notation
from bayes_seis.data.coordinates import parse_angle
from bayes_seis.data.headings import (
    ANY_UNIT,
    Heading,
    Units,
    Vocabulary,
    recognise,
    resembles,
    words,
)
from bayes_seis.data.layout import find_layout
from bayes_seis.data.source import MAX_TEXT_LENGTH, Columns, Source
from bayes_seis.data.tabular import FORMULA_STARTS
from bayes_seis.errors import InputError
from forward.arrays import Floats

Key = str | int  # what a column means, or its place

_REMARK = re.compile(r"(?<=\s)#.*")
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?E\+\d\d")


class Table:
    """The cells of delimited text, a workbook or a DataFrame, under a vocabulary's keys."""

    def __init__(self, source: Source, vocabulary: Vocabulary) -> None:
        self.source, self.vocabulary = source, vocabulary
        self.title, header, rows, self._aligned = find_layout(source, vocabulary)
        self.header = [" ".join(cell.split()) for cell in header]
        if header and rows and _are_units(rows[0][1]):
            self._add_units(*rows.pop(0))
        if not rows:
            raise source.error("the table has no rows of data")
        self.lines = [number for number, _ in rows]
        self._rows = [cells for _, cells in rows]
        self._numbers: dict[int, Floats] = {}
        self._units_in_cells: set[int] = set()
        self.headings: dict[int, Heading] = {}
        if self.header and source.columns is None:
            self._name_columns(self.header)
        elif source.columns is not None:
            self.assume(source.columns)

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, key: str) -> bool:
        return bool(self.places(key))

    @property
    def unnamed(self) -> bool:
        """Whether neither a header nor the user says what the columns are."""
        return not self.header

    @cached_property
    def width(self) -> int:
        """The number of columns that the first rows fill."""
        filled = (i for cells in self._rows[:100] for i, cell in enumerate(cells) if cell.strip())
        return max(filled) + 1

    def assume(self, columns: Columns) -> None:
        """Name the columns: all in order, or some by their present heading. None skips one."""
        if isinstance(columns, Mapping):
            names = {"".join(words(str(old))): new for old, new in columns.items()}
            present = ["".join(words(cell)) for cell in self.header]
            if not set(names) <= set(present):
                raise self.error(f"columns= renames a heading that is not among {self.header}")
            given = list(names.values())
            header = [names.get(a, b) or "" for a, b in zip(present, self.header, strict=True)]
        else:
            given = list(columns.split(",") if isinstance(columns, str) else columns)
            header = [str(name or "").strip() for name in given]
            if len(header) > max(self.width, len(self.header)):
                raise self.error(f"{len(header)} columns are named, but there are {self.width}")
            header += [""] * (max(self.width, len(self.header)) - len(header))
        for name in given:
            if words(str(name or "")) and not recognise(str(name), self.vocabulary):
                known = ", ".join(self.vocabulary)
                raise self.error(f"columns= has {name!r}; the columns known here are {known}")
        self._name_columns(header)

    def require(self, *keys: str, example: str) -> None:
        """Refuse a table that has none of `keys`, showing how to name its columns."""
        if not any(key in self for key in keys):
            seen = f"among {', '.join(self.header)[:200]}" if self.header else "(it has no header)"
            raise self.error(
                f"found no {' or '.join(keys)} column {seen}; "
                f'name the columns in order, as in columns="{example}"'
            )

    def places(self, key: str) -> list[int]:
        return [place for place, heading in self.headings.items() if heading.key == key]

    def heading(self, key: Key) -> Heading:
        place = self._place(key)
        return self.headings.get(place) or Heading("", "", "", f"column {place + 1}")

    def factor(self, key: Key) -> float | None:
        """What turns the heading's unit into the vocabulary's; None if it states no unit."""
        heading = self.heading(key)
        units = self.vocabulary[heading.key].units if heading.unit else None
        if units is None:
            return None
        if heading.unit not in units:
            raise self.error(
                f"the unit of {heading.text!r} is not known; rename the column with "
                f'columns={{"{heading.text}": "{heading.key}_{next(iter(units))}"}} if it is so'
            )
        return units[heading.unit]

    def cells(self, key: Key) -> list[str]:
        place = self._place(key)
        return [cells[place].strip() if place < len(cells) else "" for cells in self._rows]

    def values(self, key: Key) -> list[str]:
        """A column of numbers or times as text: no remarks, and empty where a value is missing."""
        cells = (_REMARK.sub("", c).rstrip() if "#" in c else c for c in self.cells(key))
        return ["" if cell.lower() in notation.MISSING else cell for cell in cells]

    def texts(self, key: Key) -> checks.Texts:
        """A column as it was written; empty if there is no such column."""
        if isinstance(key, str) and key not in self:
            return np.full(len(self), "")
        cells = self.cells(key)
        for row, cell in enumerate(cells):
            if len(cell) > MAX_TEXT_LENGTH:
                raise self.error(f"a cell has over {MAX_TEXT_LENGTH} characters", row)
            if cell.startswith("'") and cell.lstrip("'").startswith(FORMULA_STARTS):
                cells[row] = cell[1:]
            elif cell.startswith('="') and cell.endswith('"'):  # how spreadsheets keep 0001
                cells[row] = cell[2:-1]
        with self.naming_rows():
            if page := self.source.encoding_assumed:
                checks.caution(
                    np.array([not cell.isascii() for cell in cells]),
                    lambda i: f"{cells[i]!r} was read as {page}; if wrong, pass encoding=",
                )
            if "E+" in "".join(cells) and self.heading(key).key.startswith(("station", "event")):
                checks.caution(
                    np.array([bool(_SCIENTIFIC.fullmatch(cell)) for cell in cells]),
                    lambda i: (
                        f"the name {cells[i]!r} looks like one that a spreadsheet took for a "
                        "number and rounded; import the column as text there"
                    ),
                )
        if self.source.frame is not None and self.heading(key).key.startswith("station"):
            self._check_codes_in_frame(self.heading(key).text, cells)
        return np.array(cells, dtype=str)

    def numbers(self, key: Key) -> Floats:
        """A column in the file's own unit; NaN where a cell is empty or there is no column."""
        if isinstance(key, str) and key not in self:
            return np.full(len(self), np.nan)
        place = self._place(key)
        if place not in self._numbers:
            self._numbers[place] = self._parsed(place)
        return self._numbers[place].copy()

    def is_numeric(self, key: Key) -> bool:
        try:
            self.numbers(key)
        except InputError:
            return False
        return True

    def quantity(self, key: Key) -> Floats:
        """A column in the vocabulary's unit, which is also assumed if the heading has none."""
        present = not isinstance(key, str) or key in self
        return self.numbers(key) * ((self.factor(key) or 1) if present else 1)

    def speed_factor(self, key: Key) -> float:
        """What turns a velocity into km/s. Without a unit, values above 15 can only be m/s."""
        if factor := self.factor(key):
            return factor
        values = self.numbers(key)
        if np.count_nonzero(values > 15) <= np.count_nonzero(values <= 15):
            return 1.0
        self.announce(f"{self.heading(key).text!r} has no unit; by its size it is read as m/s")
        return 1e-3

    def angles(self, key: Key, axis: str) -> Floats:
        """Degrees north or east, from decimals or from degrees, minutes and seconds."""
        if isinstance(key, str) and key not in self:
            return self.numbers(key)
        if self.is_numeric(key):
            degrees = self.numbers(key)
            for row in np.flatnonzero(np.abs(degrees) > 360)[:1]:
                if re.fullmatch(r"-?\d+([.,]\d{3}){2,}", cell := self.cells(key)[row]):
                    raise self.error(
                        f"{cell!r} is not a {axis}; did a spreadsheet take its decimal mark for a "
                        "separator of thousands? Go back to the file that it opened",
                        row,
                    )
        else:
            degrees = np.full(len(self), np.nan)
            for row, cell in enumerate(self.values(key)):
                try:
                    if cell:
                        degrees[row] = parse_angle(cell, axis)
                except InputError as error:
                    raise self.error(str(error), row) from None
        if self.factor(key) != -1:
            return degrees
        if (degrees < 0).any():
            self.announce(f"{self.heading(key).text!r} has signed values; their signs are kept")
            return degrees
        return -degrees

    def name_row(self, row: int) -> str:
        return self.source.place(self.lines[row])

    def naming_rows(self) -> contextlib.AbstractContextManager[None]:
        return checks.naming_rows(self.name_row)

    def error(self, message: str, row: int | None = None) -> InputError:
        return self.source.error(message, None if row is None else self.lines[row])

    def distinct(self, places: list[int]) -> list[int]:
        """These columns, without those that only repeat another."""
        if len(places) < 2:
            return places
        first: dict[tuple[str, ...], int] = {}
        for place in places:
            first.setdefault((*self.headings[place][:3], *self.cells(place)), place)
        return list(first.values())

    def one_of(self, places: list[int]) -> int:
        """The column that holds a quantity, where several headings may name it."""
        place, *others = self.distinct(places)
        if not others:
            return place
        first, second = self.headings[place], self.headings[others[0]]
        remedy = f'skip one, as in columns={{"{second.text}": None}}'
        if words(first.text) == words(second.text):
            remedy = "delete one, or list all the columns in columns=, with None for that one"
        raise self.error(
            f"{first.text!r} and {second.text!r} both look like the {first.key}, and they differ; "
            + remedy
        )

    def announce(self, message: str) -> None:
        self.source.announce(message)

    def _place(self, key: Key) -> int:
        return key if isinstance(key, int) else self.one_of(self.places(key))

    def _check_codes_in_frame(self, heading: str, cells: list[str]) -> None:
        kind = getattr(self.source.frame.dtypes.get(heading), "kind", "O")
        if kind in "if" or ("" in cells and any(cells)):
            self.announce(
                f"{heading!r} holds {'numbers' if kind in 'if' else 'missing values'}; pandas "
                "changes codes such as 0001, NA and 1E10 unless it is given dtype=str and "
                "keep_default_na=False"
            )

    def _add_units(self, line: int, units: list[str]) -> None:
        """Join a row of units to the headings above it."""
        for place, (text, cell) in enumerate(zip(self.header, units, strict=False)):
            heading, unit = recognise(text, self.vocabulary), "".join(words(cell))
            known = self.vocabulary[heading.key].units if heading else None
            if not (heading and known and unit):
                continue
            if not heading.unit:
                self.header[place] = f"{text} ({cell.strip(' ()[]')})"
            elif unit in known and known[unit] != known.get(heading.unit) and unit != "s":
                raise self.source.error(f"the unit {cell!r} contradicts {text!r} above it", line)

    def _name_columns(self, header: list[str]) -> None:
        self.header = header
        named = {place: recognise(text, self.vocabulary) for place, text in enumerate(header)}
        self.headings = {place: heading for place, heading in named.items() if heading}
        self._take_units_from_cells()
        size = len(header)
        for row, cells in enumerate(self._rows):
            if len(cells) != size and (_has_more(cells, size) or not self._aligned):
                raise self.error(
                    f"the row has {len(cells)} cells for {size} columns; is a value missing, or "
                    "does one hold the separator? A note must start with #",
                    row,
                )
        for place, text in enumerate(header if len(self.headings) > 1 else ()):
            key = None if place in self.headings else resembles(text, self.vocabulary)
            if key and key not in self:
                self.announce(
                    f"the column {text!r} is not read; if it is the {key}, "
                    f'pass columns={{"{text}": "{key}"}}'
                )

    def _take_units_from_cells(self) -> None:
        """A heading without a unit takes that of its first value, as in "1245 m"."""
        self._numbers.clear()
        self._units_in_cells.clear()
        for place, heading in self.headings.items():
            cells = (cells[place].strip() for cells in self._rows if place < len(cells))
            first = next((cell for cell in cells if notation.is_value(cell)), "")
            unit = "".join(words(notation.split_unit(first)[1]))
            if not heading.unit and unit in self._units(heading):
                self.headings[place] = heading._replace(unit=unit)
                self._units_in_cells.add(place)

    def _units(self, heading: Heading) -> Units:
        """Those that may follow a number. After an angle or a time, letters mean something else."""
        units = (self.vocabulary[heading.key].units if heading.key else None) or {}
        return {} if "deg" in units or "utc" in units else units

    @cached_property
    def _marks(self) -> notation.Marks:
        marks = notation.marks_of(cell for cells in self._rows[:200] for cell in cells)
        if marks.assumed:
            self.announce(
                f"the comma in {marks.assumed} is read as a decimal mark, not as thousands"
            )
        return marks

    def _parsed(self, place: int) -> Floats:
        cells = self.cells(place)
        plain = "," not in self._marks.decimal and "." not in self._marks.thousands
        if plain and place not in self._units_in_cells and "_" not in "".join(cells):
            with contextlib.suppress(ValueError):
                numbers = np.array([float(cell or "nan") for cell in cells])
                if not self._marks.decimal:
                    self._check_points(cells, numbers)
                return numbers
        cells = self.values(place)
        return np.array([self._number(cell, place, row) for row, cell in enumerate(cells)])

    def _number(self, cell: str, place: int, row: int) -> float:
        heading, (number, unit) = self.heading(place), notation.split_unit(cell)
        try:
            if unit or (place in self._units_in_cells and notation.is_value(cell)):
                units, unit = self._units(heading), "".join(words(unit))
                if unit and unit not in units:
                    number = cell
                elif units.get(unit) != units.get(heading.unit):
                    raise InputError("is not in the unit of its column; use one throughout")
            return notation.parse_number(number, self._marks)
        except InputError as error:
            raise self.error(f"{cell[:60]!r} in {heading.text!r} {error}", row) from None

    def _check_points(self, cells: list[str], numbers: Floats) -> None:
        """1.245 beside 980, in a file that shows no decimal mark, is likelier to be thousands."""
        if (np.abs(numbers) >= 100).any():
            with self.naming_rows():
                checks.caution(
                    np.array(["." in cell for cell in cells]) & (np.abs(numbers) < 10),
                    lambda i: (
                        f"the point in {cells[i]} is read as a decimal mark, not as thousands"
                    ),
                )


def _has_more(cells: list[str], size: int) -> bool:
    """Whether cells other than a remark follow the first `size`."""
    more = "".join(cells[size:]).strip()
    return bool(more) and not (more.startswith("# ") or _REMARK.search("".join(cells[:size][-1:])))


def _are_units(cells: list[str]) -> bool:
    units = ["".join(words(cell)) for cell in cells]
    has_value = any(
        notation.is_value(cell) and u != "1s" for cell, u in zip(cells, units, strict=True)
    )
    return not has_value and any(unit in ANY_UNIT for unit in units)
