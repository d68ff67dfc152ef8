"""Subcommands that read a saved result."""

from __future__ import annotations

import re
from pathlib import Path

import click

import bayes_seis as bs
from bayes_seis.cli.outputs import (
    beside,
    check_outputs,
    summary_text,
)
from bayes_seis.cli.shared import (
    FILE,
)
from bayes_seis.errors import InputError

FIGURES = "main", "trace", "rank", "residuals", "nodes", "rays", "sweep", "scores", "checks"


@click.command()
@click.argument("result", type=FILE)
@click.option("--all", "every_row", is_flag=True, help="Print every row of long variables.")
@click.option("--csv", type=FILE, help="Write the whole table here too.")
def summary(result: Path, every_row: bool, csv: Path | None) -> None:
    """Print a result's prior, estimates and diagnostics."""
    posterior = bs.load(result)
    check_outputs([csv], [result])
    click.echo(f"Prior: {posterior.attrs['prior']}\nSeed: {posterior.attrs['seed']}")
    if posterior.attrs.get("synthetic"):
        click.echo("The data are synthetic.")
    click.echo(summary_text(posterior, every_row))
    click.echo(posterior.verdict)
    if csv:
        from bayes_seis.data.tabular import Frame

        table = posterior.summary()
        names = [name or "quantity" for name in table.index.names]
        Frame(table.reset_index(names=names)).to_csv(csv)


@click.command()
@click.argument("result", type=FILE)
@click.option(
    "-o", "--output", type=FILE, help="A .png, .pdf or .svg file [default: RESULT's name.png]."
)
@click.option(
    "--kind", type=click.Choice(FIGURES), default="main", help="Which figure [default: main]."
)
@click.option("--width", default="double", help="single, double, or millimetres [default: double].")
def plot(result: Path, output: Path | None, kind: str, width: str) -> None:
    """Draw a result's main figure, or another of its figures."""
    posterior = bs.load(result)
    suffix = "" if kind == "main" else f"_{kind}"
    if not hasattr(posterior, f"plot{suffix}"):
        own = ["main", *(name for name in FIGURES if hasattr(posterior, f"plot_{name}"))]
        raise InputError(f"{result} has no figure of {kind}; it has {', '.join(own)}")
    output = output or beside(result, f"{suffix}.png")
    check_outputs([output], [result])
    size = float(width) if re.fullmatch(r"\d+(\.\d*)?", width) else width
    getattr(posterior, f"plot{suffix}")(output, width=size)
    click.echo(f"Wrote {output}")


@click.command(short_help="Write one HTML page on a result.")
@click.argument("result", type=FILE)
@click.option("-o", "--output", type=FILE, help="The page [default: RESULT's name.html].")
@click.option("--title", help="The page's heading [default: RESULT's name].")
def report(result: Path, output: Path | None, title: str | None) -> None:
    """Write one HTML page with a result's figures, diagnostics, prior, seed and versions."""
    posterior = bs.load(result)
    output = output or result.with_suffix(".html")
    check_outputs([output], [result])
    posterior.report(output, title=title or result.stem)
    click.echo(f"Wrote {output}")
