"""`bayes-seis locate`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.earthquakes import earthquake_options, read_request
from bayes_seis.cli.saving import save
from bayes_seis.cli.shared import FILE, NOT_CONVERGED, given, part_option, run_options

SHOWN_EVENTS = 12
SHOWN_COLUMNS = {
    "origin_time": lambda time: f"{time:%Y-%m-%d %H:%M:%S.%f}"[:-4],
    "latitude": "{:.4f}".format,
    "longitude": "{:.4f}".format,
    **dict.fromkeys(["depth_km", "depth_low_km", "depth_high_km", "rms_s"], "{:.2f}".format),
    "gap_deg": "{:.0f}".format,
}
FLAGS = ["ambiguous", "poor_fit", "at_edge", "depth_unconstrained"]


@click.command()
@click.argument("picks", type=FILE)
@click.argument("stations", type=FILE)
@click.argument("model", type=FILE)
@earthquake_options
@click.option("--noise", type=click.Choice(["robust", "gaussian"]), help="[default: robust]")
@click.option("--outlier-rate", type=float, help="The share of outliers expected [default: 0.05].")
@click.option("--model-error", type=float, help="[default: 0]")
@click.option("--model-error-fraction", type=float, help="Of the travel time [default: 0.02].")
@click.option("--max-megabytes", type=float, help="For travel-time tables [default: 256].")
@click.option("--residuals", type=FILE, help="Write each pick's residual to this CSV file.")
@click.option("--quakeml", type=FILE, help="Write QuakeML to this file.")
@part_option
@run_options
def locate(picks: Path, stations: Path, model: Path, **options: Any) -> int:
    """Locate earthquakes from their picks, in a 1-D velocity model.

    What is not given of the search volume is derived from the picks, and printed. The time budget
    is for all events and has no default limit, and the checkpoint is a folder.
    """
    writers = {"residuals_to_csv": "residuals", "to_quakeml": "quakeml"}
    data, volume, output, figure, exports = read_request(picks, stations, model, options, **writers)
    result = bs.locate(*data, volume, **given(options))
    save(result.save, output)
    for method, path in exports.items():
        getattr(result, method)(path)
    written = [output, *exports.values()]
    located = result.catalogue().query("located")
    if len(located):
        result.plot(figure)
        written.append(figure)
        shown = located.head(SHOWN_EVENTS)
        flags = [",".join(row.index[row]) for _, row in shown[FLAGS].iterrows()]
        table = shown[list(SHOWN_COLUMNS)].assign(flags=flags)
        click.echo(table.to_string(formatters=SHOWN_COLUMNS, index_names=False))
        if len(located) > SHOWN_EVENTS:
            click.echo(f"... and {len(located) - SHOWN_EVENTS:,} more")
    click.echo(f"Wrote {', '.join(map(str, written))}")
    click.echo(result.verdict, err=not result.converged)
    return 0 if result.converged else NOT_CONVERGED
