"""What every observation type can do as a plain table."""

from __future__ import annotations

import copy
import csv
import gzip
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from bayes_seis.errors import InputError
from bayes_seis.files import PathLike, replacing

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet runs a cell that starts with one of these; the table reader takes the quote off.
FORMULA_STARTS = ("=", "+", "-", "@")
COMMENT_MARKS = ("#", "%", "!")


class Tabular:
    """Columns of equal length that make a DataFrame, or a CSV file that the readers take back."""

    def _columns(self) -> dict[str, NDArray[Any]]:
        raise NotImplementedError

    def __len__(self) -> int:
        return len(next(iter(self._columns().values())))

    def to_dataframe(self) -> pd.DataFrame:
        """The plain table as a pandas DataFrame. Times are UTC."""
        import pandas as pd

        return pd.DataFrame(self._columns(), copy=True)

    def to_csv(self, path: PathLike) -> None:
        """Write the plain table in UTF-8, at full precision; gzipped if the name ends in .gz."""
        columns = self._columns()
        with replacing(path) as partial:
            opener: Any = gzip.open if partial.suffix == ".gz" else open
            with opener(partial, "wt", encoding="utf-8", newline="") as file:
                writer = csv.writer(file, lineterminator="\n")
                rows = zip(*map(_cells, columns.values()), strict=True)
                quoted = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
                writer.writerow(columns)
                for row in rows:
                    (quoted if row[0].startswith(COMMENT_MARKS) else writer).writerow(row)


class Frame(Tabular):
    """A DataFrame's columns on their way to the CSV writer."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def _columns(self) -> dict[str, NDArray[Any]]:
        columns = {}
        for name, column in self._frame.items():
            plain = isinstance(column.dtype, np.dtype) and column.dtype.kind != "O"
            text = None if plain else column.astype(object).where(column.notna(), "")
            columns[str(name)] = column.to_numpy() if text is None else text.to_numpy(str)
        return columns


class Selectable(Tabular):
    """A table whose array attributes all have one value a row, so that rows can be chosen."""

    def __getitem__(self, rows: Any) -> Self:
        """A copy with the rows given by a mask, indices or a slice."""
        if not isinstance(rows, slice):
            rows = np.atleast_1d(rows) if np.size(rows) else np.empty(0, dtype=np.int64)
        index = np.arange(len(self))[rows]
        if index.ndim != 1:
            raise InputError("choose rows with a mask, a list of indices or a slice")
        chosen = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(chosen, name, value[index])
        return chosen


def _cells(column: NDArray[Any]) -> list[str]:
    if column.dtype.kind == "M":
        stamps = np.datetime_as_string(column, unit="ns").tolist()
        return ["" if s == "NaT" else s.rstrip("0").removesuffix(".") + "Z" for s in stamps]
    if column.dtype.kind == "U":
        return [inert_text(text) for text in column.tolist()]
    return ["" if value != value else repr(value) for value in column.tolist()]


def inert_text(text: str) -> str:
    """Text for a CSV cell, which a spreadsheet will not take for a formula."""
    return "'" + text if text.lstrip("'").startswith(FORMULA_STARTS) else text
