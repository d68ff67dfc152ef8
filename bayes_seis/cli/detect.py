"""`bayes-seis detect`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.saving import save
from bayes_seis.cli.shared import FILE, given, worker_options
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


@click.command()
@click.argument("waveforms", metavar="WAVEFORMS...", type=FILE, nargs=-1, required=True)
@click.option("--stations", type=FILE, help="Their positions [default: the SAC headers].")
@click.option("--model", type=FILE, help="A 1-D velocity model, to check the moveout against.")
@click.option("--vp-vs", type=float, help="Gives the model's Vs.")
@click.option("--channels", help="Such as HH? or HH?,EH?.")
@click.option("--start", help="A UTC time, such as 2024-01-31T08:00:00.")
@click.option("--end")
@click.option("--band", type=float, nargs=2, help="Of the trigger, in Hz [default: 1 15].")
@click.option("--sta", type=float, help="The short average, in s [default: 1].")
@click.option("--lta", type=float, help="The long average, in s [default: 30].")
@click.option("--threshold", type=float, help="Their ratio at a trigger [default: 5].")
@click.option("--dead-time", type=float, help="A station's rest after one, in s [default: 20].")
@click.option("--min-stations", type=int, help="Stations that must trigger [default: 4].")
@click.option("--window", type=float, help="Within this many seconds [default: 10].")
@click.option("--tolerance", type=float, help="Of a P about the moveout, in s [default: 0.5].")
@click.option("--single", is_flag=True, help="Pick one earthquake at each station, on its own.")
@click.option("-o", "--output", type=FILE, default="picks.csv", show_default=True)
@click.option("--quakeml", type=FILE, help="Write QuakeML to this file as well.")
@click.option("--save-stations", type=FILE, help="Write the SAC headers' positions as a table.")
@click.option("--figures", type=FILE, help="Draw each event's waveforms into this folder.")
@click.option("--synthetic", is_flag=True, help="Label the figures as made from synthetic data.")
@click.option("--checkpoint", type=FILE, help="Keep each hour in this folder, and resume from it.")
@worker_options
@click.option("--progress/--no-progress", default=None, help="[default: in a terminal]")
def detect(waveforms: tuple[Path, ...], output: Path, **options: Any) -> int:
    """Detect earthquakes in files, folders or an SDS archive, and pick P and S.

    The table of picks goes straight into `bayes-seis locate`.
    """
    from bayes_seis.measure import picking
    from bayes_seis.measure.waveforms import Archive

    quakeml, positions, figures = (options[key] for key in ("quakeml", "save_stations", "figures"))
    if output.suffix.lower() in (".xml", ".qml", ".quakeml"):
        raise InputError(f"--output is a CSV table; for QuakeML give --quakeml {output}")
    outputs = [path for path in (output, quakeml, positions) if path]
    _check_outputs(outputs, [*waveforms, options["stations"], options["model"]])
    if positions:
        picking.read_sac_stations(waveforms).to_csv(positions)
    if figures:
        writable_path(figures / "event.png")
    choice, ratio = given(options, "channels", "start", "end"), given(options, "vp_vs")
    network = given(options, "stations", "model", *NETWORK_OPTIONS)
    if options["single"]:
        if network or ratio:
            unused = next(iter(network | ratio)).replace("_", "-").replace("executor", "scheduler")
            raise InputError(f"--single uses no network or trigger; leave out --{unused}")
        picks = picking.pick_onsets(waveforms, **choice)
    else:
        if "model" in network:
            network["model"] = bs.read_velocity_model(network["model"], **ratio)
        elif ratio or "tolerance" in network:
            raise InputError("--vp-vs and --tolerance need --model")
        else:
            click.echo("Without --model, the moveout is not checked.", err=True)
        progress = options["progress"]
        picks = picking.detect_earthquakes(waveforms, **choice, **network, progress=progress)

    save(picks.to_csv, output)
    if quakeml:
        picks.to_quakeml(quakeml)
    if figures:
        archive = Archive(waveforms, choice.get("channels"))
        for event in picks.events.tolist():
            path = figures / f"{event}.png"
            picking.plot_picks(archive, picks, event, path, synthetic=options["synthetic"])
    for event in picks.events[:SHOWN_EVENTS].tolist():
        phases = picks.phase[picks.event == event]
        click.echo(f"{event}  {(phases == 'P').sum():3} P  {(phases == 'S').sum():3} S")
    written = ", ".join(str(path) for path in (*outputs, figures) if path)
    click.echo(f"Events: {len(picks.events):,}. Picks: {len(picks):,}. Wrote {written}")
    return 0


def _check_outputs(outputs: list[Path], inputs: list[Path | None]) -> None:
    files = [path.resolve() for path in (*outputs, *inputs) if path]
    for path in outputs:
        if files.count(writable_path(path).resolve()) > 1:
            raise InputError(f"{path} would overwrite another of this run's files; rename one")
