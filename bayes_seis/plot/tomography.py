"""Ray density, the sweep of least squares, and resolution tests. Slices are in `volume`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator

from bayes_seis.errors import InputError
from bayes_seis.plot import geographic, style, volume

if TYPE_CHECKING:
    import xarray as xr

    from bayes_seis.posterior.tomography import LeastSquaresTomography, Tomogram

_BAR: Any = {"location": "bottom", "shrink": 0.6, "aspect": 35, "pad": 0.02}


def _levels(fields: xr.Dataset, depths: Any) -> xr.Dataset:
    """The stored depths nearest to those asked for."""
    stored, wanted = fields["depth"].values, np.atleast_1d(depths)
    if wanted.dtype.kind not in "fiu" or not ((stored[0] <= wanted) & (wanted <= stored[-1])).all():
        raise InputError(
            f"depths is {depths!r}, but the grid holds {stored[0]:g} to {stored[-1]:g} km"
        )
    return fields.sel(depth=wanted.astype(float), method="nearest")


def plot_rays(sheet: style.Sheet, result: Tomogram, depths: Any) -> None:
    """A column for each depth: the density of P rays over that of S rays."""
    estimates, grid = result.estimates, result.grid
    if depths is None:
        depths = volume.telling_depths(estimates.rename(vp_resolved="resolved"))
    levels = _levels(estimates, depths)
    phases = "ps" if "vs_resolved" in estimates else "p"
    rows = volume.slice_panels(sheet, phases, levels["depth"].values, grid, bars=1)
    most = max(float(levels["ray_density_p"].max()), 1e-6)
    colouring = {"cmap": style.colours("density"), "norm": LogNorm(most / 1000, most, clip=True)}
    for phase, row in zip(phases, rows, strict=True):
        for k, axis in enumerate(row):
            own = levels[f"ray_density_{phase}"].values[k], result.stations
            resolved = levels[f"v{phase}_resolved"].values[k]
            mesh = volume.draw_plan(axis, grid, *own, resolved, **colouring)
            axis.set_title(f"{phase.upper()}, {axis.get_title('left')}", loc="left")
    geographic.draw_scale_bar(rows[0][0])
    sheet.colour_bar(
        mesh,
        [axis for row in rows for axis in row],
        "Rays (km/km³)",
        extend="min",
        format="{x:g}",
        **_BAR,
    )
    sheet.note("Depths below sea level. Faded: not resolved.")


def draw_sweep(axis: Axes, sweep: xr.Dataset, chosen: tuple[float, float]) -> None:
    """The held-out score against smoothing, a line for each damping."""
    shades = style.colours("sequence")(np.linspace(0, 0.8, sweep.sizes["damping"]))
    for damping, shade in zip(sweep["damping"].values, shades, strict=True):
        own = sweep["score"].sel(damping=damping).dropna("smoothing")
        axis.plot(own["smoothing"], own, "o-", color=shade, ms=3, label=f"damping {damping:.2g}")
    best = sweep["score"].sel(damping=chosen[0], smoothing=chosen[1])
    axis.plot(chosen[1], best, "o", ms=9, mfc="none", color=style.ESTIMATE, label="chosen")
    values = sweep["smoothing"].values
    if values[0] > 0:
        axis.set_xscale("log")
    axis.set_xticks(values, [f"{value:.2g}" for value in values])
    axis.set_xticks([], minor=True)
    axis.set(xlabel="Smoothing", ylabel="Held-out misfit (−ln density a pick)")


def draw_iterations(axis: Axes, iterations: xr.Dataset) -> None:
    """How the residuals of the fitted picks fell."""
    for name, label, line in (("rms_s", "RMS", "-"), ("median_absolute_s", "median size", "--")):
        axis.plot(iterations["iteration"], iterations[name], f".{line}", c=style.DATA, label=label)
    axis.xaxis.set_major_locator(MaxNLocator(integer=True))
    axis.set(xlabel="Iteration", ylabel="Residual (s)", ylim=(0, None))
    axis.legend()


def plot_sweep(sheet: style.Sheet, result: LeastSquaresTomography) -> None:
    """The choice of weights, beside the iterations."""
    names = ["sweep", "iterations"]
    axes = sheet.panels([[n] for n in names] if sheet.narrow else [names], 5 if sheet.narrow else 3)
    settings = result.settings
    draw_sweep(axes["sweep"], result.sweep, (settings["damping"], settings["smoothing"]))
    axes["sweep"].set_title(f"{result.sweep.attrs['held_out']:,} held-out picks", loc="left")
    draw_iterations(axes["iterations"], result.iterations)
    axes["iterations"].set_title("Fitted picks", loc="left")
    sheet.legend(axes["sweep"])


def plot_recovery(sheet: style.Sheet, fields: xr.Dataset, result: Tomogram, depths: Any) -> None:
    """A column for each depth: the true anomaly over the recovered one, on one scale."""
    levels, grid, name = _levels(fields, depths), result.grid, fields.attrs["variable"]
    kinds = [kind for kind in ("true", "recovered", "std") if kind in fields]
    rows = volume.slice_panels(sheet, kinds, levels["depth"].values, grid, bars=len(kinds) - 1)
    most = 1.4 * float(abs(fields["true"]).max()) or float(abs(fields["recovered"]).max())
    colours = style.colours("anomaly")
    colouring = {"cmap": colours.reversed() if name == "vp_vs" else colours}
    colouring |= {"vmin": -most, "vmax": most}
    for kind, row in zip(kinds[:2], rows, strict=False):
        for k, axis in enumerate(row):
            crossed = levels["crossed"].values[k] if kind == "recovered" else None
            values = levels[kind].values[k]
            mesh = volume.draw_plan(axis, grid, values, result.stations, crossed, **colouring)
            axis.set_title(f"{kind.capitalize()}, {axis.get_title('left')}", loc="left")
    geographic.draw_scale_bar(rows[0][0])
    sheet.colour_bar(
        mesh, rows[0] + rows[1], f"{style.NAMES[name]} anomaly (%)", extend="both", **_BAR
    )
    if "std" in fields:
        colouring = {"cmap": style.colours("uncertainty"), "vmin": 0, "vmax": levels["std"].max()}
        for axis, values in zip(rows[2], levels["std"].values, strict=True):
            mesh = volume.draw_plan(axis, grid, values, result.stations, **colouring)
        sheet.colour_bar(mesh, rows[2], "Posterior deviation (%)", **_BAR)
    sheet.note("Depths below sea level. Faded: fewer than ten rays.")
