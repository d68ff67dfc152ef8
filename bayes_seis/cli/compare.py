"""`bayes-seis compare`."""

from __future__ import annotations

import functools
import inspect
import tomllib
from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.outputs import (
    check_outputs,
    deliver,
    destinations,
    exported,
)
from bayes_seis.cli.shared import (
    FILE,
    given,
    run_options,
    synthetic_option,
)
from bayes_seis.errors import InputError

_EARTHQUAKES = ("read_picks", "read_stations", "read_velocity_model")
# Each job's inversion, and the readers of one site's files.
JOBS = {
    "profile": ("invert_profile", ("read_curves",)),
    "map": ("invert_map", ("read_paths",)),
    "volume": ("invert_volume", ("read_paths",)),
    "dvv": ("invert_dvv", ("read_dvv",)),
    "locate": ("locate", _EARTHQUAKES),
    "velocity-model": ("invert_velocity_model", _EARTHQUAKES),
    "tomography": ("invert_tomography", _EARTHQUAKES),
}


def _pairs(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    """NAME=VALUE, where a value that is not TOML is text."""
    found = {}
    for pair in given:
        name, equals, text = pair.partition("=")
        if not (equals and name.strip()):
            raise click.BadParameter(f"{pair!r}; give NAME=VALUE, such as noise=fixed")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = {"True": True, "False": False}.get(text.strip(), text.strip())
        found[name.strip().replace("-", "_")] = value
    return found


def _sites(files: tuple[Path, ...], readers: tuple[str, ...], reading: dict[str, Any]) -> Any:
    """Each site's data by the name of its first file, or of its folder where those are alike."""
    if len(files) % len(readers):
        raise InputError("give three files for each site: the picks, the stations and the model")
    functions = [getattr(bs, name) for name in readers]
    known = [inspect.signature(function).parameters for function in functions]
    for name in reading:
        if not any(name in own for own in known):
            listed = dict.fromkeys(key for own in known for key in list(own)[1:])
            raise InputError(f"--read has no {name!r}; it has {', '.join(listed)}")
    groups = [files[i : i + len(readers)] for i in range(0, len(files), len(readers))]
    names = [group[0].stem for group in groups]
    if len(set(names)) < len(names):
        names = [f"{group[0].resolve().parent.name}/{group[0].name}" for group in groups]
    if len(set(names)) < len(names):
        raise InputError("two sites have the same folder and file name; rename one")
    return {
        name: tuple(
            function(file, **{key: value for key, value in reading.items() if key in own})
            for file, function, own in zip(group, functions, known, strict=True)
        )
        for name, group in zip(names, groups, strict=True)
    }


@click.command()
@click.argument("files", metavar="FILE...", type=FILE, nargs=-1, required=True)
@click.option(
    "--job",
    type=click.Choice(list(JOBS)),
    default="profile",
    help="What to run [default: profile].",
)
@click.option(
    "--prior",
    "priors",
    multiple=True,
    required=True,
    metavar="NAME|FILE",
    help="volcano, subduction, basin or soil, or a TOML file of priors. Repeat it.",
)
@click.option(
    "--read",
    "reading",
    multiple=True,
    callback=_pairs,
    metavar="NAME=VALUE",
    help="An argument of the files' reader, such as sigma=0.03.",
)
@click.option(
    "--set",
    "settings",
    multiple=True,
    callback=_pairs,
    metavar="NAME=VALUE",
    help="An argument of the inversion, such as noise=fixed or period=5.",
)
@click.option(
    "--low-velocity-zone",
    "zones",
    type=float,
    nargs=2,
    multiple=True,
    metavar="TOP BOTTOM",
    help="Test for a fall of 5 % in Vs between these depths, in km.",
)
@click.option("--folds", type=int, help="Refits where importance sampling fails [default: 5].")
@click.option("--evidence/--no-evidence", default=None, help="Measure the evidence [default: yes].")
@synthetic_option
@run_options
def compare(files: tuple[Path, ...], job: str, priors: tuple[str, ...], **options: Any) -> int:
    """Run a job under several priors, and compare them.

    Each file is a site; for earthquakes, each three: picks, stations and model. Beside the result
    and its figure go the table (_table.csv) and a figure of the scores (_scores). The result is
    comparison.nc by default, budgets are for each run, and the checkpoint is a folder.
    """
    from bayes_seis.problems.comparison.prior_file import read_priors, value_of

    inversion, readers = JOBS[job]
    named: dict[str, Any] = {}
    for text in priors:
        is_file = bool(Path(text).suffix) or Path(text).is_file()
        found = read_priors(text, inversion) if is_file else {text: text}
        for name in found.keys() & named.keys():
            raise InputError(f"two priors are named {name!r}; rename one")
        named |= found
    sites = _sites(files, readers, options.pop("reading"))
    settings, invert = value_of(options.pop("settings")), getattr(bs, inversion)
    conclusions = {
        f"Low-velocity zone at {top:g} to {bottom:g} km": bs.low_velocity_zone(top, bottom)
        for top, bottom in options.pop("zones")
    }
    options["output"] = options["output"] or Path("comparison.nc")
    inputs = [*files, *map(Path, priors)]
    output, figure, exports = destinations(options, *inputs, to_csv="_table.csv")
    scores = figure.with_stem(f"{figure.stem}_scores")
    figures = {
        figure.with_stem(f"{figure.stem}_{number}") if len(sites) > 1 else figure: site
        for number, site in enumerate(sites, 1)
    }
    check_outputs([scores, *figures], [output, *exports.values(), *inputs])
    try:
        result = bs.compare_priors(
            invert, sites, named, conclusions=conclusions, **(given(options) | settings)
        )
    except TypeError as error:
        if not any(f"unexpected argument {name!r}" in str(error) for name in settings):
            raise
        raise InputError(f"--set: {str(error).partition(';')[0]} of {inversion}") from None
    drawn = {path: functools.partial(result.plot, site=site) for path, site in figures.items()}
    more = {**exported(result, exports), scores: result.plot_scores, **drawn}
    return deliver(result, output, None, more, lambda r: repr(r).removesuffix(r.verdict).rstrip())
