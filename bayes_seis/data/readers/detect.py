"""Choosing the format that reads a file, and the labels that its name or title suggests."""

from __future__ import annotations

import inspect
import re
from collections.abc import Mapping
from itertools import takewhile
from types import ModuleType
from typing import Any

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.headings import words
from bayes_seis.data.records import Records
from bayes_seis.data.source import Source


def parse(
    source: Source, what: str, formats: Mapping[str, ModuleType], format: str | None, **options: Any
) -> Any:
    """Call `read_<what>` of the named format, or of the first whose `has_<what>` accepts the file.

    "table" takes what no other format claims, and every file whose columns the user names.
    `options` that are not None go to the format, which must have a use for them.
    A format that is `BY_WORDS` sees the file with blanks between its values, however it was saved.
    """
    if format is not None:
        name = checks.choice(format, "format", list(formats))
    elif source.columns is not None or source.frame is not None or source.is_workbook:
        name = "table"
    else:
        name = next((name for name in formats if _claims(formats[name], what, source)), "table")
    read = getattr(formats[name], f"read_{what}")
    given = {key: value for key, value in options.items() if value is not None}
    if unused := given.keys() - inspect.signature(read).parameters.keys():
        raise source.error(f"{min(unused)}= has no meaning for the {name} format")
    # What overflows or divides by zero here is refused, by its row, in the constructors.
    with np.errstate(all="ignore"):
        return read(_view(formats[name], source), **given)


def _claims(format: ModuleType, what: str, source: Source) -> bool:
    test = getattr(format, f"has_{what}", None)
    return test is not None and test(_view(format, source))


def _view(format: ModuleType, source: Source) -> Source:
    # With its head read, the source has its lines, which every view then shares.
    return source.by_words() if getattr(format, "BY_WORDS", False) and source.head else source


def is_from_obspy(source: Any) -> bool:
    return type(source).__module__.startswith("obspy.")


_HINTS = {
    "wave": ("love", r"\blove\b", r"\brayleigh\b"),
    "kind": (
        "group",
        r"\bgroup vel|\bvelocidad de grupo|\b(love|rayleigh) group",
        r"\b(ph|f)ase\b",
    ),
}
_DEFAULTS = {"wave": "rayleigh", "kind": "phase"}


def fill_labels(source: Source, records: Records, wave: str | None, kind: str | None) -> None:
    """Give a wave and a kind to the rows that have none.

    The argument comes first, then a word in the file's name or title, then Rayleigh phase.
    """
    for key, given in (("wave", wave), ("kind", kind)):
        stated = checks.texts(records.columns.get(key, ""), key, len(records))
        if (stated == "").any():
            stated = np.where(stated == "", _unstated(source, key, given), stated)
        records.columns[key] = stated


def _unstated(source: Source, key: str, given: str | None) -> str:
    value, pattern, contrary = _HINTS[key]
    title = takewhile(lambda line: len(re.findall(r"\d[.,]\d", line)) < 2, source.head[:10])
    text = " ".join(
        word for line in (source.file_name, *source.title, *title) for word in words(line)
    )
    if given == value or not re.search(pattern, text) or re.search(contrary, text):
        return given or _DEFAULTS[key]
    outcome = (
        f"but it is read as {given}, as asked" if given else f"and it is read so; {key}= settles it"
    )
    checks.announce(f"{source.name}: its name or title says {value}, {outcome}")
    return given or value
