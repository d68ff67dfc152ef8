"""One curve for a pair of stations, as EGFAnalysisTimeFreq writes it: CDisp.* and GDisp.* files.

Two lines of `longitude latitude [metres]`, then `period velocity [error flag]`. A velocity or a
flag of 0 marks a period without a pick. GDisp holds group velocities.
"""

from __future__ import annotations

import re
from math import nan

from bayes_seis.data.records import Records, cards
from bayes_seis.data.source import Source

BY_WORDS = True
_NAME = re.compile(r"([CG])Disp\.(?:T\.)?(?:([^-_.]+)[-_]([^-_.]+)\.)?", re.IGNORECASE)


def has_paths(source: Source) -> bool:
    return bool(_NAME.match(source.file_name))


def read_paths(source: Source) -> Records:
    records, lines = Records(source.place), list(cards(source, comments="#"))
    for card in lines[2:]:
        values = [card.parse(word, "a pick") for word in card.words(2, "period and velocity")]
        if values[1] != 0 and values[3:4] != [0]:
            sigma = sum(values[2:3]) or nan
            records.add(card.number, period_s=values[0], velocity_km_s=values[1], sigma_km_s=sigma)
    named = _NAME.match(source.file_name)
    for end, card in enumerate(lines[:2], start=1):
        words = card.words(2, "longitude and latitude")
        values = [*(card.parse(word, "a position") for word in words), nan]
        records.columns[f"longitude_{end}"], records.columns[f"latitude_{end}"] = values[:2]
        records.columns[f"elevation_{end}_m"] = values[2]
        records.columns[f"station_{end}"] = (named and named[end + 1]) or ""
    if named:
        records.columns["kind"] = "phase" if named[1].upper() == "C" else "group"
    return records
