"""Figures of located earthquakes. Maps are in km from the centre of the result's frame."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.plot import style

if TYPE_CHECKING:
    from bayes_seis.posterior.location import LocationPosterior

MAP, EAST_SECTION, NORTH_SECTION = (0, 1), (0, 2), (1, 2)
MOST_REGIONS = 150  # Of a larger catalogue, this many events have their regions drawn.
MOST_STATIONS = 40  # Named in a panel.
MARKERS = {"P": "o", "S": "s"}
PLANES = {"map": MAP, "east": EAST_SECTION, "north": NORTH_SECTION}
_LABELS = "East (km)", "North (km)", "Depth (km)"


def _local(result: LocationPosterior, latitude: Any, longitude: Any, depth: Any) -> np.ndarray:
    """East, north and depth along the first axis."""
    frame = LocalFrame(*result.settings["frame"])
    return np.array([*frame.to_xy(np.asarray(latitude), np.asarray(longitude)), depth])


def _estimates(result: LocationPosterior, prefix: str = "") -> np.ndarray:
    names = "latitude", "longitude", "depth_km"
    return _local(result, *(result.events[prefix + name].values for name in names))


def _draws(result: LocationPosterior, event: int) -> np.ndarray:
    names = "latitude", "longitude", "depth"
    return _local(result, *(result[name].values[..., event].ravel() for name in names))


def _across(points: np.ndarray, plane: Any) -> tuple[np.ndarray, np.ndarray]:
    return points[plane[0]], points[plane[1]]


def _outlines(
    result: LocationPosterior, cloud: np.ndarray, plane: Any, probability: float
) -> list[np.ndarray]:
    """Of the densest region of a plane that holds this share of the draws, smoothed."""
    from contourpy import contour_generator
    from scipy.ndimage import gaussian_filter, map_coordinates

    # The grid follows the cloud's axes, so that a thin slanting one is resolved.
    points, box = cloud[list(plane)].T, np.array(result.settings["box_km"])[list(plane)]
    core = (np.abs(points - np.median(points, 0)) <= np.ptp(_span(points.T, 0.05), axis=1)).all(1)
    turn = np.linalg.eigh(np.cov(points[core].T))[1]
    points = points @ turn
    low, high = _span(points.T, (1 - probability) / 5).T
    low, step = low - 0.3 * (high - low), np.maximum(1.6 * (high - low) / 63, 1e-9)
    places = (points - low) / step
    density = gaussian_filter(np.histogramdd(places, [np.arange(65) - 0.5] * 2)[0], 3.2)
    level = np.quantile(map_coordinates(density, places.T, order=1), 1 - probability)
    lines: Any = contour_generator(z=density.T).lines(max(level, 1e-3 * density.max()))
    return [((line * step + low) @ turn.T).clip(*box.T) for line in lines]


def _span(values: np.ndarray, tail: float) -> np.ndarray:
    return np.quantile(values, [tail, 1 - tail], axis=1).T


def _frame_axes(axis: Axes, result: LocationPosterior, plane: Any, limits: np.ndarray) -> None:
    """Labels, limits, the stations and the outline of the search volume."""
    stations = result.stations
    places = _local(result, stations.latitude, stations.longitude, -stations.elevation_m / 1000)
    places = places[:, ((places[:2] >= limits[:2, :1]) & (places[:2] <= limits[:2, 1:])).all(0)]
    look: Any = {"marker": "^", "color": "white", "edgecolor": style.DATA, "linewidth": 0.7}
    axis.scatter(*_across(places, plane), s=24, zorder=4, label="station", **look)
    across, up = np.array(result.settings["box_km"])[list(plane)]
    edge: Any = {"color": style.PRIOR, "linestyle": ":", "label": "search volume"}
    axis.plot(across[[0, 1, 1, 0, 0]], up[[0, 0, 1, 1, 0]], **edge)
    axis.set(xlabel=_LABELS[plane[0]], ylabel=_LABELS[plane[1]], xlim=limits[plane[0]])
    axis.set_ylim(*limits[plane[1]][:: -1 if plane[1] == 2 else 1])
    if plane == MAP:
        axis.set_aspect("equal")


def _limits(points: np.ndarray) -> np.ndarray:
    """A margin around some points, square on the map."""
    middle, half = (points.max(1) + points.min(1)) / 2, 0.56 * np.ptp(points, axis=1) + 1e-3
    half[:2] = half[:2].max()
    half[2] = max(half[2], half[0] / 10)  # A fixed depth is a line.
    return np.column_stack([middle - half, middle + half])


def draw_events(axis: Axes, result: LocationPosterior, plane: Any, clouds: Any) -> Any:
    """Every event coloured by depth, and the 90 % regions of some `clouds` of draws."""
    outlines = [line for cloud in clouds for line in _outlines(result, cloud, plane, 0.9)]
    places = _estimates(result)
    size = places.shape[1]
    label = "90 % credible region" + f" ({len(clouds)} of {size:,} events)" * (len(clouds) < size)
    look: Any = {"color": style.PRIOR, "linewidth": 0.4, "alpha": 0.6, "label": label}
    axis.add_collection(LineCollection(outlines, **look))
    dots: Any = {"cmap": style.colours("sequence"), "linewidth": 0, "rasterized": size > 1000}
    area = np.clip(150 / size**0.5, 2, 16)
    return axis.scatter(*_across(places, plane), s=area, c=places[2], zorder=3, **dots)


def plot_catalogue(sheet: style.Sheet, result: LocationPosterior) -> None:
    """A map and two sections of located events."""
    size = result.events.sizes["event"]
    shown = np.linspace(0, size - 1, min(size, MOST_REGIONS)).round().astype(int)
    clouds = [_draws(result, event) for event in shown]
    spans = np.hstack([_span(cloud, 0.01) for cloud in clouds])
    reach = _span(spans, 0.02 if size > 20 else 0.0)
    limits = _limits(np.hstack([_estimates(result), reach]))
    if sheet.narrow:
        axes = sheet.panels([[name] for name in PLANES], 7.2, height_ratios=(2, 1, 1))
    else:
        axes = sheet.panels([["map", "east"], ["map", "north"]], 4.3, width_ratios=(1.3, 1))
    scale = Normalize()  # Shared, as the colour bar widens it if all events have one depth.
    for name, plane in PLANES.items():
        dots = draw_events(axes[name], result, plane, clouds)
        dots.set_norm(scale)
        _frame_axes(axes[name], result, plane, limits)
    titles = f"{size:,} event{'s' * (size > 1)}", "From the south", "From the east"
    for name, title in zip(PLANES, titles, strict=True):
        axes[name].set_title(title, loc="left")
    # In the sections, the colours say no more than the axis does.
    bar = sheet.colour_bar(dots, [axes["map"]], _LABELS[2], aspect=30, pad=0.02, shrink=0.8)
    bar.ax.invert_yaxis()
    sheet.legend(axes["map"])
    sheet.note(_origin(result))


def _origin(result: LocationPosterior) -> str:
    latitude, longitude = result.settings["frame"]
    return (
        f"East and north are from {abs(latitude):.3f}°{'NS'[latitude < 0]}, "
        f"{abs(longitude):.3f}°{'EW'[longitude < 0]}."
    )


def draw_cloud(axis: Axes, result: LocationPosterior, plane: Any) -> None:
    """The first event's draws, their 50 and 90 % regions, and Geiger's solution."""
    cloud = _draws(result, 0)
    estimate, geiger = _estimates(result), _estimates(result, "geiger_")
    axis.scatter(*_across(cloud, plane), s=3, c=style.FILL, alpha=0.35, linewidth=0, label="draws")
    for probability, dashes in ((0.5, "-"), (0.9, "--")):
        look: Any = {"color": style.DATA, "linewidth": 0.7, "linestyle": dashes}
        outlines = _outlines(result, cloud, plane, probability)
        axis.add_collection(
            LineCollection(outlines, label=f"{100 * probability:g} % region", **look)
        )
    axis.scatter(
        *_across(estimate, plane), s=45, c=style.ESTIMATE, marker="*", zorder=5, label="estimate"
    )
    axis.scatter(
        *_across(geiger, plane), s=22, c=style.PHASES["S"], marker="x", zorder=5, label="Geiger"
    )
    _frame_axes(axis, result, plane, _limits(np.hstack([_span(cloud, 0.005), estimate])))


def draw_depth(axis: Axes, result: LocationPosterior) -> None:
    """The first event's density of depth, beside the prior's."""
    if result.events["depth_fixed"].values[0]:
        words = f"Depth fixed at {result.events['depth_km'].values[0]:g} km"
        axis.text(0.5, 0.5, words, ha="center", transform=axis.transAxes)
        axis.set_axis_off()
        return
    depth = result["depth"].values[..., 0].ravel()
    counts, edges = np.histogram(depth, 40, tuple(np.quantile(depth, [0.002, 0.998])))
    density = counts / len(depth) / np.diff(edges)
    axis.stairs(density, edges, orientation="horizontal", fill=True, color=style.FILL)
    axis.axvline(1 / np.ptp(result.settings["box_km"][2]), color=style.PRIOR, label="prior")
    axis.set(xlabel="Density (1/km)", ylabel=_LABELS[2], ylim=(edges[-1], edges[0]))


def _used(result: LocationPosterior) -> Any:
    table = result.residuals()
    return table[table["residual_s"].notna()]


def _residual_limit(picks: Any) -> float:
    """A limit that a few wild picks do not set."""
    sizes = picks["residual_s"].abs()
    return 1.3 * max(
        min(sizes.max(), 10 * sizes.quantile(0.75)), picks["total_sigma_s"].quantile(0.9)
    )


def draw_residuals(axis: Axes, result: LocationPosterior) -> None:
    """Residuals against distance. Those beyond the axis are drawn at its edge."""
    picks = _used(result)
    limit, few = _residual_limit(picks), len(picks) <= 150
    picks = picks.assign(shown=picks["residual_s"].clip(-limit, limit))
    area = 12 if few else 3
    for phase, own in picks.groupby("phase"):
        colour, marker = style.PHASES[phase], MARKERS[phase]
        x, y = own["distance_km"], own["shown"]
        look: Any = {"alpha": 1 if few else 0.4, "linewidth": 0, "rasterized": not few}
        axis.scatter(
            x, y, area, colour, marker=marker, label=phase, zorder=2 + (phase == "P"), **look
        )
        if few:
            axis.errorbar(x, y, own["total_sigma_s"], fmt="none", color=colour, linewidth=0.5)
    for marked, marker, label in (
        (picks["outlier_probability"] > 0.5, "o", "likely outlier"),
        (picks["residual_s"].abs() > limit, "D", "off the scale"),
    ):
        if marked.any():
            ring: Any = {"facecolor": "none", "edgecolor": style.WARNING, "linewidth": 0.4}
            x, y = picks["distance_km"][marked], picks["shown"][marked]
            axis.scatter(x, y, 3 * area, marker=marker, label=label, **ring)
    axis.axhline(0, color=style.PRIOR, linewidth=0.6, zorder=0)
    axis.set(xlabel="Distance (km)", ylabel="Residual (s)", ylim=(-1.05 * limit, 1.05 * limit))


def plot_event(sheet: style.Sheet, result: LocationPosterior) -> None:
    """The result of one event: three views of its draws, its depth and its residuals."""
    if sheet.narrow:
        axes = sheet.panels([["map", "east"], ["north", "depth"], ["residuals"] * 2], 6.2)
    else:
        axes = sheet.panels([list(PLANES), ["depth", "residuals", "residuals"]], 5.2)
    for name, plane in PLANES.items():
        draw_cloud(axes[name], result, plane)
    draw_depth(axes["depth"], result)
    draw_residuals(axes["residuals"], result)
    event = str(result.events["event"].item())
    event = style.plain(event if len(event) < 22 else "…" + event[-20:])
    titles = f"Event {event}", "From the south", "From the east", "Depth", "Residuals, ± error"
    for axis, title in zip(axes.values(), titles, strict=True):
        axis.set_title(title, loc="left")
    for name in ("map", "depth", "residuals"):
        sheet.legend(axes[name])
    sheet.note(_origin(result))


def draw_standardised(axis: Axes, result: LocationPosterior) -> None:
    """Residuals over their errors, beside the standard normal density."""
    picks, edges = _used(result), np.linspace(-6, 6, 49)
    for phase, own in picks.groupby("phase"):
        counts = np.histogram(own["residual_s"] / own["total_sigma_s"], edges)[0]
        axis.stairs(
            counts / len(own) / np.diff(edges), edges, color=style.PHASES[phase], label=phase
        )
    normal = np.exp(-0.5 * edges**2) / np.sqrt(2 * np.pi)
    axis.plot(edges, normal, color=style.PRIOR, linestyle="--", label="normal")
    axis.set(xlabel="Residual / error", ylabel="Density")
    axis.legend()


def draw_by_station(axis: Axes, result: LocationPosterior, most: int = MOST_STATIONS) -> None:
    """The median and quartiles of the residuals at the stations with most picks."""
    picks = _used(result)
    picks = picks.assign(code=(picks["network"] + "." + picks["station"]).str.removeprefix("."))
    counts = picks["code"].value_counts()
    codes = sorted(counts.index[:most])
    for phase, own in picks.groupby("phase"):
        grouped = own.groupby("code")["residual_s"]
        low, middle, high = (grouped.quantile(q).reindex(codes) for q in (0.25, 0.5, 0.75))
        x, colour = np.arange(len(codes)) + 0.3 * (phase == "S") - 0.15, style.PHASES[phase]
        axis.vlines(x, low, high, colour, linewidth=0.8)
        axis.scatter(x, middle, 10, colour, marker=MARKERS[phase])
    axis.axhline(0, color=style.PRIOR, linewidth=0.6, zorder=0)
    axis.set_xticks(range(len(codes)), [style.plain(code) for code in codes], rotation=90, size=6)
    axis.set(xlabel="Station", ylabel="Residual (s)")
    some = f" at the {len(codes)} of {len(counts)} stations with most picks"
    axis.set_title("Median and quartiles" + some * (len(codes) < len(counts)), loc="left")


def plot_residuals(sheet: style.Sheet, result: LocationPosterior) -> None:
    """The residuals of located events."""
    if sheet.narrow:
        axes = sheet.panels([["residuals"], ["histogram"], ["stations"]], 6.6)
    else:
        mosaic = [["residuals", "histogram"], ["stations"] * 2]
        axes = sheet.panels(mosaic, 4.9, width_ratios=(2, 1))
    draw_residuals(axes["residuals"], result)
    draw_standardised(axes["histogram"], result)
    draw_by_station(axes["stations"], result, min(MOST_STATIONS, int(7 * sheet.width)))
    axes["residuals"].set_title("Residuals", loc="left")
    axes["histogram"].set_title("In units of their errors", loc="left")
    sheet.legend(axes["residuals"])
