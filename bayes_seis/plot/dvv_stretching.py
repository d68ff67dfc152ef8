"""Correlations day by day, their similarity to stretched references, and the dv/v that follows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import matplotlib.dates as mdates
import numpy as np
from matplotlib.axes import Axes

from bayes_seis.plot import style
from bayes_seis.plot.scales import date_axis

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
    image = draw_matrix(axis, time, lags, scaled, cmap=style.colours("amplitude"), vmin=-3, vmax=3)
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
    axis.set_ylabel("dv/v (%)")


def plot_stretching(
    sheet: style.Sheet,
    series: DvvMeasurement,
    daily: np.ndarray,
    lags: np.ndarray,
    windows: np.ndarray,
    title: str,
) -> None:
    """The correlation matrix, the similarity matrix, dv/v, its coefficient and any clock errors."""
    clocks = series.clock_errors
    heights = {"correlations": 2, "similarity": 1.6, "dvv": 1.4, "coefficient": 0.8}
    heights |= {"clocks": 0.8} if len(clocks) else {}
    ratios = list(heights.values())
    axes = sheet.panels([[name] for name in heights], 1.2 * sum(ratios), height_ratios=ratios)
    image = draw_correlations(axes["correlations"], series.time, daily, lags, windows)
    sheet.colour_bar(image, [axes["correlations"]], "Amplitude / coda RMS", pad=0.01, aspect=20)
    look = {"cmap": style.colours("sequence"), "vmin": 0, "vmax": 1}
    image = draw_matrix(axes["similarity"], series.time, series.trials, series.similarity, **look)
    sheet.colour_bar(image, [axes["similarity"]], "Correlation", pad=0.01, aspect=16)
    axes["similarity"].set_ylabel("dv/v (%)")
    draw_series(axes["dvv"], series)
    sheet.legend(axes["dvv"])
    sheet.note("Marks at the right of the correlations bound the windows of the coda.")
    axes["coefficient"].plot(series.time, series.correlation, ".", color=style.DATA, markersize=2)
    axes["coefficient"].set_ylabel("Correlation")
    for _, pair in clocks.groupby("pair"):
        axes["clocks"].plot(pair["time"].to_numpy(), pair["clock_error_s"].to_numpy(), ".", ms=2)
        axes["clocks"].set_ylabel("Error (s)")
    titles = title, "Similarity", f"{series.name}, with standard errors", "Best fit", "Clocks"
    for axis, text in zip(axes.values(), titles, strict=False):
        axis.set_title(style.plain(text), loc="left")
        axis.set_xlim(image.get_extent()[:2])
        date_axis(axis, sheet.width)
    sheet.share("x", list(axes.values()))
