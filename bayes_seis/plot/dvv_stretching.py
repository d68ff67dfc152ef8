"""Correlations day by day, their similarity to stretched references, and the dv/v that follows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import matplotlib.dates as mdates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_seis.plot import style
from bayes_seis.plot.dvv import date_axis

if TYPE_CHECKING:
    from bayes_seis.measure.stretching import DvvMeasurement

MOST_COLUMNS = 3000


def draw_matrix(
    axis: Axes, time: np.ndarray, y: np.ndarray, values: np.ndarray, **look: Any
) -> Any:
    """An array (time, y) as an image in which missing days stay blank."""
    days = mdates.date2num(time)
    spacing = float(np.median(np.diff(days))) if len(days) > 1 else 1.0
    grid = np.linspace(days[0], days[-1], min(round(np.ptp(days) / spacing) + 1, MOST_COLUMNS))
    nearest = np.searchsorted((days[1:] + days[:-1]) / 2, grid)
    # A gap narrower than a pixel would blank the whole pixel.
    near = np.abs(days[nearest] - grid) < max(0.75 * spacing, np.ptp(days) / 500)
    image = np.where(near[:, None], values[nearest], np.nan)
    half = (y[1] - y[0]) / 2
    extent = days[0] - spacing / 2, days[-1] + spacing / 2, y[0] - half, y[-1] + half
    return axis.imshow(
        image.T, origin="lower", aspect="auto", interpolation_stage="data", extent=extent, **look
    )


def draw_correlations(
    axis: Axes, time: np.ndarray, daily: np.ndarray, lags: np.ndarray, windows: np.ndarray
) -> Any:
    """Each day scaled by its coda, with the windows marked at the right."""
    coda = (np.abs(lags) >= windows.min()) & (np.abs(lags) <= windows.max())
    size = np.sqrt(np.mean(daily[:, coda].astype(float) ** 2, axis=1, keepdims=True))
    scaled = daily / np.where(size > 0, size, np.nan)
    image = draw_matrix(axis, time, lags, scaled, cmap=style.colours("vik"), vmin=-3, vmax=3)
    for lag in np.unique([windows, -windows]):
        axis.axhline(lag, 0.98, 1, color=style.DATA)
    axis.set(ylabel="Lag (s)", ylim=lags[[0, -1]])
    return image


def draw_series(axis: Axes, series: DvvMeasurement) -> None:
    """dv/v with its standard error; flagged days are crosses."""
    good, time = series.flag == "", series.time
    low, high = series.dvv - series.sigma, series.dvv + series.sigma
    axis.vlines(time[good], low[good], high[good], color=style.FILL, linewidth=0.4, alpha=0.6)
    axis.plot(time[good], series.dvv[good], ".", color=style.DATA, markersize=2)
    for flag, marker in zip(np.unique(series.flag[~good]), "x+1", strict=False):
        at = series.flag == flag
        axis.plot(time[at], series.dvv[at], marker, color=style.WARNING, markersize=3, label=flag)
    if not good.all():
        axis.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0, borderpad=0)
    axis.set_ylabel("dv/v (%)")


@style.drawing()
def plot_stretching(
    series: DvvMeasurement, daily: np.ndarray, lags: np.ndarray, windows: np.ndarray, title: str
) -> Figure:
    """The correlation matrix, the similarity matrix, dv/v, its coefficient and any clock errors."""
    clocks = series.clock_errors
    heights = [2, 1.6, 1.4, 0.7] + [0.7] * (len(clocks) > 0)
    figure = style.new_figure(style.PAGE, 1.2 * sum(heights))
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    image = draw_correlations(axes[0], series.time, daily, lags, windows)
    figure.colorbar(image, label="Amplitude / coda rms", pad=0.01, aspect=15)
    look = {"cmap": style.colours("batlow"), "vmin": 0, "vmax": 1}
    image = draw_matrix(axes[1], series.time, series.trials, series.similarity, **look)
    figure.colorbar(image, label="Correlation", pad=0.01, aspect=12)
    axes[1].set_ylabel("dv/v (%)")
    draw_series(axes[2], series)
    axes[3].plot(series.time, series.correlation, ".", color=style.DATA, markersize=2)
    axes[3].set_ylabel("Correlation")
    for _, pair in clocks.groupby("pair"):
        axes[4].plot(pair["time"].to_numpy(), pair["clock_error_s"].to_numpy(), ".", markersize=2)
        axes[4].set_ylabel("Seconds")
    titles = title, "Similarity", f"{series.name}, with standard errors", "Best fit", "Clock error"
    for axis, text in zip(axes, titles, strict=False):
        axis.set_title(style.plain(text), loc="left")
    axes[-1].set_xlim(image.get_extent()[:2])
    date_axis(axes[-1])
    style.letter(axes)
    return figure
