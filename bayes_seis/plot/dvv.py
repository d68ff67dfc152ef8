"""A dv/v series with its components and the probability of a step."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import matplotlib.dates as mdates
import numpy as np
from matplotlib.axes import Axes

from bayes_seis.plot import style
from bayes_seis.plot.scales import date_axis

if TYPE_CHECKING:
    import xarray as xr

    from bayes_seis.posterior.dvv import DvvPosterior

CURVE_TIMES = 900
BINS = 400


def draw_curve(axis: Axes, draws: xr.DataArray, colour: Any, label: str) -> None:
    """The median and the 90 % interval of `(chain, draw, time)` values."""
    low, median, high = np.quantile(draws.values, [0.05, 0.5, 0.95], axis=(0, 1))
    axis.fill_between(draws["time"].values, low, high, color=colour, alpha=0.25, linewidth=0)
    axis.plot(draws["time"].values, median, color=colour, label=style.plain(label))


def draw_values(axis: Axes, time: np.ndarray, values: np.ndarray, outlier: np.ndarray) -> None:
    """Dots, with outliers as crosses that stay at the edge if they lie beyond the rest."""
    size = 1.5 if len(time) > 300 else 3
    good = values[~outlier]
    dots: Any = {"markersize": size, "alpha": 0.5, "zorder": 1, "rasterized": len(time) > 2000}
    axis.plot(time[~outlier], good, ".", color=style.DATA, label="data", **dots)
    if outlier.any():
        margin = 0.1 * np.ptp(good)
        shown = np.clip(values[outlier], good.min() - margin, good.max() + margin)
        axis.plot(time[outlier], shown, "x", color=style.PRIOR, markersize=3, label="outliers")


def draw_step_probability(axis: Axes, result: DvvPosterior, times: np.ndarray) -> None:
    """The probability of a step near each time, with the likely steps' sizes."""
    reach = np.timedelta64(round(result.resolution_days * 86_400), "s")
    reach = max(reach, (times[1] - times[0]).astype("timedelta64[s]"))
    probability = [result.step_probability(time - reach, time + reach) for time in times]
    axis.fill_between(times, probability, step="mid", color=style.ESTIMATE, linewidth=0.4)
    for i, step in enumerate(result.steps().itertuples()):
        size, low, high = (
            style.signed(v, ".2g") for v in (step.size, step.size_low, step.size_high)
        )
        along = (step.time.to_datetime64() - times[0]) / (times[-1] - times[0])
        side = "left" if along < 0.2 else "right" if along > 0.8 else "center"
        place = mdates.date2num(step.time), 1.05 + 0.24 * (i % 3)
        axis.annotate(f"{size} % ({low} to {high})", place, ha=side, size=6)
    axis.set(ylim=(0, 1.8), yticks=[0, 0.5, 1], ylabel="Probability")
    axis.set_title(f"A step within {reach / np.timedelta64(1, 'D'):.2g} days", loc="left")


def _evenly(time: np.ndarray, number: int) -> np.ndarray:
    return time[0] + (time[-1] - time[0]) * np.linspace(0, 1, number)


def plot_dvv(sheet: style.Sheet, result: DvvPosterior) -> None:
    """The fit, the steps, the other components, the residuals and the step probability."""
    names = "fit", "steps", "components", "residuals", "probability"
    heights = [2.2, 1.3, 1.3, 1, 1.3]
    axes = list(sheet.panels([[name] for name in names], 7.4, height_ratios=heights).values())
    fit, steps, others, residuals, probability = axes
    observed, outlier = result.observed_data["dvv"], result.constant_data["outlier"].values
    time = observed["time"].values
    parts = result.components(_evenly(time, CURVE_TIMES))

    window = result.settings["smoothing_days"]
    draw_values(fit, time, observed.values, outlier)
    draw_curve(fit, parts["dvv"], style.ESTIMATE, "model" + " before smoothing" * (window > 0))
    name = style.plain(result.attrs["series_name"] or "Series")
    name += f", smoothed over {window:g} days" * (window > 0)
    fit.set_title(name, loc="left")
    draw_curve(steps, parts["steps"], style.ESTIMATE, "steps")
    steps.set_title("Steps and their healing", loc="left")

    parts["trend"] = parts["trend"] - parts["trend"].mean("time")
    shown = [n for n in parts if n not in ("steps", "dvv") and np.abs(parts[n]).max() > 1e-12]
    for i, component in enumerate(shown):
        draw_curve(others, parts[component], style.series(i), str(component))
    others.set_title("Other components", loc="left")
    rest = observed.values - result.predicted["dvv"].mean(("chain", "draw")).values
    draw_values(residuals, time, rest, outlier)
    residuals.axhline(0, color=style.ESTIMATE, linewidth=0.6)
    residuals.set_title("Residuals: errors and wander", loc="left")
    draw_step_probability(probability, result, _evenly(time, BINS))

    for axis in axes[:4]:
        axis.set_ylabel("dv/v (%)")
    for axis in axes:
        axis.set_xlim(time[0], time[-1])
        date_axis(axis, sheet.width)
    sheet.share("x", axes)
    sheet.legend(fit)
    sheet.legend(others)
    sheet.note("Lines are medians; bands and brackets are 90 % intervals.")
