"""`bayes-seis merge`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.saving import save
from bayes_seis.cli.shared import FILE, NOT_CONVERGED, deliver, destinations


@click.command()
@click.argument("results", metavar="RESULTS...", type=FILE, nargs=-1, required=True)
@click.option("-o", "--output", type=FILE, default="merged.nc", show_default=True)
@click.option("--figure", type=FILE, help="The figure [default: the result's name.png].")
def merge(results: tuple[Path, ...], **options: Any) -> int:
    """Join the results of separate jobs.

    RESULTS are runs of one problem with different seeds, or all the parts (--part) of a catalogue
    or a volume. A catalogue is also written as the result's name_catalogue.csv.
    """
    output, figure = destinations(options, *results)
    result = bs.merge(results)
    if result.attrs["kind"] != "location":
        return deliver(result, output, figure)
    written = [output, output.with_name(f"{output.stem}_catalogue.csv")]
    save(result.save, output)
    result.to_csv(written[1])
    if result.events["located"].any():
        result.plot(figure)
        written.append(figure)
    click.echo(f"Wrote {', '.join(map(str, written))}")
    click.echo(result.verdict, err=not result.converged)
    return 0 if result.converged else NOT_CONVERGED
