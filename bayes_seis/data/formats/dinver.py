"""The curves of Geopsy's Dinver, versions 2 and 3, as text or as a .target archive.

A point has a frequency (Hz), a slowness (s/m), a spread, a weight and a flag for validity. In
version 2 the spread is the slowness's standard deviation. In version 3 it is a factor of at
least 1, equal to ((1 + c) + 1 / (1 - c)) / 2 for a coefficient of variation c.
"""

from __future__ import annotations

import io
import re
import tarfile
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.formats.curve_table import COLUMNS
from bayes_seis.data.formats.surface_waves import label, sigma_from_slowness
from bayes_seis.data.layout import find_layout
from bayes_seis.data.records import Records
from bayes_seis.data.source import Source, require_within_limit
from bayes_seis.data.table import Table

_HEADER = re.compile(r"#\s*\|\s*Frequency \(Hz\)\s*\|\s*Slowness \(s/m\).*", re.IGNORECASE)
_NAME = re.compile(r"#\s*Curve name:(.{0,200})", re.IGNORECASE)


def has_curves(source: Source) -> bool:
    if source.is_tar or (source.is_xml and "<Dinver>" in source.text[:200]):
        return True
    if any(_HEADER.match(line) for line in source.head):
        return True
    if not source.is_text or source.is_xml or find_layout(source, COLUMNS).header:
        return False
    table = Table(source, COLUMNS)
    if not (2 <= table.width <= 5 and table.is_numeric(1)):
        return False
    # As km/s, these would be slower than any soil.
    return bool(((table.numbers(1) > 0) & (table.numbers(1) < 0.03)).mean() > 0.5)


def read_curves(source: Source) -> list[Records]:
    return _read_target(source) if source.is_tar or source.is_xml else _read_text(source)


def _read_text(source: Source) -> list[Records]:
    headed = [bool(_HEADER.match(line)) for line in source.lines]
    bare = "\n".join(
        "" if is_header else s for s, is_header in zip(source.lines, headed, strict=True)
    )
    table = Table(replace(source, content=bare.encode(), encoding="utf-8"), {})
    if not any(headed):
        table.announce(
            "there is no header; it is read as Dinver's frequency (Hz), slowness (s/m) and spread"
        )
    keys = ("frequency", "slowness", "spread", "weight", "valid")
    points = Records(source.place, table.lines, {k: table.numbers(i) for i, k in enumerate(keys)})
    names = {
        number: m[1].strip() for number, line in source.numbered_lines() if (m := _NAME.match(line))
    }
    block = np.searchsorted(list(names), table.lines)
    titles = ["", *names.values()]
    return [_curve(points.where(block == b), name=titles[b]) for b in np.unique(block)]


def _read_target(source: Source) -> list[Records]:
    text = _contents(source) if source.is_tar else source.text
    if "<!DOCTYPE" in text:
        raise source.error("a Dinver target has no DOCTYPE")
    try:
        root = ElementTree.fromstring(text.strip())
    except (ElementTree.ParseError, ValueError) as error:
        raise source.error(f"the target's XML is damaged ({error})") from None
    curves = []
    for target in root.findall("TargetList/*"):
        for number, curve in enumerate(target.findall("ModalCurve"), start=1):
            place = f"{source.name}, {target.get('type')} curve {number}"
            modes = curve.findall("Mode")
            if target.get("type") != "dispersion":
                checks.announce(f"{place}: left out; export it as a table of H/V ratios")
            elif curve.findtext("enabled") == "false":
                checks.announce(f"{place}: left out, since it is not enabled")
            elif len(modes) != 1:
                raise source.error(f"curve {number} has {len(modes)} modes; give it one in Dinver")
            else:
                curves.append(_modal_curve(source, place, curve, modes[0]))
    return curves


def _contents(source: Source) -> str:
    try:
        with tarfile.open(fileobj=io.BytesIO(source.content), mode="r:") as archive:
            member = next(
                (m for m in archive if m.isfile() and m.name.endswith("contents.xml")), None
            )
            if member and (file := archive.extractfile(member)):
                require_within_limit(source.name, member.size)
                return Source(source.name, file.read()).text
    except tarfile.TarError:
        raise source.error("the archive is damaged or cut short") from None
    raise source.error("the archive has no contents.xml, so it is not a Dinver target")


def _modal_curve(
    source: Source, place: str, curve: ElementTree.Element, mode: ElementTree.Element
) -> Records:
    def number(element: ElementTree.Element, tag: str) -> float:
        try:
            return float(element.findtext(tag) or "nan")
        except ValueError:
            raise source.error(f"<{tag}> holds {element.findtext(tag)!r}, not a number") from None

    points = Records(lambda point: f"{place}, point {point}")
    for point in [*curve.findall("StatPoint"), *curve.findall("RealStatisticalPoint")]:
        points.add(
            len(points) + 1,
            frequency=number(point, "x"),
            slowness=number(point, "mean"),
            spread=number(point, "stddev"),
            weight=number(point, "weight"),
            valid=float(point.findtext("valid") != "false"),
        )
    if not points:
        return points
    return _curve(
        points,
        wave=label(mode.findtext("polarization") or mode.findtext("polarisation") or ""),
        kind=label(mode.findtext("slowness") or ""),
        mode=number(mode, "index"),
        name=(curve.findtext("name") or "")[:200],
    )


def _curve(points: Records, **labels: object) -> Records:
    unused = (np.array(points.columns["valid"]) == 0) | (np.array(points.columns["weight"]) == 0)
    points = points.without(unused, "Dinver marks the point invalid or gives it no weight")
    frequency, slowness, spread, weight = (
        np.array(points.columns[key]) for key in ("frequency", "slowness", "spread", "weight")
    )
    with points.naming_rows():
        checks.require_positive(frequency, "the frequency")
        checks.require_positive(slowness, "the slowness")
        checks.caution(
            np.abs(weight - weight[:1]) > 0,
            lambda i: f"the weight {weight[i]:g} is not used; sigma alone weights a point",
        )
    velocity = 1e-3 / slowness
    from_factor = velocity * (spread - np.sqrt((spread - 1) ** 2 + 1))
    sigma = np.where(spread >= 1, from_factor, sigma_from_slowness(velocity, 1e3 * spread))
    columns = {"periods": 1 / frequency, "velocity": velocity, "sigma": sigma, **labels}
    return Records(points.name_line, points.lines, columns)
