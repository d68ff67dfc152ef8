"""`bayes-seis velocity-model`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.earthquakes import earthquake_options, read_request
from bayes_seis.cli.saving import save
from bayes_seis.cli.shared import FILE, NOT_CONVERGED, given, run_options
from bayes_seis.errors import InputError
from bayes_seis.files import writable_path

_PRIOR = {
    "vp": "vp",
    "vp_vs_range": "vp_vs",
    "layers": "layers",
    **{name: name for name in ("max_depth", "increasing", "clustered")},
    **{name: name for name in ("delay_spread", "noise_level", "model_error_fraction")},
}


@click.command("velocity-model")
@click.argument("picks", type=FILE)
@click.argument("stations", type=FILE)
@click.argument("model", type=FILE, required=False)
@earthquake_options
@click.option("--vp", type=float, nargs=2, help="The least and greatest Vp, in km/s.")
@click.option("--vp-vs-range", type=float, nargs=2, help="The least and greatest Vp/Vs.")
@click.option("--layers", type=int, nargs=2, help="The fewest and most [default: 1 12].")
@click.option("--max-depth", type=float, help="Of interfaces, in km below sea level.")
@click.option(
    "--increasing/--no-increasing", default=None, help="Vp with depth [default: increasing]."
)
@click.option("--clustered/--no-clustered", default=None, help="The events [default: clustered].")
@click.option("--delay-spread", type=float, nargs=2, help="Bounds of the delays' deviation.")
@click.option("--noise-level", type=float, nargs=2, help="Times the pick errors [default: 1 20].")
@click.option("--model-error-fraction", type=float, nargs=2, help="[default: 0.02 0.1]")
@click.option("--max-events", type=int, help="The most events to use [default: 30].")
@click.option("--min-picks", type=int, help="The fewest picks of an event [default: 6].")
@click.option("--max-distance", type=float, help="Leave out picks from farther away.")
@click.option("--noise", type=click.Choice(["robust", "gaussian"]), help="[default: robust]")
@run_options
def velocity_model(picks: Path, stations: Path, model: Path | None, **options: Any) -> int:
    """Find layers of Vp and Vp/Vs, with hypocentres and station delays, from picks.

    MODEL is a first guess. Beside the result go NAME_model.csv and NAME_stations.csv, which
    `locate` and `tomography` take. Equal bounds fix Vp/Vs, the delays' deviation or an error.
    """
    read = [picks, stations, model, options["delay_file"]]
    data, volume, output, figure, exports = read_request(picks, stations, model, options)
    tables = {n: output.with_name(f"{output.stem}_{n}.csv") for n in ("model", "stations")}
    taken = [path.resolve() for path in (*read, *exports.values()) if path]
    for path in tables.values():
        if writable_path(path).resolve() in taken:
            raise InputError(f"{path} would overwrite another of this run's files; change --output")
    prior = {_PRIOR[name]: value for name, value in given(options, *_PRIOR).items()}
    for name in ("vp_vs", "delay_spread", "noise_level", "model_error_fraction"):
        if name in prior and prior[name][0] == prior[name][1]:
            prior[name] = prior[name][0]
    result = bs.invert_velocity_model(
        *data, bs.VelocityModelPrior(volume=volume, **prior), **given(options)
    )
    save(result.save, output)
    result.to_csv(exports["to_csv"])
    for name, path in tables.items():
        (result.model if name == "model" else result.corrected_stations).to_csv(path)
    result.plot(figure)
    click.echo(result.model.to_dataframe().to_string(index=False, float_format="{:.2f}".format))
    written = output, *exports.values(), *tables.values(), figure
    click.echo(f"Wrote {', '.join(map(str, written))}")
    click.echo(result.verdict, err=not result.converged)
    return 0 if result.converged else NOT_CONVERGED
