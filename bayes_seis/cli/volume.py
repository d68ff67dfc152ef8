"""`bayes-seis volume`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.profile import prior_options, profile_prior
from bayes_seis.cli.shared import (
    FILE,
    deliver,
    destinations,
    given,
    number_list,
    part_option,
    run_options,
)
from bayes_seis.errors import InputError
from bayes_seis.files import writable_path

GRID_SUFFIXES = (".nc", ".nc4", ".grd", ".cdf")


def _map_options(options: dict[str, Any]) -> dict[str, Any]:
    """Take the arguments for `invert_map` out of `options`."""
    stated = given(options, "map_prior", "map_grid", "map_noise", "rays")
    if "map_prior" in stated:
        voronoi = stated["map_prior"] == "voronoi"
        stated["map_prior"] = bs.VoronoiPrior() if voronoi else bs.GaussianFieldPrior()
    return {name.removeprefix("map_"): value for name, value in stated.items()}


def _check_exports(exports: dict[str, Path], others: list[Path]) -> None:
    if "vtk" in exports and exports["vtk"].suffix.lower() != ".vtk":
        raise InputError(f"cannot write {exports['vtk']}; end its name in .vtk")
    taken = [path.resolve() for path in others]
    for path in exports.values():
        if path.resolve() in taken:
            raise InputError(f"{path} is another of this run's files; rename one")
        taken.append(writable_path(path).resolve())


@click.command()
@click.argument("files", metavar="PATHS...", type=FILE, nargs=-1, required=True)
@click.option("--love", type=FILE, multiple=True, help="One more file, of Love waves.")
@click.option("--wave", type=click.Choice(["rayleigh", "love"]), help="Of PATHS.")
@click.option("--kind", type=click.Choice(["phase", "group"]))
@click.option("--period", callback=number_list, metavar="A,B,...", help="Use only these, in s.")
@click.option("--format", help="The file format, where it cannot be told from the content.")
@click.option("--periods", callback=number_list, help="What a DSurfTomo file's indices stand for.")
@click.option("--columns", help="The columns of a table that has no header.")
@click.option("--sheet", help="The sheet of a workbook.")
@click.option("--encoding", help="The text encoding, such as cp1252.")
@click.option("--spacing", type=float, help="Between nodes, in km [default: 200 nodes at most].")
@click.option("--region", type=float, nargs=4, help="West, east, south and north, in degrees.")
@click.option("--depths", callback=number_list, help="Where to store Vs, in km, such as 1,2,3.")
@click.option("--sea-level", is_flag=True, help="Depths are below sea level, not the surface.")
@click.option("--elevation", type=FILE, help="A station file, or a .nc or .grd grid of metres.")
@click.option("--elevation-smoothing", type=float, help="km over which elevation is averaged.")
@click.option("--map-prior", type=click.Choice(["gaussian", "voronoi"]), help="[default: gaussian]")
@click.option("--map-spacing", "map_grid", type=float, help="Between the maps' points, in km.")
@click.option("--map-noise", type=click.Choice(["robust", "gaussian", "fixed"]))
@click.option("--rays", type=click.Choice(["straight", "bent"]))
@click.option("--min-rays", type=float, help="For a node to use a map [default: 2].")
@click.option("--min-periods", type=int, help="For a node to be inverted [default: half].")
@click.option(
    "--min-error-fraction", type=float, help="As a share of the velocity [default: 0.005]."
)
@prior_options
@click.option("--noise", type=click.Choice(["auto", "fixed", "hierarchical"]))
@click.option("--earth-flattening", is_flag=True, help="Correct for the Earth's curvature.")
@click.option("--synthetic", is_flag=True, help="Label the result as made from synthetic data.")
@click.option("--gmt", type=FILE, help="Also write a NetCDF cube for GMT.")
@click.option("--vtk", type=FILE, help="Also write a .vtk grid for ParaView.")
@part_option
@run_options
def volume(files: tuple[Path, ...], love: tuple[Path, ...], **options: Any) -> int:
    """Invert paths between stations, at several periods, for Vs in 3-D.

    The budgets apply to each map and each node, and the checkpoint is a folder.
    """
    reading = given(
        options, "period", "wave", "kind", "format", "periods", "columns", "sheet", "encoding"
    )
    parts = [bs.read_paths(file, **reading) for file in files]
    parts += [bs.read_paths(file, **{**reading, "wave": "love"}) for file in love]
    inputs = [*files, *love, *filter(None, [heights := options["elevation"]])]
    if heights and heights.suffix.lower() not in GRID_SUFFIXES:
        options["elevation"] = bs.read_stations(heights)
    options["datum"] = "sea level" if options.pop("sea_level") else "surface"
    options["maps"], prior = _map_options(options), profile_prior(options)
    output, figure = destinations(options, *inputs)
    exports = given(options, "gmt", "vtk")
    _check_exports(exports, [*inputs, output, figure, *filter(None, [options["checkpoint"]])])
    result = bs.invert_volume(sum(parts[1:], parts[0]), prior, **given(options))
    status = deliver(result, output, figure)
    for kind, path in exports.items():
        getattr(result, f"to_{kind}")(path)
        click.echo(f"Wrote {path}")
    return status
