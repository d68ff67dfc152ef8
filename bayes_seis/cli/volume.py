"""`bayes-seis volume`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.map import PATH_OPTIONS, path_options, rays_option
from bayes_seis.cli.outputs import (
    deliver,
    destinations,
    exported,
)
from bayes_seis.cli.profile import profile_options, profile_prior
from bayes_seis.cli.shared import (
    FILE,
    given,
    number_list,
    part_option,
    run_options,
    synthetic_option,
)

GRID_SUFFIXES = (".nc", ".nc4", ".grd", ".cdf")


def _map_options(options: dict[str, Any]) -> dict[str, Any]:
    """Take the arguments for `invert_map` out of `options`."""
    stated = given(options, "map_prior", "map_grid", "map_noise", "rays")
    if "map_prior" in stated:
        voronoi = stated["map_prior"] == "voronoi"
        stated["map_prior"] = bs.VoronoiPrior() if voronoi else bs.GaussianFieldPrior()
    return {name.removeprefix("map_"): value for name, value in stated.items()}


@click.command(short_help="Invert paths at several periods for Vs in 3-D.")
@click.argument("files", metavar="PATHS...", type=FILE, nargs=-1, required=True)
@click.option("--love", type=FILE, multiple=True, help="One more file, of Love waves.")
@click.option("--period", callback=number_list, metavar="A,B,...", help="Use only these, in s.")
@path_options
@click.option("--spacing", type=float, help="Between nodes, in km [default: 200 nodes at most].")
@click.option("--region", type=float, nargs=4, help="West, east, south and north, in degrees.")
@click.option("--sea-level", is_flag=True, help="Depths are below sea level, not the surface.")
@click.option("--elevation", type=FILE, help="A station file, or a .nc or .grd grid of metres.")
@click.option("--elevation-smoothing", type=float, help="km over which elevation is averaged.")
@click.option(
    "--map-prior",
    type=click.Choice(["voronoi", "gaussian"]),
    help="As in `map` [default: gaussian].",
)
@click.option("--map-spacing", "map_grid", type=float, help="Between the maps' points, in km.")
@click.option(
    "--map-noise", type=click.Choice(["robust", "gaussian", "fixed"]), help="As in `map`."
)
@rays_option
@click.option("--min-rays", type=float, help="For a node to use a map [default: 2].")
@click.option("--min-periods", type=int, help="For a node to be inverted [default: half].")
@click.option(
    "--min-error-fraction", type=float, help="As a share of the velocity [default: 0.005]."
)
@profile_options
@synthetic_option
@click.option("--gmt", type=FILE, help="Also write a NetCDF cube for GMT.")
@click.option("--vtk", type=FILE, help="Also write a .vtk grid for ParaView.")
@part_option
@run_options
def volume(files: tuple[Path, ...], love: tuple[Path, ...], **options: Any) -> int:
    """Invert paths between stations, at several periods, for Vs in 3-D.

    A time budget is for the whole run; without one, each map and node has 600 s. The checkpoint is
    a folder.
    """
    reading = given(options, *PATH_OPTIONS)
    parts = [bs.read_paths(file, **reading) for file in files]
    parts += [bs.read_paths(file, **{**reading, "wave": "love"}) for file in love]
    heights = options["elevation"]
    if heights and heights.suffix.lower() not in GRID_SUFFIXES:
        options["elevation"] = bs.read_stations(heights)
    options["datum"] = "sea level" if options.pop("sea_level") else "surface"
    options["maps"], prior = _map_options(options), profile_prior(options)
    wanted = {"to_gmt": options.pop("gmt"), "to_vtk": options.pop("vtk")}
    output, figure, exports = destinations(options, *files, *love, heights, **wanted)
    result = bs.invert_volume(sum(parts[1:], parts[0]), prior, **given(options))
    return deliver(result, output, figure, exported(result, exports))
