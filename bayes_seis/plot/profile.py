"""The figure of a profile's posterior."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from bayes_seis.plot import style
from bayes_seis.plot.marginals import draw_marginal

if TYPE_CHECKING:
    from bayes_seis.posterior.profile import ProfilePosterior

METRES_UNDER = 0.5  # km. Shallower surveys are drawn in m and m/s.


def _units(result: ProfilePosterior) -> tuple[float, str]:
    return (1000.0, "m") if result.resolution.depth[-1] < METRES_UNDER else (1.0, "km")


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
        bins, edges * scale, density, cmap=style.colours("davos_r"), norm=norm, rasterized=True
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
    datum = " below the sea floor" if result.attrs["water_depth"] else ""
    axis.set(xlabel=f"Vs ({unit}/s)", ylabel=f"Depth{datum} ({unit})", ylim=(edges[-1] * scale, 0))


def draw_interfaces(axis: Axes, result: ProfilePosterior) -> None:
    """The probability of an interface in each of 50 ranges of depth."""
    scale, unit = _units(result)
    edges = result.resolution.depth.values
    posterior, prior = (result.interface_probability(edges, prior=p) for p in (False, True))
    axis.stairs(posterior, edges * scale, orientation="horizontal", fill=True, color=style.FILL)
    axis.stairs(prior, edges * scale, orientation="horizontal", color=style.PRIOR, linewidth=1.2)
    _veil(axis, result)
    axis.set(xlabel=f"Probability in {edges[1] * scale:.2g} {unit}", ylim=(edges[-1] * scale, 0))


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
        axis.set_xscale("log")
        steps = (1, 2, 5) if period.max() < 100 * period.min() else (1,)
        axis.xaxis.set_major_locator(LogLocator(subs=steps))
        axis.xaxis.set_major_formatter("{x:g}")
        axis.xaxis.set_minor_formatter(NullFormatter())
    axis.set_title(style.plain(observed.attrs["long_name"]), loc="left")


@style.drawing()
def plot_profile(result: ProfilePosterior) -> Figure:
    """Vs with depth, interfaces, the fit to each curve and the number of layers."""
    names = [str(name) for name in result.observed_data.data_vars]
    columns = 1 if len(names) < 3 else max(2, math.isqrt(len(names)))
    rows = math.ceil((len(names) + 1) / columns)
    figure = style.new_figure(style.PAGE * (0.7 + 0.3 * columns), max(4.6, 1.6 * rows))
    grid = figure.add_gridspec(rows, 2 + columns, width_ratios=[2.6, 1] + [2.2] * columns)
    density = figure.add_subplot(grid[:, 0])
    interfaces = figure.add_subplot(grid[:, 1], sharey=density)
    small = [figure.add_subplot(grid[i // columns, 2 + i % columns]) for i in range(len(names) + 1)]

    draw_density(density, result)
    density.set_title("Shear velocity", loc="left")
    draw_interfaces(interfaces, result)
    interfaces.set_title("Interfaces", loc="left")
    interfaces.tick_params(labelleft=False)
    for axis, name in zip(small, names, strict=False):
        draw_fit(axis, result, name)
    small[0].legend()
    counts = result["n_layers"].values, result.prior["n_layers"].values
    draw_marginal(small[-1], *counts, "Layers, with the half-space")
    small[-1].set_title("Number of layers", loc="left")
    small[-1].margins(y=0.3)
    small[-1].legend(ncols=2, loc="upper center")
    style.letter([density, interfaces, *small])
    figure.legend(*density.get_legend_handles_labels(), loc="outside lower left", ncols=5)
    return figure
