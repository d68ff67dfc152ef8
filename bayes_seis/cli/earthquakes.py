"""What the subcommands that take picks, stations and a velocity model share."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import click

import bayes_seis as bs
from bayes_seis.cli.outputs import (
    destinations,
)
from bayes_seis.cli.shared import (
    FILE,
    given,
    synthetic_option,
    together,
)

_flag = click.option
# How to read the three files, the volume, the geometry, and the tables to write.
earthquake_options = together(
    _flag("--picks-format", help="Where it cannot be told from the content."),
    _flag("--picks-columns", help="The columns of a table, such as event,station,phase,time."),
    _flag("--stations-format", help="The same for the stations."),
    _flag("--stations-columns", help="The same for the stations."),
    _flag("--model-format", help="The same for the model."),
    _flag("--model-columns", help="The same for the model."),
    _flag("--encoding", help="The text encoding of the three files, such as cp1252."),
    _flag("--day-first/--month-first", default=None, help="For dates such as 01/02/2024."),
    _flag("--utm-zone", help="Of eastings and northings, such as 19S."),
    _flag("--positive", type=click.Choice(["up", "down"]), help="Of LOTOS's station heights."),
    _flag("--keep", type=click.Choice(["first", "last"]), help="Of a station listed twice."),
    _flag("--delay-file", type=FILE, help="Station delays: a HYPOINVERSE .del file or a table."),
    _flag("--delays/--no-delays", default=None, help="Apply station delays [default: yes]."),
    _flag("--vp-vs", type=float, help="Gives Vs, and S delays where there are none."),
    _flag("--gradient/--no-gradient", default=None, help="Velocity between the model's depths."),
    _flag("--centre", type=float, nargs=2, help="Of the volume: latitude, longitude."),
    _flag("--half-width", type=float, help="From its centre to its sides, in km."),
    _flag("--depth", type=float, nargs=2, help="Its top and bottom, in km below sea level."),
    _flag("--quality-errors", type=float, nargs=4, help="In s [default: 0.1 0.2 0.4 0.8]."),
    _flag(
        "--earth-flattening/--no-earth-flattening",
        default=None,
        help="Allow for the Earth's curvature [default: yes].",
    ),
    _flag("--sea-floor", is_flag=True, help="Stations below sea level are under water."),
    synthetic_option,
    _flag("--csv", type=FILE, help="The catalogue [default: the result's name_catalogue.csv]."),
    _flag("--residuals", type=FILE, help="Write each pick's residual to this CSV file."),
)


class Request(NamedTuple):
    """A command's input, and where its output goes."""

    data: tuple[Any, Any, Any]  # Picks, stations and the model, which may be None.
    volume: Any
    output: Path
    figure: Path
    exports: dict[str, Path]  # By the method that writes each.


def read_request(
    picks: Path,
    stations: Path,
    model: Path | None,
    options: dict[str, Any],
    **exports: Path | str | None,
) -> Request:
    """Check the destinations and read the files, taking what that needs out of `options`.

    `exports` are those of `destinations`, beside the catalogue and the residuals.
    """
    delays, ratio = options.pop("delay_file"), given(options, "vp_vs")
    tables = {"to_csv": options.pop("csv") or "_catalogue.csv"}
    tables["residuals_to_csv"] = options.pop("residuals")
    files = destinations(options, picks, stations, model, delays, **tables, **exports)
    text = given(options, "encoding")

    def reading(kind: str, *names: str) -> dict[str, Any]:
        own = given(options, f"{kind}_format", f"{kind}_columns", *names)
        return {name.removeprefix(f"{kind}_"): value for name, value in own.items()} | text

    placing = reading("stations", "utm_zone", "keep", "positive")
    layering = reading("model", "gradient")
    data = (
        bs.read_picks(picks, **reading("picks", "day_first")),
        bs.read_stations(stations, delays=delays, **ratio, **placing),
        None if model is None else bs.read_velocity_model(model, **ratio, **layering),
    )
    volume = bs.LocationPrior(**given(options, "centre", "half_width", "depth"))
    return Request(data, volume, *files)
