"""Recognising a column, and its unit, from a heading such as "Velocidad de fase (m/s)"."""

from __future__ import annotations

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
        "m metres meters metros masl msnm mamsl": 1e-3,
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
PERCENT = _spelled({"percent pct": 0.01})
_DEGREES = ("", "deg", "degree", "degrees", "grados", "dd", "decimal", "decimaldegrees", "dms")


def _angles(positive: str, negative: str) -> dict[str, float]:
    sides = _spelled({positive + " wgs84": 1, negative: -1}) | {"": 1}
    return {unit + side: sign for unit in _DEGREES for side, sign in sides.items() if unit + side}


NORTH = _angles("n north norte", "s south sur")
EAST = _angles("e east este", "w west o oeste")
UTC = _spelled({"utc gmt z iso s unix unixs epoch": 1})


ANY_UNIT = {*SECONDS, *HERTZ, *KILOMETRES, *SPEED, *SLOWNESS, *PERCENT, *_DEGREES, "utc"} - {""}


class Column(NamedTuple):
    """The headings that name one quantity, as a pattern over their joined words."""

    pattern: str
    units: Units | None = None


Vocabulary = Mapping[str, Column]


class Heading(NamedTuple):
    key: str
    name: str  # the joined words, without the unit
    unit: str  # empty if there is none; it may be one that the column does not know
    text: str


def words(text: str) -> list[str]:
    """Lower-case words without accents or punctuation."""
    plain = text[:200].replace("σ", " sigma ").replace("λ", " lambda ").replace("%", " percent ")
    plain = unicodedata.normalize("NFKD", plain.replace("º", " ").replace("±", " error "))
    return re.findall(
        r"[a-z0-9]+", "".join(c for c in plain if not unicodedata.combining(c)).lower()
    )


def recognise(text: str, vocabulary: Vocabulary) -> Heading | None:
    """What a heading names, taking the longest name that leaves a unit or nothing."""
    parts = words(text)
    if len(parts) > 10:
        return None
    unbracketed = len(words(re.split(r"[(\[]", text)[0]))
    for split in range(len(parts), 0, -1):
        name, unit = "".join(parts[:split]), "".join(parts[split:]).removeprefix("in")
        for key, column in vocabulary.items():
            fits = split in (len(parts), unbracketed) or unit in (column.units or ())
            if fits and re.fullmatch(column.pattern, name):
                return Heading(key, name, unit, text.strip())
    return None


def resembles(text: str, vocabulary: Vocabulary) -> str | None:
    """The quantity that one word of an unrecognised heading names, if any."""
    for word in words(text):
        for key, column in vocabulary.items():
            if len(word) > 2 and column.units and re.fullmatch(column.pattern, word):
                return key
    return None
