"""The sizes of steps in dv/v over a network."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.plot import style
from bayes_seis.plot.geographic import draw_scale_bar, geographic_axes

if TYPE_CHECKING:
    import pandas as pd

LIKELY = 0.5
MOST_LABELS = 30


def draw_steps(axis: Axes, x: np.ndarray, y: np.ndarray, table: pd.DataFrame) -> Any:
    """A disc coloured by size where a step is likely, and a small ring elsewhere."""
    likely, size = table["probability"].to_numpy() >= LIKELY, table["size"].to_numpy(float)
    limit = float(np.abs(size[likely]).max()) if likely.any() else 1.0
    look: dict[str, Any] = {"cmap": style.colours("vik_r"), "vmin": -limit, "vmax": limit}
    discs = axis.scatter(x[likely], y[likely], 130, size[likely], edgecolors="k", zorder=4, **look)
    axis.scatter(x[~likely], y[~likely], 30, facecolors="white", edgecolors=style.PRIOR, zorder=4)
    for i, row in enumerate(table.itertuples() if len(table) <= MOST_LABELS else ()):
        text = f"{style.plain(row.Index)}, p = {row.probability:.2f}"
        if likely[i]:
            text += f"\n{row.size:+.2f} ({row.size_low:+.2f} to {row.size_high:+.2f})"
        axis.annotate(text, (x[i], y[i]), (0, 9), textcoords="offset points", ha="center", size=7)
    return discs


@style.drawing()
def plot_steps(table: pd.DataFrame, period: str) -> Figure:
    """A map of rows with a latitude, a longitude and the columns of `DvvPosterior.step`."""
    latitude, longitude = (table[name].to_numpy(float) for name in ("latitude", "longitude"))
    frame = LocalFrame.around(latitude, longitude)
    x, y = frame.to_xy(latitude, longitude)
    margin = 0.25 * max(np.ptp(x), np.ptp(y)) or 1.0
    figure = style.new_figure(5.2, 4.6)
    figure.set_layout_engine("compressed")
    axis = figure.subplots()
    geographic_axes(
        axis, frame, np.append(x - margin, x + margin), np.append(y - margin, y + margin)
    )
    figure.colorbar(draw_steps(axis, x, y, table), label="Step in dv/v (%)", shrink=0.7)
    draw_scale_bar(axis)
    axis.set_title(f"Steps from {style.plain(period)}, with 90 % intervals", loc="left")
    return figure
