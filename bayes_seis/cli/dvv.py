"""`bayes-seis stretch` and `bayes-seis dvv`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.outputs import (
    beside,
    deliver,
    destinations,
    summary_text,
    write_all,
)
from bayes_seis.cli.shared import (
    FILE,
    TABLE,
    given,
    run_options,
    synthetic_option,
    table_options,
    worker_options,
)
from bayes_seis.errors import InputError


@click.command()
@click.argument("files", metavar="CORRELATIONS...", type=FILE, nargs=-1, required=True)
@click.option("--stations", type=FILE, help="Positions, where the files hold none.")
@click.option("--station", help="Use this station's correlations.")
@click.option("--other", help="Use its pair with this station.")
@click.option("--auto", is_flag=True, default=None, help="Use single stations, not pairs.")
@click.option("--component", multiple=True, help="Such as ZZ; may be repeated [default: all].")
@click.option("--band", "bands", type=float, nargs=2, multiple=True, help="Hz; may be repeated.")
@click.option("--window", "windows", type=float, nargs=2, multiple=True, help="s; may be repeated.")
@click.option("--reference", nargs=2, help="Its first and last day [default: all days].")
@click.option(
    "--side",
    type=click.Choice(["both", "positive", "negative"]),
    help="Of the lags [default: both].",
)
@click.option("--max-stretch", type=float, help="Percent either way [default: 1].")
@click.option("--trials", type=int, help="Stretches to try [default: 1000].")
@click.option("--stack-days", type=float, help="The days of a centred moving stack.")
@click.option("--min-correlation", type=float, help="Flag the days below this, such as 0.7.")
@click.option("--clock/--no-clock", default=None, help="Correct pairs' clocks [default: yes].")
@click.option("--velocity", type=float, help="km/s of a pair's slowest direct wave [default: 1].")
@click.option("--vs", type=float, help="km/s: print the depths that are sampled.")
@click.option("--model", type=FILE, help="A velocity model: print the Rayleigh kernels' depths.")
@click.option("--parts", is_flag=True, help="Write a table for each band and window too.")
@click.option("-o", "--output", type=FILE, default="dvv.csv", help="The table [default: dvv.csv].")
@click.option(
    "--figure",
    type=FILE,
    help="A .png, .pdf or .svg file [default: the output's name_stretching.png].",
)
@worker_options
def stretch(files: tuple[Path, ...], **options: Any) -> None:
    """Measure dv/v day by day, by stretching correlations.

    CORRELATIONS is the folder that `correlate` wrote, or SAC or NoisePy files.
    """
    from bayes_seis.data.tabular import Frame

    options["figure"] = options["figure"] or beside(options["output"], "_stretching.png")
    stations, model, vs, parts = map(options.pop, ("stations", "model", "vs", "parts"))
    output, figure, tables = destinations(options, *files, stations, model, clock="_clock.csv")
    if options["other"] and not options["station"]:
        raise InputError("--other needs --station")
    profile = bs.read_velocity_model(model) if model else vs
    chosen = given(options, "station", "other", "auto", "component")
    series = bs.measure_dvv(
        bs.read_correlations(files, stations).select(**chosen), **given(options)
    )

    writers = {output: series.to_csv, figure: series.plot}
    for label, part in series.parts.items() if parts else ():
        suffix = str(label).replace(" ", "").replace(",", "_")
        writers[beside(output, f"_{suffix}.csv")] = part.to_csv
    clocks = series.clock_errors
    if corrected := clocks["corrected"].sum():
        writers[tables["clock"]] = Frame(clocks).to_csv
        click.echo(f"Corrected {corrected:,} clock errors.")
    written = write_all(writers)
    click.echo(repr(series).strip("<>"))
    if profile is not None:
        click.echo(series.depths(profile).to_string(float_format="{:.3g}".format))
    click.echo(written)


@click.command(short_help="Find the steps, healing and seasons in dv/v.")
@click.argument("file", metavar="SERIES", type=FILE)
@click.option(
    "--unit", type=click.Choice(["percent", "fraction"]), help="If the file does not say."
)
@click.option("--station", help="Use this station's rows.")
@click.option("--component", help="Use this component's rows [default: the mean of all].")
@click.option("--min-correlation", type=float, help="Leave out the values below this.")
@click.option("--day-first/--month-first", default=None, help="How to read 01/02/2024.")
@table_options("time,dvv_percent")
@click.option("--start", help="The first time to use.")
@click.option("--end", help="The first time not to use.")
@click.option("--smoothing-days", type=float, help="The days of the series' moving mean, or 0.")
@click.option("--trailing", is_flag=True, help="That window ends at each time.")
@click.option("--driver", "drivers", multiple=True, help="A column, such as temperature.")
@click.option("--event", "events", multiple=True, help="The time of a known earthquake.")
@click.option("--steps", type=int, nargs=2, help="The least and most steps [default: 0 20].")
@click.option("--expected-steps", type=float, help="At unknown times [default: 0.5].")
@click.option("--size", type=float, help="A step's prior deviation in % [default: inferred].")
@click.option(
    "--recovery",
    type=click.Choice(["logarithmic", "exponential", "none", "gradual"]),
    multiple=True,
    help="A kind that a step may have [default: all].",
)
@click.option("--yearly", type=int, help="Harmonics of the yearly cycle.")
@click.option("--trend/--no-trend", default=None, help="A linear one [default: yes].")
@synthetic_option
@run_options
def dvv(file: Path, **options: Any) -> int:
    """Find the steps, healing, trend and seasons in a dv/v series.

    --driver, --event and --recovery may be repeated.
    """
    choosing = "unit", "station", "component", "min_correlation"
    series = bs.read_dvv(file, **given(options, *choosing, "day_first", *TABLE))
    series = series.between(**given(options, "start", "end"))
    names = "events", "steps", "expected_steps", "size", "recovery", "yearly", "trend"
    prior = bs.DvvPrior(**given(options, *names))
    output, figure, _ = destinations(options, file)
    return deliver(bs.invert_dvv(series, prior, **given(options)), output, figure, describe=_steps)


def _steps(result: Any) -> str:
    """The likely steps, over the summary."""
    steps, text = result.steps(), "No step has a probability of 0.5 or more."
    if len(steps):
        times = {name: steps[name].dt.round("h") for name in ("time", "time_low", "time_high")}
        text = steps.assign(**times).T.to_string(header=False, float_format="{:.3g}".format)
    return f"{text}\n\n{summary_text(result)}"
