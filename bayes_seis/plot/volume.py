"""Slices and sections of any 3-D result, and the nodes of a Vs volume."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import LogLocator, MaxNLocator

from bayes_seis.errors import InputError
from bayes_seis.plot import geographic, style

if TYPE_CHECKING:
    import xarray as xr

    from bayes_seis.posterior.map_grid import MapGrid
    from bayes_seis.posterior.volume import VolumePosterior

IN_A_ROW = 4  # Depths. A page holds two such rows, and a column one.
_COLOURS = {
    "mean": "velocity",
    "anomaly": "anomaly",
    "std": "uncertainty",
    "ray_density": "density",
}


def telling_depths(fields: xr.Dataset) -> np.ndarray:
    """Up to four stored depths, spread over those at which most is resolved."""
    share = fields["resolved"].mean(("y", "x")).values
    good = np.flatnonzero(share >= share.max() / 2)
    chosen = np.quantile(good, [0.1, 0.3, 0.55, 0.8], method="nearest")
    return fields["depth"].values[np.unique(chosen)]


def _datum(depth: xr.DataArray) -> str:
    datum = depth.attrs.get("datum", "sea level")
    return f"below {'the ' * (datum == 'surface')}{datum}"


def _label(fields: xr.Dataset, name: str) -> str:
    if name == "ray_density":
        return "Rays (km/km³)"
    quantity = style.NAMES.get(fields.attrs["variable"], fields.attrs["variable"])
    mean = f"Mean {quantity}" if "std" in fields else quantity
    text = {"mean": mean, "anomaly": f"{quantity} anomaly", "std": "Std. deviation"}
    return style.with_units(text[name], fields[name].attrs["units"])


def _colouring(fields: xr.Dataset, name: str) -> dict[str, Any]:
    """Colours that span what is resolved. Slow is red, and so is a high Vp/Vs."""
    values = fields[name].values
    if name == "ray_density":
        most = np.nanmax(values, initial=1e-6)
        return {"cmap": style.colours("density"), "norm": LogNorm(most / 1000, most, clip=True)}
    trusted = values[fields["resolved"].values & np.isfinite(values)]
    trusted = trusted if trusted.size else values[np.isfinite(values)]
    low, high = np.quantile(trusted, [0.01, 0.99]) if trusted.size else (0.0, 1.0)
    if name == "mean" and trusted.size and "std" in fields:
        # Differences far within the errors must not fill the scale.
        margin = max(np.nanmedian(fields["std"]) / 2 - (high - low), 0) / 2
        low, high = low - margin, high + margin
    if name == "anomaly":
        high = max(-low, high)
        low = -high
    colours = style.colours(_COLOURS[name])
    if fields.attrs["variable"] == "vp_vs" and name != "std":
        colours = colours.reversed()
    return {"cmap": colours, "vmin": low, "vmax": high}


def _colour_bar(axis: Axes, mesh: Any, label: str, **look: Any) -> None:
    usual: Any = {"location": "bottom", "extend": "both", "ticks": MaxNLocator(3), "pad": 0.03}
    if isinstance(mesh.norm, LogNorm):
        usual |= {"ticks": LogLocator(numticks=4), "format": "{x:g}"}
    axis.figure.colorbar(mesh, ax=axis, label=label, **usual | look)


def _second(fields: xr.Dataset) -> str:
    """What shows how far to trust the first panel: least squares has only its rays."""
    return "std" if "std" in fields else "ray_density"


def _in_percent(fields: xr.Dataset) -> xr.Dataset:
    """With the standard deviation in the anomaly's units, so that the two can be compared."""
    if "std" not in fields:
        return fields
    std = fields["std"] / fields["mean"] * (100 + fields["anomaly"])
    return fields.assign(std=std.assign_attrs(units="%"))


def _draw_points(axis: Axes, x: Any, y: Any) -> None:
    """Earthquakes, the smaller the more there are."""
    size = float(np.clip(250 / max(len(x), 1), 0.5, 4))
    axis.scatter(x, y, size, style.DATA, linewidths=0, zorder=4, rasterized=len(x) > 1000)


