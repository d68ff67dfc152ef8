"""`bayes-seis tomography`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.earthquakes import earthquake_options, read_request
from bayes_seis.cli.shared import FILE, deliver, given, number_list, run_options

SAMPLING = ["chains", "target_ess", "time_budget", "max_steps", "temperatures", "sampler"]
SAMPLING += ["checkpoint", "quakeml"]
CLASSICAL = ["damping", "smoothing", "max_iterations"]
TESTING = ["size", "amplitude", "sigma"]


def _refuse(options: dict[str, Any], names: list[str], reason: str) -> None:
    for name in names:
        if options[name] is not None:
            raise click.UsageError(f"--{name.replace('_', '-')} {reason}")


@click.command()
@click.argument("picks", type=FILE)
@click.argument("stations", type=FILE)
@click.argument("model", type=FILE)
@earthquake_options
@click.option(
    "--spacing", "grid", callback=number_list, help="The spacing in km, or horizontal,vertical."
)
@click.option("--subdivision", type=int, help="Of the grid, for travel times [default: 1].")
@click.option("--min-picks", type=int, help="Of an event [default: 6].")
@click.option("--max-residual", type=float, help="Drop picks with larger residuals in 1-D,")
@click.option("--max-residual-percent", type=float, help="or than this % of the travel time.")
@click.option("--least-squares", is_flag=True, help="One damped and smoothed model.")
@click.option("--damping", callback=number_list, help="Values to try [default: a search].")
@click.option("--smoothing", callback=number_list, help="Values to try [default: a search].")
@click.option("--max-iterations", type=int, help="Of least squares [default: 20].")
@click.option("--test", type=click.Choice(["checkerboard", "spikes"]), help="A resolution test.")
@click.option("--size", type=float, help="Of the test's cubes, in km.")
@click.option("--amplitude", callback=number_list, help="A fraction, or Vp's,Vs's [default: 0.05].")
@click.option("--sigma", type=float, help="The test's noise in s [default: the picks' errors].")
@click.option("--quakeml", type=FILE, help="Write the relocated events as QuakeML.")
@click.option("--vtk", type=FILE, help="Write Vp and its statistics for ParaView.")
@run_options
def tomography(picks: Path, stations: Path, model: Path, **options: Any) -> int:
    """Vp, Vs, Vp/Vs and hypocentres in 3-D, from local earthquakes and a 1-D model.

    What is not given of the grid and the volume is chosen for the stations and events, and printed.
    """
    classical, pattern = options.pop("least_squares"), options.pop("test")
    if classical:
        _refuse(options, SAMPLING, "is for the posterior; leave out --least-squares")
    else:
        _refuse(options, CLASSICAL, "needs --least-squares")
    if pattern is None:
        _refuse(options, TESTING, "needs --test")
    elif options["output"] is None:  # Synthetic results must not replace real ones.
        options["output"] = Path(f"{picks.resolve().stem}_{pattern}.nc")
    request = read_request(picks, stations, model, options, to_quakeml="quakeml", to_vtk="vtk")
    arguments = {"volume": request.volume, **given(options)}

    if pattern is None:
        invert = bs.least_squares_tomography if classical else bs.invert_tomography
        result, test = invert(*request.data, **arguments), None
    else:
        method = "least squares" if classical else "posterior"
        test = bs.tomography_resolution_test(*request.data, pattern, method=method, **arguments)
        result = test.result
    status = deliver(result, request.output, request.figure)
    for name, path in request.exports.items():
        getattr(result, name)(path)
    click.echo(f"Wrote {', '.join(map(str, request.exports.values()))}")
    if test is not None:
        test.plot(request.figure)
        click.echo(repr(test))
    return status
