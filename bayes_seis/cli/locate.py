"""`bayes-seis locate`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.shared import FILE, NOT_CONVERGED, destinations, given, run_options
from bayes_seis.errors import InputError
from bayes_seis.files import writable_path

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
@click.option("--picks-format", help="Where it cannot be told from the content.")
@click.option("--picks-columns", help="The columns of a table, such as event,station,phase,time.")
@click.option("--stations-format")
@click.option("--stations-columns")
@click.option("--model-format")
@click.option("--model-columns")
@click.option("--encoding", help="The text encoding of the three files, such as cp1252.")
@click.option("--day-first/--month-first", default=None, help="For dates such as 01/02/2024.")
@click.option("--utm-zone", help="Of eastings and northings, such as 19S.")
@click.option("--keep", type=click.Choice(["first", "last"]), help="Of a station listed twice.")
@click.option("--delay-file", type=FILE, help="Station delays: a HYPOINVERSE .del file or a table.")
@click.option("--delays/--no-delays", default=None, help="Apply station delays [default: yes].")
@click.option("--vp-vs", type=float, help="Gives Vs, and S delays where there are none.")
@click.option("--gradient/--layers", default=None, help="Velocity between the model's depths.")
@click.option("--centre", type=float, nargs=2, help="Of the search volume: latitude, longitude.")
@click.option("--half-width-km", type=float, help="From its centre to its sides.")
@click.option("--depth-km", type=float, nargs=2, help="Its top and bottom, below sea level.")
@click.option("--likelihood", type=click.Choice(["robust", "gaussian"]), help="[default: robust]")
@click.option("--outlier-rate", type=float, help="The share of outliers expected [default: 0.05].")
@click.option("--quality-errors", type=float, nargs=4, help="In s [default: 0.1 0.2 0.4 0.8].")
@click.option("--model-error-s", type=float, help="[default: 0]")
@click.option("--model-error-fraction", type=float, help="Of the travel time [default: 0.02].")
@click.option("--curved/--flat", default=None, help="The Earth [default: curved].")
@click.option("--sea-floor", is_flag=True, help="Stations below sea level are under water.")
@click.option("--max-megabytes", type=float, help="For travel-time tables [default: 256].")
@click.option("--synthetic", is_flag=True, help="Label the result as made from synthetic data.")
@click.option("--csv", type=FILE, help="The catalogue [default: the result's name_catalogue.csv].")
@click.option("--residuals", type=FILE, help="Write each pick's residual to this CSV file.")
@click.option("--quakeml", type=FILE, help="Write QuakeML to this file.")
@run_options
def locate(picks: Path, stations: Path, model: Path, **options: Any) -> int:
    """Locate earthquakes from their picks, in a 1-D velocity model.

    What is not given of the search volume is derived from the picks, and printed. The time budget
    is for all events and has no default limit, and the checkpoint is a folder.
    """
    delays, ratio, text = (
        options.pop("delay_file"),
        given(options, "vp_vs"),
        given(options, "encoding"),
    )
    inputs = [picks, stations, model, *filter(None, [delays])]
    output, figure = destinations(options, *inputs)
    exports = {
        "to_csv": options.pop("csv") or output.with_name(f"{output.stem}_catalogue.csv"),
        "residuals_to_csv": options.pop("residuals"),
        "to_quakeml": options.pop("quakeml"),
    }
    exports = {method: writable_path(path) for method, path in exports.items() if path}
    files = [path.resolve() for path in (*inputs, output, figure, *exports.values())]
    for path in exports.values():
        if files.count(path.resolve()) > 1:
            raise InputError(f"{path} would overwrite another of this run's files; rename one")

    def reading(kind: str, *names: str) -> dict[str, Any]:
        own = given(options, f"{kind}_format", f"{kind}_columns", *names)
        return {name.removeprefix(f"{kind}_"): value for name, value in own.items()} | text

    result = bs.locate(
        bs.read_picks(picks, **reading("picks", "day_first")),
        bs.read_stations(
            stations, delays=delays, **ratio, **reading("stations", "utm_zone", "keep")
        ),
        bs.read_velocity_model(model, **ratio, **reading("model", "gradient")),
        bs.LocationPrior(**given(options, "centre", "half_width_km", "depth_km")),
        **given(options),
    )
    result.save(output)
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
