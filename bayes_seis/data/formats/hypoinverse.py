"""HYPOINVERSE's Y2000 archives, and its station, delay and crust files.

Columns follow Klein (2002, USGS Open-File Report 02-171) and version 1.40's read statements.
A blank hemisphere is north or west.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from math import nan

from bayes_seis.data.formats.catalogue import Catalogue
from bayes_seis.data.records import Card, Records, cards
from bayes_seis.data.source import Source

_SUMMARY = re.compile(r"(19|20)\d\d([ \d]\d){4}")
_READING = re.compile(r".{17}(19|20)\d\d([ \d]\d){4}[ \d.-]{5}")
_STATION = re.compile(r"\S.{4} .. .{4} .[ \d]\d [ \d.]{7}[NS ][ \d]{2}\d [ \d.]{7}([EW ]|$)", re.I)
_OLD_STATION = re.compile(
    r".{5}[ \d]\d [ \d]\d[.\d][ \d]{2}[NS ][ \d]{2}\d [ \d]\d[.\d][ \d]{2}[EW ]", re.I
)
_DELAY = re.compile(r"\S.{4} .. [ \d-]{2}\.\d\d( [A-Za-z]| *$)")
_LAYER = re.compile(r"[ \d]\d\.[ \d]{2}[ \d.-]{4,5} *$")


def has_picks(source: Source) -> bool:
    lines = [line for line in source.head if not line.startswith("$")]
    return any(map(_SUMMARY.match, lines[:3])) and any(map(_READING.match, lines))


def read_picks(source: Source) -> tuple[Records, Records]:
    catalogue = Catalogue(source.place)
    for card in cards(source, comments="$#"):  # $ starts a shadow card
        if not card.text(1, 4):
            catalogue.identify(card.text(63, 72))
            catalogue.end()
        elif _SUMMARY.match(card.line):
            _begin_event(catalogue, card)
        else:
            _add_readings(catalogue, card)
    return catalogue.records()


def _begin_event(catalogue: Catalogue, card: Card) -> None:
    catalogue.begin(
        card.number,
        card.after(card.minute(1, year_digits=4), card.real(13, 16, 2)),
        card.degrees(card.real(17, 18), card.real(20, 23, 2), card.text(19), "NS"),
        card.degrees(card.real(24, 26), card.real(28, 31, 2), card.text(27), "WE"),
        card.real(32, 36, 2, blank=nan),
        card.real(148, 150, 2, blank=nan) if card.text(147) else nan,
    )
    catalogue.identify(card.text(137, 146))


def _add_readings(catalogue: Catalogue, card: Card) -> None:
    """P needs its remark. S does without, unless it is a filler such as 0, 60.00 or -99.99."""
    minute = card.minute(18, year_digits=4)
    for phase, remark, weight, seconds in (("P", 14, 17, 30), ("S", 47, 50, 42)):
        marked = card.text(remark, remark + 1) and card.text(seconds, seconds + 4)
        if marked or (phase == "S" and max(card.real(seconds, seconds + 4, 2), 0) % 60):
            catalogue.add(
                card.number,
                card.text(1, 5),
                phase,
                card.after(minute, card.real(seconds, seconds + 4, 2)),
                quality=card.integer(weight),
                network=card.text(6, 7),
                channel=card.text(10, 12),
                polarity=card.text(16) if phase == "P" else "",
            )


def has_stations(source: Source) -> bool:
    lines = source.head[:20]
    fitting = sum(bool(_STATION.match(line) or _OLD_STATION.match(line)) for line in lines)
    return 2 * fitting > len(lines)


def read_stations(source: Source) -> Records:
    records = Records(source.place)
    is_old = not source.opens_with(_STATION) and source.opens_with(_OLD_STATION)
    for card in cards(source, comments="#*"):
        if is_old:
            station, network, elevation = card.text(1, 4), card.text(67, 68), card.real(25, 28)
            latitude = card.degrees(card.real(6, 7), card.real(9, 13, 2), card.text(14), "NS")
            longitude = card.degrees(card.real(15, 17), card.real(19, 23, 2), card.text(24), "WE")
            delay = card.real(36, 40, 2)
        else:
            card.words(3, "a station line")
            station, network, elevation = card.text(1, 5), card.text(7, 8), card.real(39, 42)
            latitude = card.degrees(card.real(16, 17), card.real(19, 25, 4), card.text(26), "NS")
            longitude = card.degrees(card.real(27, 29), card.real(31, 37, 4), card.text(38), "WE")
            delay = card.real(50, 54, 2)
            if card.text(86) == "-":  # four columns cannot hold -1000
                elevation = -abs(elevation)
        records.add(
            card.number,
            station=station,
            network=network,
            latitude=latitude,
            longitude=longitude,
            elevation_m=elevation,
            delay_p=delay,
        )
    return records


def has_delays(source: Source) -> bool:
    return source.opens_with(_DELAY, within=1)


def read_delays(source: Source) -> Records:
    records = Records(source.place)
    for card in cards(source, comments="#*"):
        delay = card.real(10, 14, 2)
        records.add(card.number, station=card.text(1, 5), network=card.text(7, 8), delay_p=delay)
    return records


def has_model(source: Source) -> bool:
    """A name, then lines of 2F5.2 whose first depth is 0."""
    name, *layers = [card.line for card in islice(_model_cards(source), 2000)] or [""]
    if not layers or not all(map(_LAYER.match, layers)) or _LAYER.match(name):
        return False
    return not layers[0][5:].strip("0. ")


def read_model(source: Source) -> Records:
    records = Records(source.place)
    for row, card in enumerate(_model_cards(source)):
        if row or _LAYER.match(card.line):
            records.add(card.number, vp=card.real(1, 5, 2), top_km=card.real(6, 10, 2))
    return records


def _model_cards(source: Source) -> Iterator[Card]:
    """From the name on. It is the last line of a longer title, and may be blank."""
    if source.title and source.opens_with(_LAYER, within=1):
        yield Card(source, len(source.title), source.title[-1])
    if source.head:
        yield from cards(source)
