"""The figure of a 1-D model from earthquakes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from bayes_seis.plot import style
from bayes_seis.plot.marginals import draw_marginal

if TYPE_CHECKING:
    from bayes_seis.posterior.velocity_model import VelocityModelPosterior

NAMED_STATIONS = 16  # More than this are numbered.
_LABELS = {"vp": "Vp (km/s)", "vs": "Vs (km/s)", "vp_vs": "Vp/Vs"}
_PHASES = {phase.lower(): colour for phase, colour in style.PHASES.items()}


def _depth_axis(axis: Axes, result: VelocityModelPosterior) -> None:
    axis.set(ylabel="Depth below sea level (km)", ylim=result.settings["extent_km"][::-1])


def draw_profile(axis: Axes, result: VelocityModelPosterior, name: str) -> None:
    """Vp, Vs or their ratio with depth: median, intervals, and the prior's interval."""
    top, bottom = result.settings["extent_km"]
    depth = np.linspace(top, bottom, 300)
    levels = np.quantile(result.at(depth, name), [0.05, 0.25, 0.5, 0.75, 0.95], axis=(0, 1))
    for n, alpha, label in ((0, 0.25, "90 % interval"), (1, 0.5, "50 % interval")):
        band: Any = {"color": style.FILL, "alpha": alpha, "linewidth": 0, "label": label}
        axis.fill_betweenx(depth, levels[n], levels[4 - n], **band)
    axis.plot(levels[2], depth, color=style.ESTIMATE, label="median")
    prior = np.quantile(result.at(depth, name, prior=True), [0.05, 0.95], axis=(0, 1))
    axis.plot(prior.T, depth, ":", color=style.PRIOR)[0].set_label("90 % of the prior")
    axis.locator_params("x", nbins=3)
    margin = 0.15 * np.ptp(levels) + 0.01 * levels.max()
    axis.set(xlabel=_LABELS[name], xlim=(levels.min() - margin, levels.max() + margin))
    _depth_axis(axis, result)


def draw_depths(axis: Axes, result: VelocityModelPosterior) -> None:
    """Each event's depth with its 90 % interval, from the shallowest."""
    levels = np.quantile(result["hypocentre_depth"], [0.05, 0.5, 0.95], axis=(0, 1))
    low, middle, high = levels[:, np.argsort(levels[1])]
    rank = np.arange(1, len(middle) + 1)
    axis.vlines(rank, low, high, style.FILL, alpha=0.5, linewidth=0.8)
    axis.plot(rank, middle, ".", color=style.ESTIMATE, markersize=1.5)
    axis.set_xlabel("Events, by depth")
    axis.locator_params("x", integer=True)
    _depth_axis(axis, result)


def draw_delays(axis: Axes, result: VelocityModelPosterior) -> None:
    """Each station's delays with their 90 % intervals, in the order of the first phase's."""
    places: dict[str, int] = {}
    for offset, (wave, colour) in zip((-0.15, 0.15), _PHASES.items(), strict=True):
        if f"delay_{wave}" not in result.posterior:
            continue
        draws = result[f"delay_{wave}"]
        low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=(0, 1))
        codes = draws[f"station_{wave}"].values
        for code in codes[np.argsort(middle)].tolist():
            places.setdefault(code, len(places) + 1)
        x = np.array([places[code] for code in codes.tolist()]) + offset
        axis.vlines(x, low, high, colour, alpha=0.5, linewidth=0.8)
        axis.plot(x, middle, ".", color=colour, markersize=2.5)
    if not places:
        axis.text(0.5, 0.5, "held fixed", ha="center", transform=axis.transAxes)
    if len(places) <= NAMED_STATIONS:
        axis.set_xticks(list(places.values()), map(style.plain, places), rotation=90, size=6)
    axis.axhline(0, color=style.PRIOR, linewidth=0.5)
    axis.set(xlabel="Stations, by delay", ylabel="Delay (s)")


def draw_residuals(axis: Axes, result: VelocityModelPosterior) -> None:
    """Mean residuals against distance. The largest 2 % are drawn at the edge."""
    used = result.residuals().query("status == 'used'")
    limit = 1.1 * np.quantile(np.abs(used.residual_s), 0.98) + 1e-6
    for wave, colour in _PHASES.items():
        own = used[used.phase == wave.upper()]
        marks: Any = {"s": 3, "linewidths": 0, "color": colour, "rasterized": True}
        axis.scatter(
            own.distance_km, own.residual_s.clip(-limit, limit), label=wave.upper(), **marks
        )
    axis.axhline(0, color=style.PRIOR, linewidth=0.5)
    axis.set(xlabel="Distance (km)", ylabel="Residual (s)")


def plot_velocity_model(sheet: style.Sheet, result: VelocityModelPosterior) -> None:
    """Velocities and events with depth, over the delays, the residuals and the layers' number."""
    tall = ["vp", "vs", "vp_vs", "depths"]
    if sheet.narrow:
        mosaic: Any = [tall[:2], tall[2:], ["delays"] * 2, ["residuals", "layers"]]
        axes = sheet.panels(mosaic, 8.6, height_ratios=[2, 2, 1, 1])
        rows = [tall[:2], tall[2:]]
    else:
        mosaic = [[[tall]], [[["delays", "delays", "residuals", "layers"]]]]
        axes, rows = sheet.panels(mosaic, 5.8, height_ratios=[2, 1]), [tall]
    for name in _LABELS:
        draw_profile(axes[name], result, name)
    draw_depths(axes["depths"], result)
    for row in rows:
        sheet.share("y", [axes[name] for name in row])
    draw_delays(axes["delays"], result)
    draw_residuals(axes["residuals"], result)
    counts = result["n_layers"].values, result.prior["n_layers"].values
    draw_marginal(axes["layers"], *counts, "Layers and half-space")
    for name in ("vp", "residuals", "layers"):
        sheet.legend(axes[name])
    sheet.note("Bars on hypocentres and delays are 90 % intervals.")
    titles = "P velocity", "S velocity", "Their ratio", "Hypocentres", "Station delays", "Residuals"
    for name, title in zip(
        [*tall, "delays", "residuals", "layers"], [*titles, "Layers"], strict=True
    ):
        axes[name].set_title(title, loc="left")
