"""`bayes-seis tomography`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.earthquakes import earthquake_options, read_request
from bayes_seis.cli.fields import (
    FIELD_PRIOR,
    field_options,
    field_prior,
    resolution_options,
    resolution_pattern,
)
from bayes_seis.cli.outputs import (
    deliver,
    exported,
)
from bayes_seis.cli.shared import (
    FILE,
    given,
    number_list,
    refuse,
    run_options,
)

SAMPLING = ["chains", "target_ess", "time_budget", "max_steps", "temperatures", "sampler"]
SAMPLING += ["checkpoint", "quakeml", *FIELD_PRIOR]
CLASSICAL = ["damping", "smoothing", "max_iterations"]


@click.command(short_help="Invert picks for Vp, Vs and hypocentres in 3-D.")
@click.argument("picks", type=FILE)
@click.argument("stations", type=FILE)
@click.argument("model", type=FILE)
@earthquake_options
@click.option(
    "--spacing", "grid", callback=number_list, help="The spacing in km, or horizontal,vertical."
)
@click.option("--subdivision", type=int, help="Of the grid, for travel times [default: 1].")
@click.option("--min-picks", type=int, help="Of an event [default: 6].")
@click.option("--max-residual", type=float, help="Drop picks with more seconds of residual in 1-D.")
@click.option("--max-residual-percent", type=float, help="The same, in % of the travel time.")
@field_options("gaussian")
@click.option(
    "--noise",
    type=click.Choice(["robust", "gaussian", "fixed"]),
    help="Inferred with outliers and delays, without them, or as stated [default: robust].",
)
@click.option("--least-squares", is_flag=True, help="One damped and smoothed model.")
@click.option("--damping", callback=number_list, help="Values to try [default: a search].")
@click.option("--smoothing", callback=number_list, help="Values to try [default: a search].")
@click.option("--max-iterations", type=int, help="Of least squares [default: 20].")
@resolution_options
@click.option("--amplitude", callback=number_list, help="A fraction, or Vp's,Vs's [default: 0.05].")
@click.option("--quakeml", type=FILE, help="Write the relocated events as QuakeML.")
@click.option("--gmt", type=FILE, help="Write Vp and its statistics for GMT.")
@click.option("--vtk", type=FILE, help="Write Vp and its statistics for ParaView.")
@run_options
def tomography(picks: Path, stations: Path, model: Path, **options: Any) -> int:
    """Vp, Vs, Vp/Vs and hypocentres in 3-D, from local earthquakes and a 1-D model.

    What is not given of the grid and the volume is chosen for the stations and events, and printed.
    The time budget is an hour by default.
    """
    classical, pattern = options.pop("least_squares"), resolution_pattern(options, picks)
    if classical:
        refuse(options, SAMPLING, "is for the posterior; leave out --least-squares")
    else:
        refuse(options, CLASSICAL, "needs --least-squares")
    options["prior"] = field_prior(options, "gaussian")
    wanted = {f"to_{name}": options.pop(name) for name in ("quakeml", "gmt", "vtk")}
    data, volume, output, figure, exports = read_request(picks, stations, model, options, **wanted)
    arguments = {"volume": volume, **given(options)}

    if pattern is None:
        invert = bs.least_squares_tomography if classical else bs.invert_tomography
        result = invert(*data, **arguments)
        return deliver(result, output, figure, exported(result, exports))
    method = "least squares" if classical else "posterior"
    test = bs.tomography_resolution_test(*data, pattern, method=method, **arguments)
    more = {figure: test.plot, **exported(test.result, exports)}
    return deliver(test.result, output, None, more, lambda _: repr(test))
