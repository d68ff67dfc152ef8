"""Recognising a column, and its unit, from a heading such as "Velocidad de fase (m/s)"."""

from __future__ import annotations

import contextlib
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

Units = Mapping[str, float]


def _spelled(factors: Mapping[str, float]) -> dict[str, float]:
    return {word: factor for words, factor in factors.items() for word in words.split()}


# Units are spelled as `words` leaves them, joined: "km/s", "km_s" and "[KM s]" are all "kms".
SECONDS = _spelled({"s sec secs second seconds seg segundos": 1, "ms msec": 1e-3})
HERTZ = _spelled({"hz hertz 1s": 1})
KILOMETRES = _spelled(
    {
        "km kms kmbsl kilometres kilometers kilometros": 1,
        "m mt mts metres meters metros masl msnm mamsl": 1e-3,
        "ft feet": 0.3048e-3,
    }
)
SPEED = _spelled(
    {
        "kms kms1 kmsec kmseg kmps kmpers": 1,
        "ms ms1 msec mseg mps mpers": 1e-3,
        "fts ftsec": 0.3048e-3,
    }
)
SLOWNESS = _spelled({"skm skm1 sperkm msm": 1, "sm sm1 sperm": 1e3})
PERCENT = _spelled({"percent pct porcentaje": 0.01})
_DEGREES = ("", "deg", "degree", "degrees", "grados", "dd", "decimal", "decimaldegrees", "dms")


def _angles(positive: str, negative: str) -> dict[str, float]:
    sides = _spelled({positive + " wgs84": 1, negative: -1}) | {"": 1}
    return {unit + side: sign for unit in _DEGREES for side, sign in sides.items() if unit + side}


NORTH = _angles("n north norte", "s south sur")
EAST = _angles("e east este", "w west o oeste")
UTC = _spelled({"utc gmt z iso s unix unixs epoch": 1})


ANY_UNIT = {*SECONDS, *HERTZ, *KILOMETRES, *SPEED, *SLOWNESS, *PERCENT, *_DEGREES, "utc"} - {""}
_LINKS = {"de", "del", "la", "el", "of", "the"}


class Column(NamedTuple):
    """The headings that name one quantity, as a pattern over their joined words."""

    pattern: str
    units: Units | None = None
    spare: bool = False  # a column like it is read under any heading


Vocabulary = Mapping[str, Column]


class Heading(NamedTuple):
    key: str
    name: str  # the joined words, without the unit
    unit: str  # empty if there is none; it may be one that the column does not know
    text: str


def words(text: str) -> list[str]:
    """Lower-case words without accents or punctuation."""
    if "Ã" in text or "Â" in text:  # UTF-8 that a spreadsheet opened as Windows-1252
        with contextlib.suppress(UnicodeError):
            text = text.encode("cp1252").decode()
    plain = text[:200].replace("σ", " sigma ").replace("λ", " lambda ").replace("%", " percent ")
    plain = unicodedata.normalize("NFKD", plain.replace("º", " ").replace("±", " error "))
    return re.findall(
        r"[a-z0-9]+", "".join(c for c in plain if not unicodedata.combining(c)).lower()
    )


def recognise(text: str, vocabulary: Vocabulary) -> Heading | None:
    """What a heading names, taking the longest name that leaves a unit or nothing."""
    parts, unbracketed = words(text), words(re.split(r"[(\[]", text)[0])
    if len(parts) > 10:
        return None
    heading = _longest_name(text, parts, len(unbracketed), vocabulary)
    if heading or _LINKS.isdisjoint(unbracketed):
        return heading
    name = [word for word in unbracketed if word not in _LINKS]
    return _longest_name(text, name + parts[len(unbracketed) :], len(name), vocabulary)


def _longest_name(
    text: str, parts: list[str], unbracketed: int, vocabulary: Vocabulary
) -> Heading | None:
    for split in range(len(parts), 0, -1):
        name, unit = (
            "".join(parts[:split]),
            "".join(parts[split:]).removeprefix("in").removeprefix("en"),
        )
        for key, column in vocabulary.items():
            fits = split in (len(parts), unbracketed) or unit in (column.units or ())
            if fits and re.fullmatch(column.pattern, name):
                return Heading(key, name, unit, text.strip())
    return None


def resembles(text: str, vocabulary: Vocabulary) -> str | None:
    """The quantity that one word of an unrecognised heading names, if any."""
    for word in words(text):
        for key, column in vocabulary.items():
            if (
                len(word) > 2
                and column.units
                and not column.spare
                and re.fullmatch(column.pattern, word)
            ):
                return key
    return None
