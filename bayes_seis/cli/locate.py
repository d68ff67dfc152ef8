"""`bayes-seis locate`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.earthquakes import earthquake_options, read_request
from bayes_seis.cli.outputs import (
    deliver,
    exported,
)
from bayes_seis.cli.shared import (
    FILE,
    given,
    part_option,
    run_options,
)

SHOWN_EVENTS = 12
SHOWN_COLUMNS = {
    "origin_time": lambda time: f"{time:%Y-%m-%d %H:%M:%S.%f}"[:-4],
    "latitude": "{:.4f}".format,
    "longitude": "{:.4f}".format,
    **dict.fromkeys(["depth_km", "depth_low_km", "depth_high_km", "rms_s"], "{:.2f}".format),
    "gap_deg": "{:.0f}".format,
}
FLAGS = ["ambiguous", "poor_fit", "at_edge", "depth_unconstrained"]


@click.command(short_help="Locate earthquakes from their picks.")
@click.argument("picks", type=FILE)
@click.argument("stations", type=FILE)
@click.argument("model", type=FILE)
@earthquake_options
@click.option(
    "--noise",
    type=click.Choice(["robust", "gaussian"]),
    help="With outliers, or without [default: robust].",
)
@click.option("--outlier-rate", type=float, help="The share of outliers expected [default: 0.05].")
@click.option("--model-error", type=float, help="Added to each pick's error, in s [default: 0].")
@click.option("--model-error-fraction", type=float, help="Of the travel time [default: 0.02].")
@click.option("--max-megabytes", type=float, help="For travel-time tables [default: 256].")
@click.option("--quakeml", type=FILE, help="Write QuakeML to this file.")
@part_option
@run_options
def locate(picks: Path, stations: Path, model: Path, **options: Any) -> int:
    """Locate earthquakes from their picks, in a 1-D velocity model.

    What is not given of the search volume is derived from the picks, and printed. The time budget
    is for all events and has no default limit, and the checkpoint is a folder.
    """
    request = read_request(picks, stations, model, options, to_quakeml=options.pop("quakeml"))
    result = bs.locate(*request.data, request.volume, **given(options))
    return deliver_catalogue(result, request.output, request.figure, request.exports)


def deliver_catalogue(result: Any, output: Path, figure: Path, exports: dict[str, Path]) -> int:
    """`deliver` with the first events listed, and with no figure if none is located."""
    drawn = figure if result.events["located"].any() else None
    return deliver(result, output, drawn, exported(result, exports), _first_events)


def _first_events(result: Any) -> str:
    located = result.catalogue().query("located")
    if located.empty:
        return ""
    shown = located.head(SHOWN_EVENTS)
    flags = [",".join(row.index[row]) for _, row in shown[FLAGS].iterrows()]
    table = shown[list(SHOWN_COLUMNS)].assign(flags=flags)
    rest = f"\n... and {len(located) - len(shown):,} more" * (len(located) > len(shown))
    return table.to_string(formatters=SHOWN_COLUMNS, index_names=False) + rest
