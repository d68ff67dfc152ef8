"""Histograms of single quantities."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_seis.plot import style

if TYPE_CHECKING:
    import xarray as xr


def draw_marginal(axis: Axes, posterior: np.ndarray, prior: np.ndarray | None, label: str) -> None:
    """The posterior's histogram, with the prior's outline over the same range."""
    if posterior.dtype.kind == "i":
        both = posterior if prior is None else np.append(posterior, prior)
        edges = np.arange(both.min() - 0.5, both.max() + 1)
        axis.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    else:
        edges = np.histogram_bin_edges(posterior, 30)
    density = np.histogram(posterior, edges, density=True)[0]
    axis.stairs(density, edges, fill=True, color=style.FILL, label="posterior")
    if prior is not None:
        density = np.histogram(prior, edges)[0] / (prior.size * np.diff(edges))
        axis.stairs(density, edges, color=style.PRIOR, linewidth=1.2, label="prior")
    axis.set(xlabel=label, ylabel="Probability" if posterior.dtype.kind == "i" else "Density")


@style.drawing()
def plot_marginals(scalars: Mapping[str, xr.DataArray], prior: xr.Dataset | None) -> Figure:
    """A panel for each labelled `(chain, draw)` array."""
    columns = min(len(scalars), 4)
    rows = math.ceil(len(scalars) / columns)
    figure = style.new_figure(max(style.COLUMN, style.PAGE * columns / 4), 0.4 + 1.6 * rows)
    for i, (label, draws) in enumerate(scalars.items()):
        before = None
        if prior is not None and draws.name in prior:
            variable = prior[draws.name]
            before = variable.sel({dim: draws[dim] for dim in variable.dims[2:]}).values
        units = draws.attrs.get("units", "1")
        axis = figure.add_subplot(rows, columns, i + 1)
        draw_marginal(
            axis, draws.values, before, style.plain(label + f" ({units})" * (units != "1"))
        )
    figure.legend(*axis.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
