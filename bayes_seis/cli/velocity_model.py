"""`bayes-seis velocity-model`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.earthquakes import earthquake_options, read_request
from bayes_seis.cli.outputs import (
    deliver,
    exported,
)
from bayes_seis.cli.shared import (
    FILE,
    given,
    run_options,
)

SCALES = "vp_vs", "delay_spread", "noise_level", "model_error_fraction"
PRIOR = "vp", "vp_vs_range", "layers", "max_depth", "increasing", "clustered", *SCALES[1:]
TABLES = {"model.to_csv": "_model.csv", "corrected_stations.to_csv": "_stations.csv"}


@click.command("velocity-model", short_help="Invert picks for a 1-D model and station delays.")
@click.argument("picks", type=FILE)
@click.argument("stations", type=FILE)
@click.argument("model", type=FILE, required=False)
@earthquake_options
@click.option("--vp", type=float, nargs=2, help="The least and greatest Vp, in km/s.")
@click.option("--vp-vs-range", type=float, nargs=2, help="The least and greatest Vp/Vs.")
@click.option("--layers", type=int, nargs=2, help="The fewest and most [default: 1 12].")
@click.option("--max-depth", type=float, help="Of interfaces, in km below sea level.")
@click.option(
    "--increasing/--no-increasing", default=None, help="Vp never falls with depth [default: yes]."
)
@click.option("--clustered/--no-clustered", default=None, help="The events gather [default: yes].")
@click.option("--delay-spread", type=float, nargs=2, help="Bounds of the delays' deviation, in s.")
@click.option("--noise-level", type=float, nargs=2, help="Times the pick errors [default: 1 20].")
@click.option(
    "--model-error-fraction", type=float, nargs=2, help="Of the travel time [default: 0.02 0.1]."
)
@click.option("--max-events", type=int, help="The most events to use [default: 30].")
@click.option("--min-picks", type=int, help="The fewest picks of an event [default: 6].")
@click.option("--max-distance", type=float, help="Leave out picks from farther, in km.")
@click.option(
    "--noise",
    type=click.Choice(["robust", "gaussian"]),
    help="With heavy tails, or without [default: robust].",
)
@run_options
def velocity_model(picks: Path, stations: Path, model: Path | None, **options: Any) -> int:
    """Find layers of Vp and Vp/Vs, with hypocentres and station delays, from picks.

    MODEL is a first guess. Beside the result go NAME_model.csv and NAME_stations.csv, which
    `locate` and `tomography` take. Equal bounds fix Vp/Vs, the delays' deviation or an error.
    """
    data, volume, output, figure, exports = read_request(picks, stations, model, options, **TABLES)
    stated = {name.removesuffix("_range"): pair for name, pair in given(options, *PRIOR).items()}
    fixed = {
        name: pair[0] for name, pair in stated.items() if name in SCALES and pair[0] == pair[1]
    }
    prior = bs.VelocityModelPrior(volume=volume, **stated | fixed)
    result = bs.invert_velocity_model(*data, prior, **given(options))
    return deliver(result, output, figure, exported(result, exports), _layers)


def _layers(result: Any) -> str:
    return result.model.to_dataframe().to_string(index=False, float_format="{:.2f}".format)
