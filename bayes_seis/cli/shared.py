"""What the subcommands that run an inversion share."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bayes_seis.cli.saving import save
from bayes_seis.errors import InputError
from bayes_seis.files import writable_path

if TYPE_CHECKING:
    from bayes_seis.posterior.ensemble import Posterior

NOT_CONVERGED = 3
SUMMARY_ROWS = 11
CONNECT_SECONDS = 15
FILE = click.Path(path_type=Path)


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


def worker_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """`--threads`, and `--scheduler`, which reaches the command as `executor`."""
    function = click.option(
        "--scheduler",
        "executor",
        callback=_connect,
        metavar="ADDRESS",
        help="Run on this Dask cluster instead of in threads.",
    )(function)
    return click.option("--threads", type=int, help="[default: all cores]")(function)


def run_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """The run controls, `--output` and `--figure`."""
    options: list[Callable[..., Any]] = [
        click.option(
            "-o", "--output", type=FILE, help="The result file [default: INPUT's name.nc]."
        ),
        click.option("--figure", type=FILE, help="The figure [default: the result's name.png]."),
        click.option("--seed", type=int, help="The same seed gives the same draws."),
        click.option("--chains", type=int, help="Independent chains [default: 4]."),
        click.option("--target-ess", type=float, help="Effective draws to reach [default: 400]."),
        click.option("--time-budget", type=float, help="Seconds of sampling [default: 600]."),
        click.option("--max-steps", type=int, help="Steps of each chain at most."),
        click.option("--temperatures", type=int, help="Tempered replicas in each chain."),
        click.option("--sampler", type=click.Choice(["engine", "emcee"])),
        click.option("--checkpoint", type=FILE, help="Save progress here, and resume from it."),
        worker_options,
        click.option("--progress/--no-progress", default=None, help="[default: in a terminal]"),
    ]
    for option in reversed(options):
        function = option(function)
    return function


def given(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Take the named options, or all of them, out of `options`, and keep those that were given."""
    taken = {name: options.pop(name) for name in names or list(options)}
    return {name: value for name, value in taken.items() if value is not None and value != ()}


def destinations(options: dict[str, Any], *inputs: Path) -> tuple[Path, Path]:
    """Take the result's and the figure's paths out of `options`, and check them before the run."""
    from bayes_seis.plot.style import check_format

    part = "-{}of{}".format(*options["part"]) if options.get("part") else ""
    output = options.pop("output") or Path(f"{inputs[0].resolve().stem}{part}.nc")
    output = writable_path(output)
    figure = options.pop("figure") or output.with_suffix(".png")
    check_format(figure)
    written = [path.resolve() for path in (output, figure, options.get("checkpoint")) if path]
    for path in written:
        if written.count(path) > 1 or path in [source.resolve() for source in inputs]:
            raise InputError(
                f"{path} would be overwritten by another of this run's files; rename one"
            )
    return output, writable_path(figure)


def print_summary(result: Posterior, every_row: bool = False) -> None:
    """The summary table, with long variables thinned unless `every_row`."""
    from bayes_seis.posterior.report_tables import as_text, thinned

    table = result.summary()
    size = len(table)
    if not every_row and size:
        table = thinned(table, SUMMARY_ROWS)
    click.echo(as_text(table).to_string())
    if len(table) < size:
        click.echo(f"{len(table):,} of {size:,} rows; `bayes-seis summary --all` prints them all.")


def deliver(result: Posterior, output: Path, figure: Path) -> int:
    """Save, draw and summarise a result; returns the exit status."""
    save(result.save, output)
    result.plot(figure)
    print_summary(result)
    click.echo(f"Wrote {output} and {figure}")
    click.echo(result.verdict, err=not result.converged)
    return 0 if result.converged else NOT_CONVERGED
