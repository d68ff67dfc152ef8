"""`bayes-seis correlate` and `bayes-seis dispersion`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import click

import bayes_seis as bs
from bayes_seis.cli.outputs import (
    destinations,
    exported,
    write_all,
)
from bayes_seis.cli.shared import (
    FILE,
    figure_option,
    given,
    number_list,
    progress_option,
    synthetic_option,
    wave_option,
    worker_options,
)
from bayes_seis.errors import InputError
from bayes_seis.files import writable_path


@click.command(short_help="Correlate ambient noise, day by day.")
@click.argument("waveforms", metavar="WAVEFORMS...", nargs=-1, required=True)
@click.option("--stations", type=FILE, help="A table, StationXML or dataless [default: SAC's].")
@click.option("--responses", multiple=True, help="StationXML, dataless, RESP or pole-zero files.")
@click.option("--no-responses", is_flag=True, help="Leave the instruments' responses in.")
@click.option("--channels", help="Such as 'HH?', or several with commas between.")
@click.option("--components", help="Such as ZZ,TT [default: all].")
@click.option(
    "--pairs",
    type=click.Choice(["all", "cross", "auto"]),
    help="Between or within stations [default: all].",
)
@click.option("--max-distance", type=float, help="Between the stations of a pair, in km.")
@click.option("--start", help="The first day, such as 2020-03-01.")
@click.option("--end", help="The last day.")
@click.option("--band", type=float, nargs=2, help="The lowest and highest frequency, in Hz.")
@click.option("--sampling-rate", type=float, help="Samples a second.")
@click.option("--window", type=float, help="Seconds [default: 120, or more for a wide array].")
@click.option("--overlap", type=float, help="A share of the window [default: 0.5].")
@click.option("--max-lag", type=float, help="Seconds [default: half the window].")
@click.option(
    "--whitening",
    type=click.Choice(["coherency", "smooth", "none"]),
    help="In frequency [default: coherency].",
)
@click.option(
    "--normalisation",
    type=click.Choice(["none", "one-bit", "running-mean"]),
    help="In time [default: none].",
)
@synthetic_option
@click.option(
    "-o", "--output", type=FILE, default="correlations", help="A folder [default: correlations]."
)
@worker_options
@progress_option
def correlate(waveforms: tuple[str, ...], output: Path, no_responses: bool, **options: Any) -> int:
    """Correlate the ambient noise in files, folders or an SDS archive, day by day.

    The same command resumes a run, and adds new days to the output folder.
    """
    from bayes_seis.data.tabular import Frame

    options = given(options)
    if no_responses:
        if "responses" in options:
            raise InputError("give --responses or --no-responses, not both")
        options["responses"] = False
    result = bs.correlate(waveforms, output=output, **options)
    Frame(result.to_dataframe()).to_csv(output / "pairs.csv")
    Frame(result.notes.to_dataframe()).to_csv(output / "notes.csv")
    result.plot(output / "section.png")
    click.echo(repr(result).strip("<>"))
    click.echo(", ".join(f"{name} {_shown(value)}" for name, value in result.settings.items()))
    click.echo(f"Wrote {output}, with pairs.csv, notes.csv and section.png")
    return 0


@click.command(short_help="Measure phase velocities from noise correlations.")
@click.argument("sources", metavar="CORRELATIONS...", nargs=-1, required=True)
@click.option("--stations", type=FILE, help="Positions, for files that lack them.")
@click.option("--component", help="For SAC files that do not name it, such as TT.")
@click.option("--periods", callback=number_list, help="In seconds, such as 2,3,5.")
@wave_option
@click.option("--reference", type=FILE, multiple=True, help="A rough phase-velocity curve.")
@click.option("--velocity", type=float, nargs=2, help="The range in km/s [default: 0.3 5].")
@click.option("--band", type=float, nargs=2, help="The lowest and highest frequency, in Hz.")
@click.option("--min-wavelengths", type=float, help="Between the stations [default: 1].")
@click.option("--min-snr", type=float, help="Of the spectrum at a crossing [default: 2].")
@click.option("--min-probability", type=float, help="Of the branch [default: 0.9].")
@click.option("--group", is_flag=True, help="Measure group velocity too.")
@click.option("--seed", type=int, help="Of the bootstrap.")
@click.option(
    "-o",
    "--output",
    type=FILE,
    default="paths.csv",
    help="The table of paths [default: paths.csv].",
)
@figure_option
@click.option("--figures", type=FILE, help="A folder for one figure a pair.")
@worker_options
@progress_option
def dispersion(sources: tuple[str, ...], figures: Path | None, **options: Any) -> int:
    """Measure phase velocities from a folder of `correlate`, SAC files or NoisePy's ASDF.

    Beside the paths it writes a report on every pair, and a figure of the curves.
    """
    inputs = *map(Path, sources), *options["reference"], options["stations"]
    output, figure, exports = destinations(options, *inputs, report_to_csv="_report.csv")
    if figures:
        writable_path(figures / "pair.png")
    correlations = bs.read_correlations(sources, **given(options, "stations", "component"))
    paths = bs.measure_phase_velocity(correlations, **given(options))
    written = write_all({output: paths.to_csv, **exported(paths, exports), figure: paths.plot})
    for pair in paths.report.itertuples() if figures else ():
        if figures and not pair.reason.startswith(("no d", "no band", "short")):
            name = re.sub(r"[^\w.+-]", "_", f"{pair.station_1}_{pair.station_2}_{pair.wave}.png")
            paths.plot_pair(pair.station_1, pair.station_2, pair.wave, figures / name)
    click.echo(f"{paths.verdict}\n{written}")
    return 0


def _shown(value: Any) -> str:
    if isinstance(value, list | tuple):
        return " to ".join(map(_shown, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)
