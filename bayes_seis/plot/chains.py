"""How the chains moved: traces and ranks."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_seis.plot import style

if TYPE_CHECKING:
    import xarray as xr

RANK_BINS = 20
MOST_POINTS = 1000  # Of a chain's trace.


def draw_trace(axis: Axes, draws: xr.DataArray) -> None:
    """Each chain's draws in order."""
    shown = draws[:, :: -(-draws.shape[1] // MOST_POINTS)]
    for chain, values in enumerate(shown.values):
        label = f"chain {chain}" if len(shown) <= len(style.SERIES) else None
        axis.plot(shown["draw"], values, color=style.series(chain), lw=0.4, alpha=0.75, label=label)
    if draws.dtype.kind == "i":
        axis.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axis.set(xlabel="Draw", ylabel=style.with_units("Value", draws.attrs.get("units")))
    axis.margins(x=0)


def draw_ranks(axis: Axes, draws: xr.DataArray) -> None:
    """A histogram for each chain of its draws' ranks among all (Vehtari et al., 2021)."""
    # Ties are broken at random, or a count of layers would look lumpy however well it mixed.
    order = np.lexsort((np.random.default_rng(0).random(draws.size), draws.values.ravel()))
    ranks = 100 * (np.argsort(order).reshape(draws.shape) + 0.5) / draws.size
    edges = np.linspace(0, 100, RANK_BINS + 1)
    counts = np.array([np.histogram(chain, edges)[0] for chain in ranks])
    even = draws.shape[1] / RANK_BINS
    scale = 0.9 / max(counts.max(), 1.5 * even)
    for chain, count in enumerate(counts):
        axis.stairs(
            chain + scale * count, edges, baseline=chain, fill=True, color=style.series(chain)
        )
    levels = np.arange(len(counts)) + scale * even
    axis.hlines(levels, 0, 100, style.DATA, "--", lw=0.5, label="expected of chains that agree")
    step = len(counts) // 9 + 1
    axis.set_yticks(levels[::step], [str(chain) for chain in range(0, len(counts), step)])
    axis.set(xlabel="Rank among all draws (%)", ylabel="Chain", xlim=(0, 100))
    axis.set_ylim(0, len(counts))


def plot_chains(
    sheet: style.Sheet,
    draw: Callable[[Axes, xr.DataArray], None],
    scalars: Mapping[str, xr.DataArray],
) -> None:
    """A panel for each labelled `(chain, draw)` array, titled with its `r_hat` and `ess`."""
    columns = 1 if sheet.narrow else min(len(scalars), 2)
    rows = style.in_rows(list(scalars), columns)
    axes = sheet.panels(rows, 0.9 + (1.0 if sheet.narrow else 1.3) * len(rows))
    for label, draws in scalars.items():
        draw(axes[label], draws)
        title = style.plain(label)
        if np.isfinite(draws.attrs["r_hat"]):
            title += f": R-hat {draws.attrs['r_hat']:.3f}, ESS {draws.attrs['ess']:,.0f}"
        axes[label].set_title(title, loc="left")
        sheet.legend(axes[label])
    if len({draws.shape for draws in scalars.values()}) == 1:
        for column in zip(*rows, strict=True):
            sheet.share("x", [axes[label] for label in column if label != "."])
    if all({"latitude", "longitude"} <= {*draws.coords} for draws in scalars.values()):
        places = {(float(d["latitude"]), float(d["longitude"])) for d in scalars.values()}
        if len(places) == 1:
            sheet.note("The node at latitude {:.3f}°, longitude {:.3f}°.".format(*places.pop()))
