"""`bayes-seis profile`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.shared import FILE, deliver, destinations, given, number_list, run_options


def _density(
    context: click.Context, option: click.Parameter, text: str | None
) -> float | str | None:
    try:
        return float(text or "")
    except ValueError:
        return text


def prior_options(function: Any) -> Any:
    """The options that `profile_prior` reads."""
    options = [
        click.option("--vs", type=float, nargs=2, help="The least and greatest Vs, in km/s."),
        click.option("--max-depth", type=float, help="The deepest interface, in km."),
        click.option(
            "--layers", type=int, nargs=2, help="The least and most layers [default: 2 12]."
        ),
        click.option(
            "--vp-vs", callback=number_list, metavar="X|LOW,HIGH", help="Fixed, or sampled."
        ),
        click.option(
            "--density", callback=_density, help="g/cm³, berteussen, gardner or nafe-drake."
        ),
        click.option("--increasing", is_flag=True, default=None, help="Vs never falls with depth."),
        click.option("--max-drop", type=float, help="The share by which Vs may fall, such as 0.3."),
        click.option("--water-depth", type=float, help="km of water on top."),
    ]
    for option in reversed(options):
        function = option(function)
    return function


def profile_prior(options: dict[str, Any]) -> Any:
    """Take a profile's prior out of `options`."""
    names = "vs", "max_depth", "layers", "vp_vs", "density", "increasing", "max_drop", "water_depth"
    prior = given(options, *names)
    if len(prior.get("vp_vs", ())) == 1:
        (prior["vp_vs"],) = prior["vp_vs"]
    return bs.ProfilePrior(**prior)


@click.command()
@click.argument("files", metavar="CURVE...", type=FILE, nargs=-1, required=True)
@click.option("--format", help="The file format, where it cannot be told from the content.")
@click.option("--columns", help="The columns of a table, such as frequency_hz,velocity_m_s.")
@click.option("--sheet", help="The sheet of a workbook.")
@click.option("--encoding", help="The text encoding, such as cp1252.")
@click.option("--wave", type=click.Choice(["rayleigh", "love"]))
@click.option("--kind", type=click.Choice(["phase", "group", "ellipticity"]))
@click.option("--mode", type=int)
@click.option("--sigma", type=float, help="The error in km/s, for a file that gives none.")
@prior_options
@click.option("--noise", type=click.Choice(["auto", "fixed", "hierarchical"]))
@click.option("--depths", callback=number_list, help="Where to store Vs, in km, such as 1,2,3.")
@click.option("--earth-flattening", is_flag=True, help="Correct for the Earth's curvature.")
@click.option("--synthetic", is_flag=True, help="Label the result as made from synthetic data.")
@run_options
def profile(files: tuple[Path, ...], **options: Any) -> int:
    """Invert dispersion curves, jointly, for Vs with depth.

    What is not given of the prior is derived from the data, and printed.
    """
    reading = given(
        options, "format", "columns", "sheet", "encoding", "wave", "kind", "mode", "sigma"
    )
    curves = [curve for file in files for curve in bs.read_curves(file, **reading)]
    prior = profile_prior(options)
    output, figure = destinations(options, *files)
    return deliver(bs.invert_profile(curves, prior, **given(options)), output, figure)
