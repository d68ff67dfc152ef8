"""SEISAN's STATION0.HYP, a HYPO71 deck with longer codes, finer minutes and S delays.

A code of five letters starts in column 2, minutes without a point have three decimals, and a
minus sign in column 1 puts the station below sea level.
"""

from __future__ import annotations

import re

from bayes_seis.data.formats import hypo71
from bayes_seis.data.records import Card, Records
from bayes_seis.data.source import Source

read_model = hypo71.read_model


def has_stations(source: Source) -> bool:
    if not hypo71.has_stations(source):
        return False
    named = re.search(r"station.\.hyp", source.file_name, re.IGNORECASE)
    return bool(named) or any(map(_is_beyond_hypo71, hypo71.station_cards(source)))


has_model = has_stations


def _is_beyond_hypo71(card: Card) -> bool:
    fine = any(
        field.isdigit() and len(field) == 5 for field in (card.text(9, 13), card.text(18, 22))
    )
    return fine or card.text(1) == "-" or card.text(2).isalnum() or "." in card.text(34, 38)


def read_stations(source: Source) -> Records:
    records = Records(source.place)
    for card in hypo71.station_cards(source):
        elevation = card.real(24, 27)
        records.add(
            card.number,
            station=card.text(2, 6),
            **hypo71.position(card, decimals=3),
            elevation_m=-abs(elevation) if card.text(1) == "-" else elevation,
            delay_p=card.real(28, 33, 2),
            delay_s=card.real(34, 38, 2),
        )
    return records
