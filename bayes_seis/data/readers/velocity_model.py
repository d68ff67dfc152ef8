"""Reading 1-D velocity models."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_seis.data import checks
from bayes_seis.data.formats import (
    hypo71,
    hypoinverse,
    lotos,
    model_table,
    nonlinloc,
    seisan,
    velest,
)
from bayes_seis.data.readers.detect import parse
from bayes_seis.data.source import Columns, load
from bayes_seis.data.velocity_model import VelocityModel

FORMATS = {
    "table": model_table,
    "nonlinloc": nonlinloc,
    "lotos": lotos,
    "seisan": seisan,
    "hypo71": hypo71,
    "velest": velest,
    "hypoinverse": hypoinverse,
}


def read_velocity_model(
    source: Any,
    vp_vs: ArrayLike | None = None,
    *,
    gradient: bool | None = None,
    columns: Columns | None = None,
    format: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> VelocityModel:
    """A 1-D model from a table, a location program's file or a DataFrame.

    `vp_vs` gives Vs, in place of any that the file has. `gradient=True` makes the velocity linear
    between the listed depths, and False constant below each. `columns` names the columns where
    the header does not. `format` is "table", "nonlinloc", "lotos", "seisan", "hypo71", "velest"
    or "hypoinverse"; by default the content decides.
    """
    file = load(source, columns, sheet, encoding)
    records = parse(file, "model", FORMATS, format)
    if not records:
        raise file.error("found no velocity model")
    arguments = records.columns
    if vp_vs is not None:
        arguments |= {"vs": None, "vp_vs": vp_vs}
    if gradient is not None:
        arguments["gradient"] = gradient
    elif arguments.get("gradient", False) is None:
        arguments["gradient"] = bool((np.diff(arguments["top_km"]) == 0).any())
        reading = "nodes with gradients between them" if arguments["gradient"] else "layer tops"
        checks.announce(f"{file.name}: the depths are read as {reading}; gradient= settles it")
    with records.naming_rows():
        return VelocityModel(**arguments)
