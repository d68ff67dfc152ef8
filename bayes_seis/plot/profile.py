"""The figure of a profile's posterior."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from bayes_seis.plot import style
from bayes_seis.plot.marginals import draw_marginal
from bayes_seis.plot.scales import period_axis

if TYPE_CHECKING:
    from bayes_seis.posterior.profile import ProfilePosterior

METRES_UNDER = 0.5  # km. Shallower surveys are drawn in m and m/s.


def _units(result: ProfilePosterior) -> tuple[float, str]:
    return (1000.0, "m") if result.resolution.depth[-1] < METRES_UNDER else (1.0, "km")


def _depth_axis(axis: Axes, result: ProfilePosterior) -> None:
    scale, unit = _units(result)
    datum = " below the sea floor" if result.attrs["water_depth"] else ""
    bottom = float(result.resolution.depth[-1]) * scale
    axis.set(ylabel=f"Depth{datum} ({unit})", ylim=(bottom, 0))


def _veil(axis: Axes, result: ProfilePosterior) -> None:
    """Hatch the depths at which the data say nothing."""
    depth, resolved = result.resolution.depth.values, result.resolution.resolved.values
    edges = (
        np.concatenate([depth[:1], (depth[1:] + depth[:-1]) / 2, depth[-1:]]) * _units(result)[0]
    )
    changes = np.flatnonzero(np.diff(~resolved, prepend=False, append=False))
    for i, (top, bottom) in enumerate(edges[changes].reshape(-1, 2)):
        label = "only the prior" if i == 0 else None
        veil: Any = {"facecolor": (1, 1, 1, 0.5), "edgecolor": "#b8b8b8", "hatch": "///"}
        axis.axhspan(top, bottom, linewidth=0, zorder=3, label=label, **veil)


def draw_density(axis: Axes, result: ProfilePosterior) -> None:
    """The density of Vs at each depth, with its median and intervals."""
    scale, unit = _units(result)
    edges = np.linspace(0, float(result.resolution.depth[-1]), 201)
    depth = (edges[1:] + edges[:-1]) / 2
    vs, prior = (result.at(depth, prior=p).values.reshape(-1, 200) * scale for p in (False, True))
    bins = np.linspace(min(vs.min(), prior.min()), max(vs.max(), prior.max()), 101)
    density = np.array([np.histogram(column, bins, density=True)[0] for column in vs.T])
    norm = PowerNorm(0.7, 0, np.quantile(density.max(axis=1), 0.9))
    mesh = axis.pcolormesh(
        bins, edges * scale, density, cmap=style.colours("density"), norm=norm, rasterized=True
    )
    bar: Any = {
        "location": "bottom",
        "ticks": MaxNLocator(3),
        "aspect": 35,
        "pad": 0.01,
        "extend": "max",
    }
    axis.figure.colorbar(mesh, ax=axis, label=f"Posterior density (s/{unit})", **bar)
    for draws, levels, label, look in (
        (vs, [0.5], "median", {"color": style.ESTIMATE, "linewidth": 1.4}),
        (vs, [0.25, 0.75], "50 % interval", {"color": style.ESTIMATE, "linewidth": 0.6}),
        (vs, [0.05, 0.95], "90 % interval", {"color": style.ESTIMATE, "linestyle": "--"}),
        (prior, [0.05, 0.95], "90 % of the prior", {"color": style.PRIOR, "linestyle": ":"}),
    ):
        axis.plot(np.quantile(draws, levels, axis=0).T, depth * scale, **look)[0].set_label(label)
    _veil(axis, result)
    axis.set_xlabel(f"Vs ({unit}/s)")
    _depth_axis(axis, result)


def draw_interfaces(axis: Axes, result: ProfilePosterior) -> None:
    """The probability of an interface in each of 50 ranges of depth."""
    scale, unit = _units(result)
    edges = result.resolution.depth.values
    posterior, prior = (result.interface_probability(edges, prior=p) for p in (False, True))
    axis.stairs(posterior, edges * scale, orientation="horizontal", fill=True, color=style.FILL)
    axis.stairs(prior, edges * scale, orientation="horizontal", color=style.PRIOR, linewidth=1.2)
    _veil(axis, result)
    axis.set_xlabel(f"Probability\nin {edges[1] * scale:.2g} {unit}")
    _depth_axis(axis, result)


def draw_fit(axis: Axes, result: ProfilePosterior, name: str) -> None:
    """One curve, with what the ensemble predicts for it."""
    observed = result.observed_data[name]
    ratio = observed.attrs["units"] == "1"
    scale, unit = (1.0, "") if ratio else _units(result)
    period = observed[observed.dims[0]].values
    for group, alpha, label in (
        ("posterior_predictive", 0.2, "90 % with noise"),
        ("predicted", 0.55, "90 % of predictions"),
    ):
        low, high = np.nanquantile(result.groups[group][name], [0.05, 0.95], axis=(0, 1)) * scale
        if len(period) == 1:
            axis.vlines(period, low, high, style.FILL, alpha=alpha, linewidth=8, label=label)
            continue
        axis.fill_between(
            period, low, high, color=style.FILL, alpha=alpha, linewidth=0, label=label
        )
    stated: Any = result.groups.get("constant_data", {})
    sigma = stated.get(f"{name}_sigma")
    errors = None if sigma is None else sigma.values * scale
    marks: Any = {"markersize": 2.2, "elinewidth": 0.6, "color": style.DATA}
    axis.errorbar(period, observed.values * scale, errors, fmt="o", label="data", **marks)
    axis.set(xlabel="Period (s)", ylabel="H/V" if ratio else f"Velocity ({unit}/s)")
    if period.max() > 10 * period.min():
        period_axis(axis)
    axis.set_title(style.plain(observed.attrs["long_name"]), loc="left")


def _layout(sheet: style.Sheet, small: list[str]) -> dict[str, Axes]:
    """The two tall panels, with the small ones beside them or, in one column, under them."""
    tall = [["vs"] * 5 + ["interfaces"] * 2]
    if sheet.narrow:
        rows = style.in_rows(small, 2)
        heights = [3.9, 1.55 * len(rows)]
        return sheet.panels([[tall], [rows]], sum(heights) + 0.7, height_ratios=heights)
    columns = 1 if len(small) < 4 else 2 if len(small) < 13 else 3
    rows = style.in_rows(small, columns)
    widths = [4.4, 2.6 if columns == 1 else 2.1 * columns]
    return sheet.panels([[tall, rows]], max(4.6, 1.6 * len(rows)), width_ratios=widths)


def plot_profile(sheet: style.Sheet, result: ProfilePosterior) -> None:
    """Vs with depth, interfaces, the fit to each curve and the number of layers."""
    names = [str(name) for name in result.observed_data.data_vars]
    fits = ["fit"] + [f"fit_{i}" for i in range(2, len(names) + 1)]
    axes = _layout(sheet, [*fits[: len(names)], "layers"])
    draw_density(axes["vs"], result)
    draw_interfaces(axes["interfaces"], result)
    sheet.share("y", [axes["vs"], axes["interfaces"]])
    sheet.legend(axes["vs"])
    for panel, name in zip(fits, names, strict=False):
        draw_fit(axes[panel], result, name)
        sheet.legend(axes[panel])
    counts = result["n_layers"].values, result.prior["n_layers"].values
    draw_marginal(axes["layers"], *counts, "Layers and half-space")
    sheet.legend(axes["layers"])
    titles = {"vs": "Shear velocity", "interfaces": "Interfaces", "layers": "Number of layers"}
    for name, title in titles.items():
        axes[name].set_title(title, loc="left")