def draw_epicentres(axis: Axes, grid: MapGrid, events: xr.Dataset) -> None:
    _draw_points(axis, *grid.frame.to_xy(events["latitude"].values, events["longitude"].values))


def draw_plan(
    axis: Axes,
    grid: MapGrid,
    values: np.ndarray,
    stations: xr.Dataset | None,
    resolved: np.ndarray | None = None,
    **colouring: Any,
) -> Any:
    """`values[y, x]` as a square about each node, with stations; returns the mesh."""
    x, y = (np.r_[a[0] - grid.spacing, a, a[-1] + grid.spacing] for a in (grid.x, grid.y))
    padded = np.pad(values.astype(float), 1, constant_values=np.nan)
    shown = None if resolved is None else np.pad(resolved, 1)
    mesh = geographic.draw_field(axis, x, y, padded, shown, **colouring)
    if stations is not None:
        geographic.draw_stations(axis, grid.frame, stations["latitude"], stations["longitude"])
        marks: Any = axis.collections[-1]
        marks.set_sizes(marks.get_sizes() / 2)
    geographic.geographic_axes(axis, grid.frame, x, y)
    axis.tick_params(labelsize=6)
    return mesh


def _trusted(fields: xr.Dataset, name: str) -> np.ndarray | None:
    """What is not faded. Ray density is a fact wherever it is shown."""
    return None if name == "ray_density" else fields["resolved"].values


def draw_slice(
    axis: Axes, level: xr.Dataset, name: str, grid: MapGrid, stations: xr.Dataset | None
) -> None:
    """The "mean", "anomaly" or "std" at one depth."""
    values, resolved = level[name].values, _trusted(level, name)
    mesh = draw_plan(axis, grid, values, stations, resolved, **_colouring(level, name))
    _colour_bar(axis, mesh, _label(level, name), aspect=16)


def _plan_shape(grid: MapGrid) -> float:
    return float(np.clip((grid.shape[0] + 1) / (grid.shape[1] + 1), 0.4, 1.8))


def slice_panels(
    sheet: style.Sheet, rows: Sequence[str], depths: np.ndarray, grid: MapGrid, bars: int = 0
) -> list[list[Axes]]:
    """[row][depth]: titled panels named "<row>_<number>", with room for a colour bar under each
    row, or under as many as `bars`. A narrow sheet has a row of panels for each depth instead."""
    count, most = len(depths), IN_A_ROW if sheet.narrow else 2 * IN_A_ROW
    if count > most:
        raise InputError(f"a figure of this width holds {most} depths at most, not {count}")
    names = np.array([[f"{row}_{k + 1}" for k in range(count)] for row in rows])
    if sheet.narrow or count == 1:
        mosaic = names.T.tolist()
    else:
        across = count if count <= IN_A_ROW else (count + 1) // 2
        bands = zip(*(style.in_rows(row, across) for row in names.tolist()), strict=True)
        mosaic = [row for band in bands for row in band]
    side = min((sheet.width - 0.7) / len(mosaic[0]) - 0.08, 3.0)
    height = len(mosaic) * (side * _plan_shape(grid) + 0.25) + 0.5 * (bars or len(mosaic)) + 0.65
    axes = sheet.panels(mosaic, min(height, style.TALLEST), compressed=True)
    for row in mosaic:
        sheet.share("y", [axes[name] for name in row if name != "."])
    for column in zip(*mosaic, strict=True):
        sheet.share("x", [axes[name] for name in column if name != "."])
    for column, depth in zip(names.T, depths, strict=True):
        for name in column:
            axes[name].set_title(f"{depth:.3g} km", loc="left")
    return [[axes[name] for name in row] for row in names]


