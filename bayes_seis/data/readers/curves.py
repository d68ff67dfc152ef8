"""Reading dispersion curves."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_seis.data import checks
from bayes_seis.data.curve import KINDS, WAVES, DispersionCurve
from bayes_seis.data.formats import bayhunter, curve_table, dinver, surf96
from bayes_seis.data.readers.detect import fill_labels, parse
from bayes_seis.data.records import Records
from bayes_seis.data.source import Columns, Source, load, name_of
from bayes_seis.errors import InputError

FORMATS = {"table": curve_table, "surf96": surf96, "bayhunter": bayhunter, "dinver": dinver}

Label = tuple[str, str, int, str]  # wave, kind, mode and name


def read_curves(
    source: Any,
    *,
    sigma: ArrayLike | None = None,
    wave: str | None = None,
    kind: str | None = None,
    mode: int | None = None,
    columns: Columns | None = None,
    format: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> list[DispersionCurve]:
    """Every curve in a table, or in a surf96, BayHunter or Dinver file, in the file's order.

    `wave`, `kind` and `mode` choose among the curves that the file labels, and label those that
    it does not; the default is the fundamental Rayleigh phase velocity. `sigma`, in km/s, is the
    error of points that have none. `columns` names the columns and their units where the header
    does not, as in "frequency_hz,velocity_m_s". `format` is "table", "surf96", "bayhunter" or
    "dinver"; by default the content decides.
    """
    wave = None if wave is None else checks.choice(wave, "wave", WAVES)
    kind = None if kind is None else checks.choice(kind, "kind", KINDS)
    file = load(source, columns, sheet, encoding)
    found: list[tuple[Label, Records]] = []
    for records in parse(file, "curves", FORMATS, format):
        if records:
            fill_labels(file, records, wave, kind)
            found += _separate(records, mode or 0)
    if not found:
        raise file.error("the file holds no curve")
    chosen = [
        (label, records)
        for label, records in found
        if all(
            given in (None, have) for given, have in zip((wave, kind, mode), label, strict=False)
        )
    ]
    if not chosen:
        raise file.error(f"no curve is the one asked for; there are {_listed(dict(found))}")
    # An error in km/s says nothing of an H/V ratio that shares the file.
    ratios_only = all(label[1] == "ellipticity" for label, _ in chosen)
    return [
        _build(file, label, records, sigma if ratios_only or label[1] != "ellipticity" else None)
        for label, records in chosen
    ]


def read_curve(source: Any, **options: Any) -> DispersionCurve:
    """The one curve in a file, or the one chosen with `wave`, `kind` and `mode`.

    Takes the arguments of `read_curves`: `sigma`, `wave`, `kind`, `mode`, `columns`, `format`,
    `sheet` and `encoding`.
    """
    curves = read_curves(source, **options)
    if len(curves) > 1:
        listed = _listed([(c.wave, c.kind, c.mode, c.name or "") for c in curves])
        raise InputError(
            f"{name_of(source)} holds {len(curves)} curves: {listed}. Choose one with wave=, "
            "kind= and mode=, or read them all with read_curves"
        )
    return curves[0]


def _listed(labels: Any) -> str:
    return "; ".join(
        f'wave="{wave}", kind="{kind}", mode={mode}' + (f" ({name})" if name else "")
        for wave, kind, mode, name in list(labels)[:12]
    )


def _separate(records: Records, default_mode: int) -> Iterator[tuple[Label, Records]]:
    size, columns = len(records), records.columns
    modes = checks.floats(columns.get("mode"), "mode", size)
    modes[np.isnan(modes)] = default_mode
    with records.naming_rows():
        waves = checks.choices(columns["wave"], "the wave", WAVES, size)
        kinds = checks.choices(columns["kind"], "the kind", KINDS, size)
        checks.refuse(
            ~np.isin(modes, np.arange(1000)),
            lambda i: f"the mode is {modes[i]:g}; use 0 for the fundamental, 1 for the next, ...",
        )
    names = checks.texts(columns.get("name", ""), "name", size)
    rows: dict[Label, list[int]] = {}
    labels = zip(waves.tolist(), kinds.tolist(), map(int, modes), names.tolist(), strict=True)
    for row, label in enumerate(labels):
        rows.setdefault(label, []).append(row)
    points = {key: np.asarray(columns[key]) for key in ("periods", "velocity", "sigma")}
    for label, own in rows.items():
        lines = [records.lines[row] for row in own]
        yield label, Records(records.name_line, lines, {k: v[own] for k, v in points.items()})


def _build(
    source: Source, label: Label, records: Records, sigma: ArrayLike | None
) -> DispersionCurve:
    wave, kind, mode, name = label
    periods, velocity, errors = (records.columns[key] for key in ("periods", "velocity", "sigma"))
    missing = np.isnan(errors) | (errors == 0)
    with records.naming_rows():
        if sigma is not None:
            if not missing.any():
                checks.announce(f"{source.name}: sigma= is not used; the file has its own errors")
            errors = np.where(missing, checks.floats(sigma, "sigma", len(records)), errors)
        elif missing.all():
            checks.caution(errors == 0, lambda _: "the error is 0, which is taken as unknown")
            errors = None
        else:
            checks.refuse(missing, lambda _: "this point has no error; fill it in, or pass sigma=")
        return DispersionCurve(
            periods, velocity, errors, wave=wave, kind=kind, mode=mode, name=name or None
        )
