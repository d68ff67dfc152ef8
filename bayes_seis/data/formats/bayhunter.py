"""BayHunter's observations: period (s), velocity (km/s) and perhaps an error, with no header.

The file's name holds the target's: rdispph, rdispgr, ldispph or ldispgr.
"""

from __future__ import annotations

import re

from bayes_seis.data.formats.curve_table import COLUMNS
from bayes_seis.data.formats.surface_waves import label
from bayes_seis.data.layout import find_layout
from bayes_seis.data.records import Records
from bayes_seis.data.source import Source
from bayes_seis.data.table import Table

_TARGET = re.compile("([rl])disp(ph|gr)", re.IGNORECASE)


def has_curves(source: Source) -> bool:
    return bool(_TARGET.search(source.file_name)) and not find_layout(source, COLUMNS).header


def read_curves(source: Source) -> list[Records]:
    table = Table(source, COLUMNS)
    table.assume("period_s,velocity_km_s" + ",sigma_km_s" * (table.width > 2))
    columns: dict[str, object] = {
        "periods": table.numbers("period"),
        "velocity": table.numbers("velocity"),
        "sigma": table.numbers("sigma"),
    }
    if target := _TARGET.search(source.file_name):
        columns["wave"] = label(target[1])
        columns["kind"] = "phase" if target[2].lower() == "ph" else "group"
    return [Records(source.place, table.lines, columns)]
