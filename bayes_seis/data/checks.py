"""Turning arguments into checked columns, with messages that name the row or the file's line."""

from __future__ import annotations

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayes_seis.errors import DataWarning, InputError
from forward.arrays import Floats

Texts = NDArray[np.str_]
Mask = NDArray[np.bool_]
Explain = Callable[[int], str]
Check = Callable[[Mask, Explain], None]  # `refuse` or `caution`

_name_row: ContextVar[Explain] = ContextVar("name_row", default=lambda row: f"row {row + 1}")


@contextlib.contextmanager
def naming_rows(name_row: Explain) -> Iterator[None]:
    """Within the block, messages call row i `name_row(i)`, such as "picks.csv, line 7".

    A reader builds its result inside this block, so that it shares the constructor's checks.
    """
    token = _name_row.set(name_row)
    try:
        yield
    finally:
        _name_row.reset(token)


def _first_of(bad: Mask, explain: Explain) -> str:
    rows = np.flatnonzero(bad)
    others = f" ({len(rows) - 1:,} more like it)" if len(rows) > 1 else ""
    return f"{_name_row.get()(int(rows[0]))}: {explain(int(rows[0]))}{others}"


def at_row(row: int, message: str) -> InputError:
    return InputError(f"{_name_row.get()(row)}: {message}")


def refuse(bad: Mask, explain: Explain) -> None:
    """Raise for the first row marked in `bad`, if any."""
    if bad.any():
        raise InputError(_first_of(bad, explain))


def caution(suspect: Mask, explain: Explain) -> None:
    """Warn of the first row marked in `suspect`, if any."""
    if suspect.any():
        announce(_first_of(suspect, explain))


def announce(message: str) -> None:
    """Issue a DataWarning that points at the caller's line, not at this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("bayes_seis."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


def sized(values: NDArray[Any], name: str, size: int | None) -> NDArray[Any]:
    """`values` as one column, of `size` rows if that is given; one value is repeated."""
    if values.ndim == 0:
        return np.full(1 if size is None else size, values)
    if values.ndim != 1:
        raise InputError(f"{name} has shape {values.shape}; give one value a row")
    if size is not None and len(values) != size:
        raise InputError(f"{name} has {len(values)} values, but there are {size} rows")
    return values


def floats(values: ArrayLike | None, name: str, size: int | None = None) -> Floats:
    """A new float64 column. One value is repeated `size` times; None and masked values are NaN."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        return sized(np.array(values, dtype=np.float64, order="C"), name, size)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None


def texts(values: Any, name: str, size: int | None = None) -> Texts:
    """A new column of trimmed text. One value is repeated `size` times; None and NaN are empty."""
    plain = isinstance(values, np.ndarray | str)
    column = sized(np.asarray(values, dtype=None if plain else object), name, size)
    if column.dtype.kind == "O":
        column = np.array(["" if _is_missing(v) else str(v) for v in column], dtype=str)
    return np.strings.strip(column.astype(str))


def _is_missing(value: Any) -> bool:
    # pandas' NA has no truth value, so it is known by its text.
    return value is None or (not isinstance(value, str) and str(value) in ("nan", "NaT", "<NA>"))


def require_finite(values: Floats, name: str) -> None:
    refuse(~np.isfinite(values), lambda i: f"{name} is missing or not finite ({values[i]})")


def require_positive(values: Floats, name: str) -> None:
    require_finite(values, name)
    refuse(values <= 0, lambda i: f"{name} is {values[i]:g}; it must be positive")


def require_speed(values: Floats, name: str) -> None:
    """Refuse what no seismic wave's speed in km/s can be."""
    require_positive(values, name)
    refuse(values > 15, lambda i: f"{name} is {values[i]:g} km/s; is it in m/s?")
    refuse(
        values < 0.01,
        lambda i: f"{name} is {values[i]:g} km/s; is it a slowness in s/m, or km/s labelled m/s?",
    )


def require_smaller(sigma: Floats, velocity: Floats) -> None:
    refuse(
        sigma >= velocity,
        lambda i: (
            f"sigma is {sigma[i]:g} km/s for a velocity of {velocity[i]:g} km/s; "
            "is it in m/s or percent?"
        ),
    )


def choice(value: Any, name: str, allowed: Sequence[str]) -> str:
    """`value` in lower case, if it is one of `allowed`."""
    word = str(value).strip().lower()
    if word not in allowed:
        raise InputError(f"{name} is {value!r}; use one of {', '.join(allowed)}")
    return word


def choices(values: Any, name: str, allowed: Sequence[str], size: int) -> Texts:
    """A new column in lower case, each of whose values is one of `allowed`."""
    given = texts(values, name, size)
    words = given if np.isin(given, allowed).all() else np.strings.lower(given)
    refuse(
        ~np.isin(words, allowed),
        lambda i: f"{name} is '{given[i]}'; use one of {', '.join(allowed)}",
    )
    return words


def require_named(values: Texts, name: str) -> None:
    refuse(values == "", lambda _: f"{name} has no name")


def repeated(values: NDArray[Any]) -> Mask:
    """Which rows hold a value that an earlier row holds."""
    again = np.ones(len(values), dtype=bool)
    again[np.unique(values, return_index=True)[1]] = False
    return again


def translated(values: Texts, translate: Callable[[str], str]) -> Texts:
    """`translate` applied to a column that has few distinct values."""
    distinct, index = np.unique(values, return_inverse=True)
    return np.array([translate(value) for value in distinct.tolist()], dtype=str)[index]
