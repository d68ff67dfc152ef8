"""1-D velocity models in delimited text, workbooks and DataFrames."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.headings import KILOMETRES, SPEED, Column
from bayes_seis.data.records import Records
from bayes_seis.data.source import Source
from bayes_seis.data.table import Table
from forward.arrays import Floats

_SPEED = "(velocity|vel|velocidad|v)"

COLUMNS = {
    "top": Column(
        "(layer)?top(depth|oflayer)?|depth(to|of)?top|ztop|(profundidad|prof)?(techo|tope)(capa)?",
        KILOMETRES,
    ),
    "depth": Column("depth|dep|z|profundidad|prof", KILOMETRES),
    "thickness": Column("(layer)?thickness|thick|h|espesor(capa)?", KILOMETRES),
    "vp": Column(f"{_SPEED}(ondas?)?p|p(wave)?{_SPEED}|alpha|velocity|velocidad", SPEED),
    "vs": Column(f"{_SPEED}(ondas?)?s|s(wave)?{_SPEED}|beta", SPEED),
    "vp_vs": Column("vpvs(ratio)?|ratio|razonvpvs"),
    "interpolation": Column("interpolation"),
}
_EXAMPLE = "top_km,vp_km_s,vs_km_s"


def read_model(source: Source) -> Records:
    table = Table(source, COLUMNS)
    if table.unnamed:
        _assume_columns(table)
    table.require("top", "depth", "thickness", example=_EXAMPLE)
    table.require("vp", example=_EXAMPLE)
    speed = table.speed_factor("vp")
    columns: dict[str, Any] = {"top_km": _tops(table, speed), "vp": table.numbers("vp") * speed}
    if np.isfinite(table.numbers("vs")).any():
        columns["vs"] = table.numbers("vs") * table.speed_factor("vs")
        _check_vs(table, columns["vp"], columns["vs"])
    elif np.isfinite(table.numbers("vp_vs")).any():
        columns["vp_vs"] = table.numbers("vp_vs")
    if "interpolation" in table:
        with table.naming_rows():
            shapes = ("constant", "linear")
            shape = checks.choices(table.texts("interpolation"), "it", shapes, len(table))
            checks.refuse(shape != shape[0], lambda _: "a model has one kind of interpolation")
        columns["gradient"] = shape[0] == "linear"
    elif "depth" in table and "top" not in table:
        columns["gradient"] = None  # a depth may be a layer's top or a node
    return Records(source.place, table.lines, columns)


def _check_vs(table: Table, vp: Floats, vs: Floats) -> None:
    if len(vs) > 1 and ((vs > 1.6) & (vs < 2) & (vp > 2.4 * vs)).all():
        text = table.heading("vs").text
        table.announce(f'{text!r} looks like Vp/Vs; if so, pass columns={{"{text}": "vp_vs"}}')


def _tops(table: Table, speed: float) -> Floats:
    key = next(key for key in ("top", "depth", "thickness") if key in table)
    if table.factor(key) is None and speed != 1:
        raise table.error(
            f"the velocities are not in km/s, and {table.heading(key).text!r} has no unit; "
            f'pass columns={{"{table.heading(key).text}": "{key}_m"}}, or {key}_km'
        )
    values = table.quantity(key)
    return np.cumsum([0, *values[:-1]]) if key == "thickness" else values


def _assume_columns(table: Table) -> None:
    """Depths rise from zero or above sea level, which no velocity does."""
    refusal = table.error(f'there is no header; name the columns, as in columns="{_EXAMPLE}"')
    if table.width not in (2, 3) or not all(map(table.is_numeric, range(table.width))):
        raise refusal
    values = [table.numbers(place) for place in range(table.width)]
    is_depth = [column[0] <= 0 and (np.diff(column) >= 0).all() for column in values[:2]]
    if sum(is_depth) != 1:
        raise refusal
    names = ["top_km", "vp_km_s"] if is_depth[0] else ["vp_km_s", "top_km"]
    if table.width == 3:
        readings = {"vp_vs": values[2], "vs_km_s": values[names.index("vp_km_s")] / values[2]}
        likely = [name for name, r in readings.items() if ((r > 1.4) & (r < 2.6)).all()]
        if len(likely) != 1:
            start = ",".join(names)
            raise table.error(
                f'there is no header; pass columns="{start},vs_km_s" or columns="{start},vp_vs"'
            )
        names += likely
    table.announce(f'there is no header; it is read as columns="{",".join(names)}"')
    table.assume(names)
