"""HYPO71's cards (Lee and Lahr, 1975, USGS Open-File Report 75-311), and SAC's HPF files.

A deck has station cards, crustal model cards, a control card and phase cards, in that order.
Each reader takes its own part, from a whole deck or from a file with that part alone. SEISAN's
STATION0.HYP is such a deck. A blank hemisphere is north or west.
"""

from __future__ import annotations

import re
from itertools import dropwhile
from math import nan

import numpy as np

from bayes_seis.data.formats.catalogue import Catalogue
from bayes_seis.data.records import Card, Records, cards
from bayes_seis.data.source import Source

_PHASE = re.compile(r".{4}[ A-Za-z?][PpSs ].[ \d].[ \d]\d([ \d]\d){4}[ \d.]{4}")
STATION = re.compile(
    r".{6}[ \d]\d[ \d][ \d][.\d][ \d]{2}[NS ][ \d]{2}\d[ \d][ \d][.\d][ \d]{2}[EW ]",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"-?\d*\.?\d+\.?")


def has_picks(source: Source) -> bool:
    return any(map(_PHASE.match, source.head))


def read_picks(source: Source) -> tuple[Records, Records]:
    catalogue = Catalogue(source.place)
    lines = source.body()
    if has_stations(source):
        lines = dropwhile(lambda numbered: not _PHASE.match(numbered[1]), lines)
    for number, line in lines:
        card = Card(source, number, line)
        if not card.text(1, 4):
            catalogue.identify(card.text(63, 72))
            catalogue.end()
        elif card.text(1) not in ("#", "$") and card.line.strip() != "10":
            _add_readings(catalogue, card)
    return catalogue.records()


def _add_readings(catalogue: Catalogue, card: Card) -> None:
    if not card.text(10, 19):
        raise card.error("expected a phase card, with yymmddhhmm in columns 10-19")
    minute = card.after(card.minute(10, year_digits=2), card.real(66, 70, 2))  # a clock correction
    # A P weight of 9 marks a clock that is good only for S minus P.
    relative = card.integer(8) == 9
    first = "S" if card.text(6).upper() == "S" else "P"  # some programs give S a card of its own
    for phase, remark, seconds in ((first, 5, 20), ("S", 37, 32)):
        value = card.real(seconds, seconds + 4, 2, blank=nan)
        if not np.isnan(value) and (value != 0 or card.text(remark, remark + 1)):
            catalogue.add(
                card.number,
                card.text(1, 4) + (card.text(78) if card.text(79, 83) else ""),
                phase,
                card.after(minute, value),
                quality=4 if relative else card.integer(remark + 3),
                network=card.text(82, 83),
                channel=card.text(79, 81),
                polarity=card.text(7) if phase == "P" else "",
            )


def station_cards(source: Source) -> list[Card]:
    """From the first station card to the blank card after the list."""
    found: list[Card] = []
    for number, line in source.numbered_lines():
        if found and not line.split("!")[0].strip():
            break
        if found or STATION.match(line + " "):
            found.append(Card(source, number, line.split("!")[0]))
    end = found[-1].number if found else len(source.lines)
    following = next((card for card in cards(source) if card.number > end), None)
    if following and STATION.match(following.line + " "):
        raise following.error("a blank card above ends the list of stations; remove it")
    return found


def has_stations(source: Source) -> bool:
    lines = dropwhile(lambda line: re.match(r"(?i)HEAD|RESET|\s*[!#]", line), source.head)
    return any(STATION.match(line + " ") for line in list(lines)[:2])


def read_stations(source: Source) -> Records:
    records = Records(source.place)
    for card in station_cards(source):
        records.add(
            card.number,
            station=card.text(3, 6),
            **position(card, decimals=2),
            elevation_m=card.real(24, 27),
            delay_p=card.real(28, 33, 2),
        )
    return records


def position(card: Card, decimals: int) -> dict[str, float]:
    return {
        "latitude": card.degrees(card.real(7, 8), card.real(9, 13, decimals), card.text(14), "NS"),
        "longitude": card.degrees(
            card.real(15, 17), card.real(18, 22, decimals), card.text(23), "WE"
        ),
    }


def has_model(source: Source) -> bool:
    return has_stations(source)


def read_model(source: Source) -> Records:
    """Vp, top and (in SEISAN) Vs in 3F7.3; then Vp/Vs in columns 16-20 of the control card."""
    stations = station_cards(source)
    rest = [c for c in cards(source, "!#") if not stations or c.number > stations[-1].number]
    records = Records(source.place)
    for card in rest:
        if records and card.number > records.lines[-1] + 1:
            break
        numbers = _NUMBER.finditer(card.line.split("!")[0][:40])
        values = [card.parse(n[0], "a layer") for n in numbers if n.start() < 21]
        if len(values) < 2 and "." in card.text(1, 7):
            values.append(0.0)
        if len(values) < 2:
            raise card.error("expected a layer's velocity and top")
        records.add(card.number, vp=values[0], top_km=values[1], vs=sum(values[2:3]) or nan)
    if not records:
        return records
    control = rest[len(records)] if len(rest) > len(records) else None
    ratio = (control.real(16, 20, 2) if control else 0) or nan
    vp, vs = np.array(records.columns["vp"]), np.array(records.columns.pop("vs"))
    vs = np.where(np.isnan(vs), vp / ratio, vs)
    if not np.isnan(vs).all():
        records.columns["vs"] = vs
    return records
