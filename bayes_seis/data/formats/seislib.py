"""SeisLib's input_5.00s.txt: `lat1 lon1 lat2 lon2 velocity` in m/s, one file for each period."""

from __future__ import annotations

import re
from typing import Any

from bayes_seis.data.formats.path_table import COLUMNS, ENDS
from bayes_seis.data.headings import recognise
from bayes_seis.data.records import Records
from bayes_seis.data.source import Source
from bayes_seis.data.table import Table

_NAME = re.compile(r"input_(\d+\.?\d*)s\.", re.IGNORECASE)
_ROW = re.compile(r"\s*([-+.\deE]+\s+){4}[-+.\deE]+\s*$")


def has_paths(source: Source) -> bool:
    headings = re.split(r"[\s,;|]+", " ".join(source.title))
    if sum(bool(recognise(heading, COLUMNS)) for heading in headings[-200:]) > 3:
        return False
    return bool(source.head) and source.by_words().opens_with(_ROW, within=1)


def read_paths(source: Source) -> Records:
    table = Table(source, COLUMNS)
    named = _NAME.match(source.file_name)
    table.assume([*ENDS, "velocity"])
    columns: dict[str, Any] = {key: table.numbers(key) for key in ENDS}
    velocity = table.numbers("velocity")
    in_metres = (velocity > 15).mean() > 0.5
    if not (named and in_metres):
        layout = ",".join([*ENDS, "velocity_m_s" if in_metres else "velocity_km_s"])
        table.announce(f'there is no header; it is read as columns="{layout}"')
    columns["velocity_km_s"] = velocity / 1000 if in_metres else velocity
    if named:
        columns["period_s"] = float(named[1])
    return Records(source.place, table.lines, columns)
