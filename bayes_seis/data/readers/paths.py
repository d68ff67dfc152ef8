"""Reading inter-station paths."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_seis.data import checks
from bayes_seis.data.curve import WAVES
from bayes_seis.data.formats import dsurftomo, pair_curves, path_table, seislib
from bayes_seis.data.paths import PATH_KINDS, Paths
from bayes_seis.data.readers.detect import fill_labels, parse
from bayes_seis.data.source import Columns, load, name_of
from bayes_seis.errors import InputError

FORMATS = {
    "table": path_table,
    "surfatt": path_table,
    "dsurftomo": dsurftomo,
    "pairs": pair_curves,
    "seislib": seislib,
}


def read_paths(
    source: Any,
    period: ArrayLike | None = None,
    wave: str | None = None,
    kind: str | None = None,
    *,
    periods: Any = None,
    columns: Columns | None = None,
    format: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Paths:
    """Paths from a file, a DataFrame, a list of either, or every file in a folder.

    `period`, `wave` and `kind` choose among the rows that the file labels, and label those that
    it does not; the default is Rayleigh phase velocity. `periods` is the list that a DSurfTomo
    file's indices refer to, or one for each `(wave, kind)` in a dict. `columns` names the columns
    where the header does not. `format` is "table", "surfatt", "dsurftomo", "pairs" or "seislib";
    by default the content and the file's name decide.
    """
    wave = None if wave is None else checks.choice(wave, "wave", WAVES)
    kind = None if kind is None else checks.choice(kind, "kind", PATH_KINDS)
    parts = []
    for item in _files(source):
        file = load(item, columns, sheet, encoding)
        records = parse(file, "paths", FORMATS, format, periods=periods)
        if not records:
            continue
        if "period_s" not in records.columns:
            if period is None or np.size(period) != 1:
                raise file.error("there is no period column; pass the period in s, as in period=10")
            records.columns["period_s"] = checks.floats(period, "period")[0]
        fill_labels(file, records, wave, kind)
        with records.naming_rows():
            parts.append(Paths(**records.columns))
    if not parts:
        raise InputError(f"{name_of(source)}: found no row with a velocity or a travel time")
    while len(parts) > 1:  # in pairs, so that a row is copied log n times and not n times
        parts = [sum(parts[i + 1 : i + 2], parts[i]) for i in range(0, len(parts), 2)]
    return parts[0].select(period, wave, kind)


def _files(source: Any) -> list[Any]:
    if isinstance(source, list | tuple):
        return list(source)
    if not (isinstance(source, str | os.PathLike) and os.path.isdir(os.path.expanduser(source))):
        return [source]
    skipped = (".", "~$", "readme", "thumbs.db", "desktop.ini")
    files = sorted(Path(source).expanduser().iterdir())
    return [file for file in files if file.is_file() and not file.name.lower().startswith(skipped)]
