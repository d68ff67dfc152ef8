"""`bayes-seis detect`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.outputs import (
    check_outputs,
    write_all,
)
from bayes_seis.cli.shared import (
    FILE,
    given,
    progress_option,
    refuse,
    synthetic_option,
    worker_options,
)
from bayes_seis.errors import InputError
from bayes_seis.files import writable_path

SHOWN_EVENTS = 20
NETWORK_OPTIONS = (
    "checkpoint",
    "band",
    "sta",
    "lta",
    "threshold",
    "dead_time",
    "min_stations",
    "window",
    "tolerance",
    "threads",
    "executor",
)


@click.command(short_help="Detect earthquakes, and pick P and S.")
@click.argument("waveforms", metavar="WAVEFORMS...", type=FILE, nargs=-1, required=True)
@click.option("--stations", type=FILE, help="Their positions [default: the SAC headers].")
@click.option("--model", type=FILE, help="A 1-D velocity model, to check the moveout against.")
@click.option("--vp-vs", type=float, help="Gives the model's Vs.")
@click.option("--channels", help="Such as HH? or HH?,EH?.")
@click.option("--start", help="A UTC time, such as 2024-01-31T08:00:00.")
@click.option("--end", help="The UTC time at which to stop.")
@click.option("--band", type=float, nargs=2, help="Of the trigger, in Hz [default: 1 15].")
@click.option("--sta", type=float, help="The short average, in s [default: 1].")
@click.option("--lta", type=float, help="The long average, in s [default: 30].")
@click.option("--threshold", type=float, help="Their ratio at a trigger [default: 5].")
@click.option("--dead-time", type=float, help="A station's rest after one, in s [default: 20].")
@click.option("--min-stations", type=int, help="Stations that must trigger [default: 4].")
@click.option("--window", type=float, help="Within this many seconds [default: 10].")
@click.option("--tolerance", type=float, help="Of a P about the moveout, in s [default: 0.5].")
@click.option("--single", is_flag=True, help="Pick one earthquake at each station, on its own.")
@click.option(
    "-o",
    "--output",
    type=FILE,
    default="picks.csv",
    help="The table of picks [default: picks.csv].",
)
@click.option("--quakeml", type=FILE, help="Write QuakeML to this file as well.")
@click.option("--save-stations", type=FILE, help="Write the SAC headers' positions as a table.")
@click.option("--figures", type=FILE, help="Draw each event's waveforms into this folder.")
@synthetic_option
@click.option("--checkpoint", type=FILE, help="Keep each hour in this folder, and resume from it.")
@worker_options
@progress_option
def detect(waveforms: tuple[Path, ...], output: Path, **options: Any) -> int:
    """Detect earthquakes in files, folders or an SDS archive, and pick P and S.

    The table of picks goes straight into `bayes-seis locate`.
    """
    from bayes_seis.measure.waveforms import Archive

    quakeml, positions, figures = (options[key] for key in ("quakeml", "save_stations", "figures"))
    if output.suffix.lower() in (".xml", ".qml", ".quakeml"):
        raise InputError(f"--output is a CSV table; for QuakeML give --quakeml {output}")
    inputs = [*waveforms, options["stations"], options["model"], options["checkpoint"]]
    check_outputs([output, quakeml, positions], inputs)
    if options["single"]:
        unused = "stations", "model", "vp_vs", *NETWORK_OPTIONS
        refuse(options, unused, "is for a network; leave out --single")
    if positions:
        bs.read_sac_stations(waveforms).to_csv(positions)
    if figures:
        writable_path(figures / "event.png")
    choice, ratio = given(options, "channels", "start", "end"), given(options, "vp_vs")
    network = given(options, "stations", "model", *NETWORK_OPTIONS)
    if options["single"]:
        picks = bs.pick_onsets(waveforms, **choice)
    else:
        if "model" in network:
            network["model"] = bs.read_velocity_model(network["model"], **ratio)
        elif ratio or "tolerance" in network:
            raise InputError("--vp-vs and --tolerance need --model")
        else:
            click.echo("Without --model, the moveout is not checked.", err=True)
        progress = options["progress"]
        picks = bs.detect_earthquakes(waveforms, **choice, **network, progress=progress)

    written = write_all({output: picks.to_csv, **({quakeml: picks.to_quakeml} if quakeml else {})})
    if figures:
        archive = Archive(waveforms, choice.get("channels"))
        for event in picks.events.tolist():
            path = figures / f"{event}.png"
            bs.plot_picks(archive, picks, event, path, synthetic=options["synthetic"])
    for event in picks.events[:SHOWN_EVENTS].tolist():
        phases = picks.phase[picks.event == event]
        click.echo(f"{event}  {(phases == 'P').sum():3} P  {(phases == 'S').sum():3} S")
    written = ", ".join([written, *(str(path) for path in (positions, figures) if path)])
    click.echo(f"Events: {len(picks.events):,}. Picks: {len(picks):,}. {written}")
    return 0
