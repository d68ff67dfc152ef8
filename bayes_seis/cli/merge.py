"""`bayes-seis merge`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.locate import deliver_catalogue
from bayes_seis.cli.outputs import (
    deliver,
    destinations,
)
from bayes_seis.cli.shared import (
    FILE,
    figure_option,
)


@click.command()
@click.argument("results", metavar="RESULTS...", type=FILE, nargs=-1, required=True)
@click.option(
    "-o", "--output", type=FILE, help="The result [default: merged.nc].", default="merged.nc"
)
@figure_option
def merge(results: tuple[Path, ...], **options: Any) -> int:
    """Join the results of separate jobs.

    RESULTS are runs of one problem with different seeds, or all the parts (--part) of a catalogue
    or a volume. A catalogue is also written as the result's name_catalogue.csv.
    """
    output, figure, exports = destinations(options, *results, to_csv="_catalogue.csv")
    result = bs.merge(results)
    if result.attrs["kind"] == "location":
        return deliver_catalogue(result, output, figure, exports)
    return deliver(result, output, figure)
