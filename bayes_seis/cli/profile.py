"""`bayes-seis profile`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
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


def _density(
    context: click.Context, option: click.Parameter, text: str | None
) -> float | str | None:
    try:
        return float(text or "")
    except ValueError:
        return text


# What `profile` and `volume` share: the prior, which `profile_prior` reads, and the inversion.
profile_options = together(
    click.option("--vs", type=float, nargs=2, help="The least and greatest Vs, in km/s."),
    click.option("--max-depth", type=float, help="The deepest interface, in km."),
    click.option("--layers", type=int, nargs=2, help="The least and most layers [default: 2 12]."),
    click.option("--vp-vs", callback=number_list, metavar="X|LOW,HIGH", help="Fixed, or sampled."),
    click.option("--density", callback=_density, help="g/cm³, berteussen, gardner or nafe-drake."),
    click.option(
        "--increasing/--no-increasing",
        default=None,
        help="Vs never falls with depth [default: no].",
    ),
    click.option("--max-drop", type=float, help="The share by which Vs may fall, such as 0.3."),
    click.option("--water-depth", type=float, help="km of water on top."),
    click.option(
        "--noise",
        type=click.Choice(["auto", "fixed", "hierarchical"]),
        help="Infer a factor of 1 or more on the errors, none, or any [default: auto].",
    ),
    click.option("--depths", callback=number_list, help="Where to store Vs, in km, such as 1,2,3."),
    click.option(
        "--earth-flattening/--no-earth-flattening",
        default=None,
        help="Allow for the Earth's curvature [default: no].",
    ),
)


def profile_prior(options: dict[str, Any]) -> Any:
    """Take a profile's prior out of `options`."""
    names = "vs", "max_depth", "layers", "vp_vs", "density", "increasing", "max_drop", "water_depth"
    prior = given(options, *names)
    if len(prior.get("vp_vs", ())) == 1:
        (prior["vp_vs"],) = prior["vp_vs"]
    return bs.ProfilePrior(**prior)


@click.command()
@click.argument("files", metavar="CURVE...", type=FILE, nargs=-1, required=True)
@format_option
@table_options("frequency_hz,velocity_m_s")
@wave_option
@click.option(
    "--kind", type=click.Choice(["phase", "group", "ellipticity"]), help="Use only this kind."
)
@click.option("--mode", type=int, help="Use only this mode; 0 is the fundamental.")
@click.option("--sigma", type=float, help="The error in km/s, for a file that gives none.")
@profile_options
@synthetic_option
@run_options
def profile(files: tuple[Path, ...], **options: Any) -> int:
    """Invert dispersion curves, jointly, for Vs with depth.

    What is not given of the prior is derived from the data, and printed. --wave, --kind and --mode
    also label the curves of a file that does not.
    """
    reading = given(options, "format", *TABLE, "wave", "kind", "mode", "sigma")
    curves = [curve for file in files for curve in bs.read_curves(file, **reading)]
    prior = profile_prior(options)
    output, figure, _ = destinations(options, *files)
    return deliver(bs.invert_profile(curves, prior, **given(options)), output, figure)
