"""The dispersion files of surf96, in Herrmann's Computer Programs in Seismology.

Each line is `SURF96 wave kind flag mode period velocity error`: wave R or L, kind C (phase),
U (group) or G (attenuation), mode 0 for the fundamental, s and km/s.
"""

from __future__ import annotations

import re

import numpy as np

from bayes_seis.data.formats.surface_waves import label
from bayes_seis.data.records import Records, cards
from bayes_seis.data.source import Source

BY_WORDS = True
_LINE = re.compile(r"\s*SURF96\s+\w\s+\w\s", re.IGNORECASE)
_LAYOUT = "SURF96 wave kind flag mode period velocity error"


def has_curves(source: Source) -> bool:
    return source.opens_with(_LINE, within=50)


def read_curves(source: Source) -> list[Records]:
    records = Records(source.place)
    for card in cards(source, comments="#", titled=True):
        if not _LINE.match(card.line):
            if not records:
                continue
            raise card.error(f"expected {_LAYOUT}")
        _, wave, kind, _, mode, period, velocity, error = card.words(8, _LAYOUT)[:8]
        records.add(
            card.number,
            periods=card.parse(period, "the period"),
            velocity=card.parse(velocity, "the velocity"),
            sigma=card.parse(error, "the error"),
            wave=label(wave),
            kind=label(kind.lower()),
            mode=card.whole(mode, "the mode"),
        )
    attenuation = np.array(records.columns.get("kind", [])) == "g"
    return [records.without(attenuation, "it is an attenuation coefficient")]
