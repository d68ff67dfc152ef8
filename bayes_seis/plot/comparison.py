"""The figures of a comparison of priors. A prior keeps its colour throughout."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bayes_seis.errors import InputError
from bayes_seis.plot import geographic, style
from bayes_seis.plot.fitting import wrapped

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from bayes_seis.posterior.comparison_runs import Run

Sites = Mapping[str, Sequence["Run"]]
LEVELS = (0.05, 0.5, 0.95)
MOST_SITES, MOST_DATA = 6, 150


def _label(variable: xr.DataArray) -> str:
    name, units = str(variable.name), variable.attrs.get("units", "")
    text = style.NAMES.get(name, name.replace("_", " ").capitalize())
    return style.with_units(text, units)


def _key(sheet: style.Sheet, axis: Axes, priors: Sequence[str]) -> None:
    lines = [
        Line2D([], [], color=style.series(i), label=style.plain(p)) for i, p in enumerate(priors)
    ]
    sheet.legend(axis, lines)


def _rows(sheet: style.Sheet, sites: Sites, columns: Sequence[str], height: float) -> list[Any]:
    """A row of panels for each site. Those of the first have the plain names."""
    if len(sites) > MOST_SITES:
        raise InputError(f"a figure has room for {MOST_SITES} sites, not {len(sites)}; name a site")
    names = [[name + f"_{i + 1}" * (i > 0) for name in columns] for i in range(len(sites))]
    if sheet.narrow and len(columns) == 3:
        mosaic = [row for a, b, c in names for row in ([a, a], [b, c])]
    else:
        mosaic = [[name] for row in names for name in row] if sheet.narrow else names
    wide: Any = {"width_ratios": [1.7, 1, 1]} if len(mosaic[0]) == 3 else {}
    axes = sheet.panels(mosaic, min(0.7 + height * len(mosaic), style.TALLEST), **wide)
    return [[axes[name] for name in row] for row in names]


class _Along:
    """Draws against a variable's one dimension: depth runs down, and anything else across."""

    def __init__(self, axis: Axes, values: xr.DataArray, label: str) -> None:
        coordinate = values[values.dims[-1]]
        self.axis, self.down = axis, coordinate.name == "depth"
        self.lines = self.down or coordinate.dtype.kind in "fM"
        self.at = coordinate.values if self.lines else np.arange(1, len(coordinate) + 1)
        along = _label(coordinate) + (" (UTC)" if coordinate.dtype.kind == "M" else "")
        axis.set(xlabel=label if self.down else along, ylabel=along if self.down else label)
        if self.down and len(self.at) > 1:
            axis.set_ylim(self.at.max(), self.at.min())
        elif coordinate.dtype.kind == "M":
            axis.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=2, maxticks=5))
            axis.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        elif not self.lines:
            axis.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))

    def line(self, values: np.ndarray, **look: Any) -> None:
        if not self.lines or len(self.at) == 1:
            look |= {"linestyle": "", "marker": "_" if "linestyle" in look else "."}
        self.axis.plot(*((values, self.at) if self.down else (self.at, values)), **look)

    def band(self, low: np.ndarray, high: np.ndarray, colour: str) -> None:
        if self.lines and len(self.at) > 1:
            fill = self.axis.fill_betweenx if self.down else self.axis.fill_between
            fill(self.at, low, high, color=colour, alpha=0.2, linewidth=0)
        else:
            bars = self.axis.hlines if self.down else self.axis.vlines
            bars(self.at, low, high, color=colour, alpha=0.45, linewidth=2)


def _flat(draws: xr.DataArray, leading: int) -> xr.DataArray:
    """With one dimension after the leading ones."""
    if draws.ndim == leading + 1:
        return draws
    values = draws.values.reshape(*draws.shape[:leading], -1)
    dims = (*draws.dims[:leading], "element")
    return type(draws)(values, dims=dims, name=draws.name, attrs=draws.attrs)


def draw_estimates(axis: Axes, runs: Sequence[Run], name: str) -> None:
    """Each posterior's median and 90 % interval with its prior's, or histograms of one number."""
    for i, run in enumerate(runs):
        after, before = run.after[name], run.before[name]
        if after.ndim == 2:
            for draws, dashes in ((after, "-"), (before, ":")):
                whole = draws.dtype.kind == "i"
                bins = np.arange(int(draws.min()), int(draws.max()) + 2) - 0.5 if whole else 30
                shape = np.histogram(draws.values, bins, density=True)
                axis.stairs(*shape, color=style.series(i), linewidth=1, linestyle=dashes)
            axis.set(xlabel=_label(after), ylabel="Density")
            continue
        along = _Along(axis, _flat(after, 2), _label(after))
        low, middle, high = np.quantile(_flat(after, 2), LEVELS, axis=(0, 1))
        along.band(low, high, style.series(i))
        along.line(middle, color=style.series(i), linewidth=1.3)
        for edge in np.quantile(_flat(before, 2), LEVELS[::2], axis=(0, 1)):
            along.line(edge, color=style.series(i), linestyle=":", linewidth=0.8)


