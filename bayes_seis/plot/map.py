"""The figures of velocity maps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from bayes_seis.plot import geographic, style

if TYPE_CHECKING:
    import xarray as xr

    from bayes_seis.posterior.map import MapPosterior

FAULTY = 0.2  # Of a period: a station with a larger delay is ringed.
MOST_LABELS = 4


def title_of(attrs: Any) -> str:
    return f"{attrs['wave'].capitalize()} {attrs['velocity_kind']} velocity, {attrs['period']:g} s"


def map_panels(maps: xr.Dataset, panels: int) -> tuple[Figure, np.ndarray]:
    """A page-wide figure whose height suits maps side by side."""
    shape = np.clip(maps.sizes["y"] / maps.sizes["x"], 0.4, 1.8)
    figure = style.new_figure(style.PAGE, shape * (style.PAGE / panels - 0.5) + 1.25)
    return figure, figure.subplots(1, panels)


def draw_map(
    axis: Axes,
    values: xr.DataArray,
    geometry: xr.Dataset,
    label: str,
    resolved: xr.DataArray | None = None,
    **colouring: Any,
) -> None:
    """A `(y, x)` array with stations, a scale bar and a colour bar.

    Unless stated, the colours span what is resolved.
    """
    frame, shown = geographic.frame_of(values), values.values
    if not colouring.keys() & {"norm", "vmin"}:
        trusted = shown[resolved.values] if resolved is not None and resolved.any() else shown
        colouring["vmin"], colouring["vmax"] = np.quantile(trusted, [0.01, 0.99])
    mesh = geographic.draw_field(axis, values.x, values.y, shown, resolved, **colouring)
    geographic.geographic_axes(axis, frame, values.x, values.y)
    geographic.draw_scale_bar(axis)
    latitude, longitude = (
        np.append(geometry[f"{name}_1"], geometry[f"{name}_2"])
        for name in ("latitude", "longitude")
    )
    geographic.draw_stations(axis, frame, latitude, longitude)
    axis.figure.colorbar(
        mesh, ax=axis, location="bottom", label=label, shrink=0.85, aspect=25, pad=0.02,
        extend="neither" if "norm" in colouring else "both",
    )  # fmt: skip


def draw_rays(axis: Axes, geometry: xr.Dataset) -> None:
    """The rays, the fainter the more there are."""
    lines = np.stack([geometry["ray_x"].values, geometry["ray_y"].values], axis=-1)
    alpha = float(np.clip(60 / len(lines), 0.08, 0.4))
    axis.add_collection(
        LineCollection(list(lines), colors="k", lw=0.25, alpha=alpha, zorder=3, rasterized=True)
    )


def draw_faulty_stations(axis: Axes, result: MapPosterior) -> None:
    """Ring the stations with large delays, and give these if they are few."""
    if "delay" not in result.posterior:
        return
    delay = result["delay"].mean(("chain", "draw"))
    large = delay[abs(delay.values) > FAULTY * result.attrs["period"]]
    x, y = result.grid.frame.to_xy(large["station_latitude"], large["station_longitude"])
    axis.scatter(x, y, 60, "none", edgecolors=style.WARNING, linewidths=0.8, zorder=6)
    if len(large) > MOST_LABELS:
        return
    for east, north, seconds in zip(x, y, large.values, strict=True):
        axis.annotate(
            f"{seconds:+.2g} s", (east, north), (0, 6), textcoords="offset points", ha="center",
            color=style.WARNING, size=6, zorder=6, path_effects=geographic.HALO,
        )  # fmt: skip


@style.drawing()
def plot_map(result: MapPosterior) -> Figure:
    """The mean and the standard deviation side by side."""
    maps, geometry = result.maps, result.constant_data
    figure, (left, right) = map_panels(maps, 2)
    draw_map(left, maps["mean"], geometry, "km/s", maps["resolved"], cmap=style.colours("roma"))
    draw_map(
        right, maps["std"], geometry, "km/s", maps["resolved"], cmap=style.colours("lajolla_r")
    )
    draw_faulty_stations(left, result)
    draw_rays(right, geometry)
    left.set_title(title_of(result.attrs), loc="left")
    right.set_title("Standard deviation, and rays; faded: unresolved", loc="left")
    style.letter([left, right])
    return figure


def draw_residuals(axis: Axes, result: MapPosterior) -> None:
    """Residuals against distance, with lines one period away where cycle skips would lie."""
    residual, distance = result.fit["residual"].values, result.constant_data["distance"].values
    outlier = result.fit["outlier_probability"].values > 0.5
    size = float(np.clip(3000 / len(residual), 0.3, 8))
    for chosen, colour, name in (
        (~outlier, style.FILL, "paths"),
        (outlier, style.WARNING, "outliers"),
    ):
        if chosen.any():
            axis.scatter(
                distance[chosen], residual[chosen], size, colour, linewidths=0, rasterized=True,
                label=f"{name}: {chosen.sum():,}",
            )  # fmt: skip
    limits = axis.get_ylim()
    for cycles in (-1, 0, 1):
        axis.axhline(cycles * result.attrs["period"], c="k", lw=0.4, ls="--" if cycles else "-")
    axis.set(xlabel="Distance (km)", ylabel="Observed − predicted time (s)", ylim=limits)
    axis.legend(markerscale=max(1, 3 / size**0.5), handletextpad=0)


def draw_histogram(axis: Axes, result: MapPosterior) -> None:
    """Residuals of the map, and of a uniform one."""
    residual, times = result.fit["residual"].values, result.observed_data["travel_time"].values
    uniform = times - result.constant_data["distance"].values / result.attrs["reference"]
    bins = list(np.linspace(-1, 1, 62) * (np.quantile(abs(uniform), 0.99) + residual.std() + 1e-9))
    for values, colour, name in ((uniform, style.PRIOR, "uniform"), (residual, style.FILL, "map")):
        label = f"{name}, RMS {np.sqrt(np.mean(values**2)):.2g} s"
        axis.hist(values, bins, color=colour, alpha=0.7, label=label)
    axis.set(xlabel="Residual (s)", ylabel="Paths", ylim=(0, 1.25 * axis.get_ylim()[1]))
    axis.legend(loc="upper left", handlelength=0.8)


@style.drawing()
def plot_residuals(result: MapPosterior) -> Figure:
    """The fit, and how many rays cross each node."""
    figure = style.new_figure(style.PAGE, 2.7)
    axes, count = figure.subplots(1, 3), result.maps["ray_count"]
    draw_residuals(axes[0], result)
    draw_histogram(axes[1], result)
    norm, colours = LogNorm(1, max(int(count.max()), 10)), style.colours("batlow_r")
    draw_map(axes[2], count.where(count > 0), result.constant_data, "Rays", norm=norm, cmap=colours)
    style.letter(axes)
    return figure


def draw_l_curve(axis: Axes, curve: xr.Dataset, chosen: float) -> None:
    """Misfit against the size of the penalty, for each strength of it."""
    misfit, norm = curve["rms"], curve["penalty"]
    axis.plot(norm, misfit, ".-", color=style.FILL)
    here = curve.sel(smoothing=chosen)
    axis.plot(
        here["penalty"], here["rms"], "o", color=style.ESTIMATE, label=f"smoothing {chosen:.3g}"
    )
    axis.set(xlabel="Roughness and size of the model", ylabel="RMS residual (s)")
    axis.legend()


@style.drawing()
def plot_least_squares(maps: xr.Dataset, geometry: xr.Dataset, curve: xr.Dataset) -> Figure:
    """The classical map and its L-curve."""
    figure, (left, right) = map_panels(maps, 2)
    crossed, colours = maps["ray_count"] > 0, style.colours("roma")
    draw_map(left, maps["velocity"], geometry, "km/s", crossed, cmap=colours)
    draw_l_curve(right, curve, maps.attrs["smoothing"])
    left.set_title(f"{title_of(maps.attrs)}, least squares", loc="left")
    right.set_title("L-curve", loc="left")
    style.letter([left, right])
    return figure


@style.drawing()
def plot_recovery(maps: xr.Dataset, geometry: xr.Dataset) -> Figure:
    """A synthetic truth, and what was recovered of it, as departures from the reference."""
    figure, axes = map_panels(maps, 2)
    anomaly = 100 * (maps[["truth", "recovered"]] / maps.attrs["reference"] - 1)
    limit = 1.6 * float(abs(anomaly["truth"]).max())
    for axis, name, shown in zip(axes, anomaly, (None, maps["ray_count"] > 0), strict=True):
        values = maps[name].copy(data=anomaly[name].values)
        colours = style.colours("vik_r")
        draw_map(
            axis, values, geometry, "Velocity (%)", shown, vmin=-limit, vmax=limit, cmap=colours
        )
        axis.set_title(str(name).capitalize(), loc="left")
    style.letter(axes)
    return figure