def plot_slices(
    sheet: style.Sheet,
    slices: xr.Dataset,
    grid: MapGrid,
    stations: xr.Dataset | None,
    events: xr.Dataset | None,
    anomaly: bool,
) -> None:
    """A column for each depth: the mean or the anomaly, over the standard deviation."""
    slices = _in_percent(slices) if anomaly else slices
    names, depths = ("anomaly" if anomaly else "mean", _second(slices)), slices["depth"].values
    rows = slice_panels(sheet, names, depths, grid)
    for name, row in zip(names, rows, strict=True):
        for k, axis in enumerate(row):
            draw_slice(axis, slices.isel(depth=k), name, grid, stations)
    geographic.draw_scale_bar(rows[0][0])
    sheet.note(f"Depths {_datum(slices['depth'])}. Faded: not resolved.")
    if "std" not in slices:
        sheet.note("Least squares gives no uncertainty.")
    if events is not None:
        reach = slices["depth"].attrs.get("spacing", grid.spacing) / 2
        for axis, depth in zip(rows[0], depths, strict=True):
            near = abs(events["depth_km"].values - depth) <= reach
            draw_epicentres(axis, grid, events.isel(event=near))
        sheet.note(f"Dots: earthquakes within {reach:g} km of the depth.")


def draw_section(axis: Axes, section: xr.Dataset, name: str) -> None:
    """The "mean", "anomaly" or "std" by depth and distance, under the ground where it is known."""
    distance, depth = section["distance"].values, section["depth"].values
    values, resolved = section[name].values, _trusted(section, name)
    mesh = geographic.draw_field(
        axis, distance, depth, values, resolved, **_colouring(section, name)
    )
    top = depth[0]
    if "elevation" in section and section["depth"].attrs.get("datum") != "surface":
        ground = -section["elevation"].values / 1000
        axis.plot(distance, ground, color=style.DATA, zorder=3)
        top = min(top, np.nanmin(ground)) - 0.03 * np.ptp(depth)
    if len(depth) > 1:
        axis.set_ylim(depth[-1], top)
    axis.set(xlabel="Distance (km)", ylabel=f"Depth {_datum(section['depth'])} (km)")
    if "event_depth" in section:
        _draw_points(axis, section["event_distance"].values, section["event_depth"].values)
    _colour_bar(axis, mesh, _label(section, name), location="right", ticks=None, pad=0.01)


def draw_line(
    axis: Axes, section: xr.Dataset, grid: MapGrid, covered: np.ndarray, stations: xr.Dataset | None
) -> None:
    """Where a section runs, over the nodes that have a model."""
    draw_plan(
        axis,
        grid,
        np.where(covered, 0.15, np.nan),
        stations,
        cmap=style.colours("grayC_r"),
        vmin=0,
        vmax=1,
    )
    x, y = grid.frame.to_xy(section["latitude"], section["longitude"])
    axis.plot(x, y, color=style.ESTIMATE, linewidth=1.5, zorder=6)
    for name, end in (("A", 0), ("B", -1)):
        box = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "linewidth": 0.5}
        axis.text(x[end], y[end], name, ha="center", va="center", size=7, bbox=box, zorder=7)
    geographic.draw_scale_bar(axis)


def plot_section(
    sheet: style.Sheet,
    section: xr.Dataset,
    grid: MapGrid,
    covered: np.ndarray,
    stations: xr.Dataset | None,
    events: xr.Dataset | None,
    anomaly: bool,
) -> None:
    """The mean or the anomaly over the standard deviation, beside a map of the line."""
    filled = np.flatnonzero(section["mean"].notnull().any("depth").values)
    section = section.isel(distance=slice(filled[0], filled[-1] + 1))
    section = _in_percent(section) if anomaly else section
    first, second = "anomaly" if anomaly else "mean", _second(section)
    if sheet.narrow:
        axes = sheet.panels([[first], [second], ["line"]], 6.0)
    else:
        axes = sheet.panels([[[[first], [second]], "line"]], 4.4, width_ratios=[2.6, 1])
    draw_section(axes[first], section, first)
    draw_section(axes[second], section, second)
    draw_line(axes["line"], section, grid, covered, stations)
    for end, place, side in (("A", 0.01, "left"), ("B", 0.99, "right")):
        where: Any = {"xycoords": "axes fraction", "ha": side, "va": "bottom"}
        axes[first].annotate(end, (place, 0.02), size=7, bbox=style.BACKING, zorder=7, **where)
    axes[first].set_title("From A to B", loc="left")
    axes[second].set_title("Uncertainty" if second == "std" else "Coverage", loc="left")
    axes["line"].set_title("The line", loc="left")
    sheet.note("Faded: not resolved.")
    sheet.share("x", [axes[first], axes[second]])
    if events is not None:
        draw_epicentres(axes["line"], grid, events.sel(event=section["event"].values))
        sheet.note(f"Dots: earthquakes within {section.attrs['within']:g} km of the line.")