def draw_measure(
    axis: Axes, found: Sequence[xr.DataArray], first: int, label: str, most: float | None = None
) -> None:
    """A measure at each element, for the priors from number `first` on."""
    for i, values in enumerate(found, first):
        if values.ndim:
            _Along(axis, _flat(values, 0), label).line(values.values.ravel(), color=style.series(i))
        else:
            axis.bar(i + 1, float(values), color=style.series(i))
            axis.set(xlabel="Prior", ylabel=label, xticks=[])
    (axis.set_xlim if found[0].dims == ("depth",) else axis.set_ylim)(0, most)


def plot_estimates(
    sheet: style.Sheet, sites: Sites, far: Mapping[str, Sequence[xr.DataArray]], name: str
) -> None:
    """For each site: the posteriors, the information gained, and their distance from the first."""
    rows = _rows(
        sheet, sites, ("estimate", "information", "distance"), 2.6 - 0.15 * min(len(sites), 4)
    )
    for (site, runs), (estimate, gained, distance) in zip(sites.items(), rows, strict=True):
        draw_estimates(estimate, runs, name)
        draw_measure(gained, [run.information[name] for run in runs], 0, "Information (nat)")
        draw_measure(distance, far[site], 1, "Kolmogorov distance", 1)
        estimate.set_title(style.plain(site) or "Posteriors", loc="left")
        gained.set_title("Gained from the data", loc="left")
        distance.set_title(f"From {style.plain(runs[0].prior)}", loc="left")
        if runs[0].after[name].dims[2:] == ("depth",):
            for axis in (gained, distance):
                axis.set_ylim(estimate.get_ylim())
            sheet.share("y", [gained, distance] if sheet.narrow else [estimate, gained, distance])
    _key(sheet, rows[0][0], [run.prior for run in runs])
    arrays = runs[0].after[name].ndim > 2
    sheet.note(
        "Median and 90 % interval; dotted, 90 % of the prior." if arrays else "Dotted: the prior."
    )


def _level(values: xr.DataArray, depth: float | None) -> xr.DataArray:
    return values.sel(depth=depth, method="nearest") if "depth" in values.dims else values


def plot_maps(
    sheet: style.Sheet,
    sites: Sites,
    far: Mapping[str, Sequence[xr.DataArray]],
    name: str,
    depth: float | None,
) -> None:
    """A column for each prior: the mean, its deviation, the information and the distance."""
    ((site, runs),) = sites.items()
    first, draws = runs[0].information[name], ("chain", "draw")
    if "depth" in first.dims:
        depth = float(first.mean(("y", "x")).idxmax()) if depth is None else depth
        sheet.note(f"At {float(_level(first, depth)['depth']):.3g} km.")
    fields, units = [_level(run.after[name], depth) for run in runs], runs[0].after[name].units
    gains = [_level(run.information[name], depth) for run in runs]
    rows: dict[str, tuple[list[Any], str, str]] = {
        "mean": ([f.mean(draws) for f in fields], "velocity", _label(fields[0])),
        "std": (
            [f.std(draws) for f in fields],
            "uncertainty",
            style.with_units("Deviation", units),
        ),
        "information": (gains, "count", "Information (nat)"),
        "distance": (
            [_level(f, depth) for f in far[site]],
            "count",
            "Kolmogorov distance\nfrom the first",
        ),
    }
    mosaic = [[f"{row}_{i + 1}" for i in range(len(runs))] for row in rows]
    mosaic[-1][0] = "."
    shape = np.clip(first.sizes["y"] / first.sizes["x"], 0.5, 1.3)
    height = min((sheet.width - 1.3) / len(runs) * shape, 1.7) + 0.5
    axes = sheet.panels(mosaic, min(4 * height + 0.3, style.TALLEST), compressed=True)
    for names, (maps, role, label) in zip(mosaic, rows.values(), strict=True):
        known = np.concatenate([[], *(m.values[np.isfinite(m.values)] for m in maps)])
        low, high = (known.min(), known.max()) if len(known) else (0, 1)
        look = {"vmin": low * (role == "velocity"), "vmax": high, "cmap": style.colours(role)}
        own = [axes[panel] for panel in names[-len(maps) :]]
        for axis, values, run in zip(own, maps, runs[-len(maps) :], strict=True):
            frame = geographic.frame_of(values)
            mesh = geographic.draw_field(axis, values.x, values.y, values.values, None, **look)
            geographic.geographic_axes(axis, frame, values.x, values.y)
            axis.set_title(style.plain(run.prior), loc="left")
        sheet.share("y", own)
        sheet.colour_bar(mesh, own, label)


