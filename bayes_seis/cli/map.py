"""`bayes-seis map`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.shared import FILE, deliver, destinations, given, number_list, run_options


def _prior(options: dict[str, Any]) -> Any:
    """Take a map's prior out of `options`."""
    gaussian, stated = (
        options.pop("prior") == "gaussian",
        given(options, "cells", "length", "contrast"),
    )
    if ("cells" if gaussian else "length") in stated:
        raise click.UsageError(
            "--cells goes with --prior voronoi, and --length with --prior gaussian"
        )
    return (bs.GaussianFieldPrior if gaussian else bs.VoronoiPrior)(**stated)


@click.command(name="map")
@click.argument("files", metavar="PATHS...", type=FILE, nargs=-1, required=True)
@click.option("--period", type=float, help="In s; needed unless the paths have only one.")
@click.option("--wave", type=click.Choice(["rayleigh", "love"]))
@click.option("--kind", type=click.Choice(["phase", "group"]))
@click.option("--format", help="The file format, where it cannot be told from the content.")
@click.option("--periods", callback=number_list, help="What a DSurfTomo file's indices stand for.")
@click.option("--columns", help="The columns of a table that has no header.")
@click.option("--sheet", help="The sheet of a workbook.")
@click.option("--encoding", help="The text encoding, such as cp1252.")
@click.option("--prior", type=click.Choice(["voronoi", "gaussian"]), help="[default: voronoi]")
@click.option("--cells", type=int, nargs=2, help="The least and most Voronoi cells.")
@click.option(
    "--length", type=float, nargs=2, help="The range of a Gaussian field's length, in km."
)
@click.option("--contrast", type=float, nargs=2, help="The range of slowness's relative deviation.")
@click.option("--reference", type=float, help="The prior's centre in km/s [default: the median].")
@click.option("--spacing", "grid", type=float, help="Between the map's nodes, in km.")
@click.option("--noise", type=click.Choice(["robust", "gaussian", "fixed"]))
@click.option("--rays", type=click.Choice(["straight", "bent"]))
@click.option("--synthetic", is_flag=True, help="Label the result as made from synthetic data.")
@run_options
def map_command(files: tuple[Path, ...], **options: Any) -> int:
    """Invert paths between stations for a velocity map at one period."""
    prior = _prior(options)
    reading = given(
        options, "period", "wave", "kind", "format", "periods", "columns", "sheet", "encoding"
    )
    paths = bs.read_paths(files[0] if len(files) == 1 else files, **reading)
    if "period" not in reading and len(paths.select(paths.periods[0])) < len(paths):
        listed = ", ".join(f"{value:g}" for value in paths.periods[:30])
        raise click.UsageError(f"a map has one period; give --period, one of {listed}")
    output, figure = destinations(options, *files)
    return deliver(bs.invert_map(paths, prior=prior, **given(options)), output, figure)