def draw_mean_profile(axis: Axes, profile: xr.Dataset) -> None:
    """The regional mean with its interval, and how much the nodes differ."""
    depth, mean, spread = (profile[name].values for name in ("depth", "mean", "spread"))
    band: Any = {"color": style.FILL, "alpha": 0.3, "linewidth": 0}
    axis.fill_betweenx(depth, profile["low"], profile["high"], label="90 % interval", **band)
    axis.plot(mean, depth, color=style.ESTIMATE, label="mean")
    sides = np.column_stack([mean - spread, mean + spread])
    axis.plot(sides, depth, ":", color=style.ESTIMATE)[0].set_label("spread of nodes")
    axis.set(xlabel=_label(profile, "mean"), ylabel=f"Depth {_datum(profile['depth'])} (km)")
    axis.margins(y=0)
    axis.invert_yaxis()


def draw_curves(axis: Axes, result: VolumePosterior) -> None:
    """The mean over the nodes of the maps' velocities, and of what the profiles predict."""
    observed = result.observed_data["velocity"].where(result.nodes["r_hat"].notnull())
    table = observed.mean(("y", "x")).to_dataframe()
    table["predicted"] = result.predicted["velocity"].mean(("chain", "draw", "y", "x")).values
    table["sigma"] = result.constant_data["sigma"].where(observed.notnull()).mean(("y", "x")).values
    for i, ((wave, kind), curve) in enumerate(table.groupby(["wave", "kind"])):
        look: Any = {"color": style.series(i), "label": f"{str(wave).capitalize()} {kind}"}
        axis.plot(curve["period"], curve["predicted"], color=look["color"])
        axis.errorbar(curve["period"], curve["velocity"], curve["sigma"], fmt=".", lw=0.6, **look)
    axis.set(xlabel="Period (s)", ylabel="Velocity (km/s)")


def plot_nodes(sheet: style.Sheet, result: VolumePosterior) -> None:
    """The regional profile and curves, and each node's periods, misfit and R-hat."""
    grid, nodes = result.grid, result.nodes
    labels = {"periods": "Periods used", "misfit": "RMS misfit, in errors", "r_hat": "R-hat"}
    if sheet.narrow:
        height = min(1.8 * _plan_shape(grid), 1.6)
        mosaic: Any = [[[["profile", "curves"]]], [[[name] for name in labels]]]
        heights = [2.5, 3 * (height + 0.25) + 0.3]
    else:
        mosaic = [[[["profile", "curves", "curves"]]], [[list(labels)]]]
        heights = [2.6, min(2.1 * _plan_shape(grid), 2.8) + 1.1]
    axes = sheet.panels(mosaic, sum(heights) + 0.8, height_ratios=heights)
    draw_mean_profile(axes["profile"], result.mean_profile())
    axes["profile"].set_title("Regional profile", loc="left")
    draw_curves(axes["curves"], result)
    axes["curves"].set_title("Mean curves", loc="left")
    sheet.legend(axes["profile"])
    sheet.legend(axes["curves"])
    for name, label in labels.items():
        values = nodes[name].where(nodes["periods"] > 0).values
        mesh = draw_plan(axes[name], grid, values, None, cmap=style.colours("count"))
        side = "right" if sheet.narrow else "bottom"
        ticks = MaxNLocator(3, integer=name == "periods", min_n_ticks=1)
        _colour_bar(
            axes[name], mesh, label, extend="neither", aspect=16, location=side, ticks=ticks
        )
    sheet.share("x" if sheet.narrow else "y", [axes[name] for name in labels])
    sheet.note("Dots: the maps, ± a node's mean error. Lines: the profiles' predictions.")
    if (bad := nodes["status"].isin(["not converged", "failed"]).values).any():
        x, y = (a[bad] for a in np.meshgrid(grid.x, grid.y))
        axes["r_hat"].plot(x, y, "x", color=style.WARNING, ms=4, label="not converged")
        sheet.legend(axes["r_hat"])