def draw_scores(axis: Axes, table: pd.DataFrame, value: str, error: str) -> None:
    """A value with two errors either side: a row for each site, and a mark for each prior."""
    sites, priors = (list(dict.fromkeys(table[name])) for name in ("site", "prior"))
    for i, prior in enumerate(priors):
        rows, colour = table[table["prior"] == prior], style.series(i)
        at = rows["site"].map(sites.index) + 0.75 * ((i + 0.5) / len(priors) - 0.5)
        axis.errorbar(rows[value], at, xerr=2 * rows[error], fmt="o", ms=3.5, color=colour)
        if "prior_probability" in rows:
            axis.plot(rows["prior_probability"], at, "|", ms=6, color=colour)
        missing = rows[value].isna()
        for place, converged in zip(at[missing], rows["converged"][missing], strict=True):
            text, where = "not ranked" if converged else "not converged", axis.get_yaxis_transform()
            axis.text(0.03, place, text, transform=where, size=6, va="center", color=colour)
    for edge in range(1, len(sites)):
        axis.axhline(edge - 0.5, color=style.PRIOR, linewidth=0.3)
    named = [style.plain(wrapped(site, 1.0, 7)) for site in sites if site]
    axis.set_yticks(range(len(named)), named)
    axis.set_ylim(len(sites) - 0.5, -0.5)


def plot_scores(sheet: style.Sheet, table: pd.DataFrame, conclusions: pd.DataFrame) -> None:
    """Leave-one-out, the evidence, and a panel for each conclusion."""
    stated = {
        f"conclusion_{i}": pair
        for i, pair in enumerate(conclusions.groupby("conclusion", sort=False), 1)
    }
    mosaic = style.in_rows(["loo", "evidence", *stated], 1 if sheet.narrow else 2)
    height = len(mosaic) * (1.05 + 0.12 * len(table)) + 0.5
    axes = sheet.panels(mosaic, min(height, style.TALLEST))
    for panel, value, error, title, label in (
        ("loo", "elpd_diff", "elpd_diff_se", "Leave-one-out", "elpd less the best"),
        ("evidence", "log_bayes_factor", "log_bayes_factor_error", "Evidence", "Log Bayes factor"),
    ):
        draw_scores(axes[panel], table, value, error)
        axes[panel].axvline(0, color=style.PRIOR, linewidth=0.6, zorder=0)
        axes[panel].set(xlabel=f"{label} (nat)")
        axes[panel].set_title(title, loc="left")
    for panel, (name, rows) in stated.items():
        rows = rows.assign(converged=rows["probability"].notna())
        draw_scores(axes[panel], rows, "probability", "error")
        axes[panel].set(xlabel="Probability", xlim=(-0.03, 1.03))
        axes[panel].set_title(style.plain(name), loc="left")
    sheet.note("Bars: two standard errors." + " Ticks: before the data." * bool(stated))
    _key(sheet, axes["loo"], list(dict.fromkeys(table["prior"])))


def draw_check(axis: Axes, runs: Sequence[Run], name: str, prior: bool) -> None:
    """90 % of the replicas beside the data; a posterior's are drawn less the data."""
    for i, run in enumerate(runs):
        observed = _flat(run.after.observed_data[name], 0)
        dim, rows = observed.dims[0], np.flatnonzero(np.isfinite(observed.values))
        if observed[dim].dtype.kind not in "fM" and len(rows) > MOST_DATA:
            rows = rows[np.argsort(observed.values[rows])]
            dim = f"{dim} (some, in order of value)"
        rows = rows[:: math.ceil(len(rows) / MOST_DATA)]
        shown = observed[rows].rename({observed.dims[0]: "period" if "period" in str(dim) else dim})
        replicas = _flat((run.before if prior else run.after).posterior_predictive[name], 2)
        origin = 0.0 if prior else shown.values
        label = _label(observed if prior else observed.rename("replica less datum"))
        along = _Along(axis, shown, label)
        low, high = np.nanquantile(replicas.values[..., rows], LEVELS[::2], axis=(0, 1)) - origin
        along.band(low, high, style.series(i))
        for edge in (low, high) if along.lines else ():
            along.line(edge, color=style.series(i), linewidth=0.6)
    along.line(shown.values - origin, color=style.DATA, marker="." * prior, markersize=3, lw=0.6)


def plot_checks(sheet: style.Sheet, sites: Sites, data: str | None) -> None:
    """For each site, what the priors and the posteriors predict."""
    rows = _rows(sheet, sites, ("prior", "posterior"), 1.8)
    for (site, runs), row in zip(sites.items(), rows, strict=True):
        name = data or str(next(iter(runs[0].after.log_likelihood.data_vars)))
        for axis, which in zip(row, ("Prior", "Posterior"), strict=True):
            draw_check(axis, runs, name, which == "Prior")
            axis.set_title(f"{which} predictive{style.plain(site and f': {site}')}", loc="left")
    _key(sheet, rows[0][0], [run.prior for run in runs])
    sheet.note("90 % of the replicas, with noise; black, the data.")
