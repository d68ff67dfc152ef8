"""DSurfTomo's measurements (Fang and others, 2015, Geophys. J. Int. 201, 1251-1263).

`# latitude longitude period_index wave kind` opens a virtual source, and each line under it is
`latitude longitude velocity`. Wave 2 is Rayleigh and 1 Love; kind 0 is phase and 1 group. The
index counts from 1 in that wave and kind's own list of periods, which the file does not hold.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from bayes_seis.data import checks
from bayes_seis.data.records import Card, Records, cards
from bayes_seis.data.source import Source

BY_WORDS = True
_SOURCE = re.compile(r"\s*#\s*(-?[\d.]+\s+){2}\d+\s+[12]\s+[01]\s*$")
_WAVES, _KINDS = {2: "rayleigh", 1: "love"}, {0: "phase", 1: "group"}


def has_paths(source: Source) -> bool:
    return source.opens_with(_SOURCE)


def read_paths(source: Source, periods: Any = None) -> Records:
    records, opened = Records(source.place), {}
    for card in cards(source):
        if re.match(r"\s*#\s*[-\d]", card.line):
            opened = _virtual_source(card, periods)
        elif not card.line.lstrip().startswith("#"):
            words = card.words(3, "latitude, longitude and velocity")[:3]
            north, east, velocity = (card.parse(word, "a measurement") for word in words)
            if not opened:
                raise card.error("a measurement comes before the first # line")
            records.add(
                card.number, **opened, latitude_2=north, longitude_2=east, velocity_km_s=velocity
            )
    kinds = set(zip(*(records.columns.get(key, []) for key in ("wave", "kind")), strict=True))
    if len(kinds) > 1 and not isinstance(periods, Mapping):
        checks.announce(f"{source.name}: one list of periods is used for every wave and kind")
    return records


def _virtual_source(card: Card, periods: Any) -> dict[str, Any]:
    card.line = card.line.replace("#", " ", 1)
    words = card.words(5, "# latitude longitude period_index wave kind")
    index, wave_code, kind_code = (card.whole(word, "a code") for word in words[2:5])
    if wave_code not in _WAVES or kind_code not in _KINDS:
        raise card.error("the wave must be 2 (Rayleigh) or 1 (Love), and the kind 0 or 1")
    wave, kind = _WAVES[wave_code], _KINDS[kind_code]
    own = periods.get((wave, kind)) if isinstance(periods, Mapping) else periods
    if own is None:
        raise card.error(
            f"the file numbers its {wave} {kind} periods but does not hold them; pass the list "
            f"from DSurfTomo.in as periods=[0.5, 0.6, ...] or periods={{{(wave, kind)}: [...]}}"
        )
    listed = checks.floats(own, "periods")
    if not 1 <= index <= len(listed):
        raise card.error(f"the period's index is {index}, but periods= lists {len(listed)}")
    return {
        "latitude_1": card.parse(words[0], "the latitude"),
        "longitude_1": card.parse(words[1], "the longitude"),
        "period_s": listed[index - 1],
        "wave": wave,
        "kind": kind,
    }
