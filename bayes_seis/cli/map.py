"""`bayes-seis map`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.fields import field_options, field_prior, resolution_options, resolution_pattern
from bayes_seis.cli.outputs import (
    deliver,
    destinations,
)
from bayes_seis.cli.shared import (
    FILE,
    TABLE,
    format_option,
    given,
    number_list,
    run_options,
    synthetic_option,
    table_options,
    together,
    wave_option,
)

PATH_OPTIONS = "period", "wave", "kind", "format", "periods", *TABLE
path_options = together(
    wave_option,
    click.option("--kind", type=click.Choice(["phase", "group"]), help="Use only this kind."),
    format_option,
    click.option("--periods", callback=number_list, help="What a DSurfTomo file's indices mean."),
    table_options("latitude_1,longitude_1,..."),
)
rays_option = click.option(
    "--rays", type=click.Choice(["straight", "bent"]), help="Of a map [default: straight]."
)


@click.command("map", short_help="Invert paths at one period for a velocity map.")
@click.argument("files", metavar="PATHS...", type=FILE, nargs=-1, required=True)
@click.option("--period", type=float, help="In s; needed unless the paths have only one.")
@path_options
@field_options("voronoi")
@click.option("--reference", type=float, help="The prior's centre in km/s [default: the median].")
@click.option("--spacing", "grid", type=float, help="Between the map's nodes, in km.")
@click.option(
    "--noise",
    type=click.Choice(["robust", "gaussian", "fixed"]),
    help="Inferred with outliers and delays, without them, or as stated [default: robust].",
)
@rays_option
@resolution_options
@click.option("--amplitude", type=float, help="The test's change in velocity [default: 0.05].")
@synthetic_option
@run_options
def map_command(files: tuple[Path, ...], **options: Any) -> int:
    """Invert paths between stations for a velocity map at one period.

    --period, --wave and --kind also label the paths of a file that does not.
    """
    prior, pattern = field_prior(options, "voronoi"), resolution_pattern(options, files[0])
    reading = given(options, *PATH_OPTIONS)
    paths = bs.read_paths(files[0] if len(files) == 1 else files, **reading)
    if "period" not in reading and len(paths.select(paths.periods[0])) < len(paths):
        listed = ", ".join(f"{value:g}" for value in paths.periods[:30])
        raise click.UsageError(f"a map has one period; give --period, one of {listed}")
    output, figure, _ = destinations(options, *files)
    if pattern is None:
        return deliver(bs.invert_map(paths, prior=prior, **given(options)), output, figure)
    test = bs.map_resolution_test(paths, pattern=pattern, prior=prior, **given(options))
    return deliver(test.result, output, None, {figure: test.plot}, lambda _: repr(test))
