"""The options that several subcommands take."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from bayes_seis.errors import InputError

CONNECT_SECONDS = 15
FILE = click.Path(path_type=Path)
TABLE = "columns", "sheet", "encoding"
Decorator = Callable[[Any], Any]


def together(*options: Decorator) -> Decorator:
    """Several options as one decorator."""

    def decorate(function: Any) -> Any:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def number_list(
    context: click.Context, option: click.Parameter, text: str | None
) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r}; give numbers separated by commas") from None


def _connect(context: click.Context, option: click.Parameter, address: str | None) -> Any:
    """A client of the Dask scheduler at `address`, which closes with the command."""
    if address is None:
        return None
    if not re.fullmatch(r"(\w+://)?\S+:\d{1,5}/?", address.strip()):
        raise click.BadParameter(f"{address!r}; give its host and port, as in tcp://HOST:8786")
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs the package distributed: pip install 'bayes-seis[cluster]'"
        ) from None
    address = address.strip().rstrip("/")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); check that it is running, and "
            "that this is the address that it printed"
        ) from None
    context.call_on_close(client.close)
    return client


def _part(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    found = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", text)
    if not (found and 1 <= int(found[1]) <= int(found[2])):
        raise click.BadParameter(f"{text!r}; give I/N, such as 3/10, with I counted from 1 to N")
    return int(found[1]), int(found[2])


part_option = click.option(
    "--part",
    callback=_part,
    metavar="I/N",
    help="Do one share of the work, for `bayes-seis merge`. It needs --seed.",
)


synthetic_option = click.option(
    "--synthetic", is_flag=True, help="Label the output as made from synthetic data."
)
progress_option = click.option(
    "--progress/--no-progress", default=None, help="Show a bar [default: in a terminal]."
)
wave_option = click.option(
    "--wave", type=click.Choice(["rayleigh", "love"]), help="Use only this wave."
)
format_option = click.option(
    "--format", help="The file format, where it cannot be told from the content."
)


def table_options(example: str) -> Decorator:
    """The options `TABLE`, with an example of the columns."""
    return together(
        click.option("--columns", help=f"The columns of a table, such as {example}."),
        click.option("--sheet", help="The sheet of a workbook."),
        click.option("--encoding", help="The text encoding, such as cp1252."),
    )


worker_options = together(
    click.option("--threads", type=int, help="How many work at once [default: all cores]."),
    click.option(
        "--scheduler",
        "executor",
        callback=_connect,
        metavar="ADDRESS",
        help="Run on this Dask cluster instead of in threads.",
    ),
)
figure_option = click.option(
    "--figure", type=FILE, help="A .png, .pdf or .svg file [default: the output's name.png]."
)
run_options = together(
    click.option("-o", "--output", type=FILE, help="The result [default: the input's name.nc]."),
    figure_option,
    click.option("--seed", type=int, help="The same seed gives the same draws."),
    click.option("--chains", type=int, help="Independent chains [default: 4]."),
    click.option("--target-ess", type=float, help="Effective draws to reach [default: 400]."),
    click.option("--time-budget", type=float, help="Seconds [default: 600, or as stated above]."),
    click.option("--max-steps", type=int, help="Steps of each chain at most."),
    click.option("--temperatures", type=int, help="Tempered replicas in each chain."),
    click.option(
        "--sampler",
        type=click.Choice(["engine", "emcee"]),
        help="emcee takes a fixed number of unknowns [default: engine].",
    ),
    click.option("--checkpoint", type=FILE, help="Save progress here, and resume from it."),
    worker_options,
    progress_option,
)


def given(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Take the named options, or all of them, out of `options`, and keep those that were given."""
    taken = {name: options.pop(name) for name in names or list(options)}
    return {name: value for name, value in taken.items() if value is not None and value != ()}


def refuse(options: dict[str, Any], names: Iterable[str], reason: str) -> None:
    """Refuse the first of these options that was given, as it would be ignored."""
    for name in names:
        if options[name] is not None:
            flag = "scheduler" if name == "executor" else name.replace("_", "-")
            raise click.UsageError(f"--{flag} {reason}")
