"""What every command does in the same way."""

from pathlib import Path

import click
import pytest
from quakes import MODEL, PRIOR, RUN, picks_of, rows_for, stations_at

import bayes_seis as bs
from bayes_seis import cli
from bayes_seis.cli import outputs

COMMANDS = cli.command.commands
EARTHQUAKES = "picks.csv stations.csv model.csv"
INVERSIONS = "profile", "map", "volume", "dvv", "locate", "velocity-model", "tomography", "compare"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def flags(name):
    return {flag for option in COMMANDS[name].params for flag in option.opts}


def test_every_option_has_help():
    options = [(name, p) for name, command in COMMANDS.items() for p in command.params]
    assert not [(name, p.name) for name, p in options if isinstance(p, click.Option) and not p.help]


@pytest.mark.parametrize("name", INVERSIONS)
def test_every_inversion_takes_the_run_controls(name):
    shared = "-o --figure --seed --chains --target-ess --time-budget --checkpoint --threads"
    assert {*shared.split(), "--scheduler", "--progress", "--synthetic"} <= flags(name)


@pytest.mark.parametrize(
    "words",
    [
        *(f"{name} lost.csv" for name in ("profile", "map", "volume", "dvv")),
        *(f"{name} lost.csv b.csv c.csv" for name in ("locate", "velocity-model", "tomography")),
        *(f"{name} lost.nc" for name in ("merge", "summary", "plot", "report")),
        *(f"{name} lost" for name in ("correlate", "dispersion", "stretch", "detect")),
        "compare lost.csv --prior soil --prior basin",
    ],
)
def test_a_missing_file_is_named_in_one_line_and_nothing_is_written(words, capsys):
    assert cli.main(words.split()) == 2
    last = capsys.readouterr().err.splitlines()[-1]
    assert last.startswith("bayes-seis: ") and "lost" in last
    assert not [path for path in Path().rglob("*") if path.is_file()]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"locate {EARTHQUAKES} --residuals a.csv --csv a.csv", "a.csv would overwrite"),
        (f"locate {EARTHQUAKES} --checkpoint picks.nc", "picks.nc would overwrite"),
        (f"tomography {EARTHQUAKES} --checkpoint model.csv", "would overwrite model.csv"),
        (f"tomography {EARTHQUAKES} --vtk vp.txt", "end its name in .vtk"),
        (f"tomography {EARTHQUAKES} --cells 5 9", "--cells goes with --prior voronoi"),
        ("velocity-model picks.csv picks_stations.csv", "picks_stations.csv would overwrite"),
        ("dispersion a --stations paths_report.csv", "paths_report.csv would overwrite"),
        ("stretch a --stations dvv_clock.csv", "dvv_clock.csv would overwrite"),
        ("map paths.csv --size 5", "--size needs --test"),
    ],
)
def test_a_clash_is_refused_before_anything_is_read(words, message, capsys):
    assert cli.main(words.split()) == 2
    assert message in capsys.readouterr().err


def test_a_figure_that_fails_leaves_the_result_and_says_so():
    def full(path):
        raise OSError(28, "No space left on device")

    with pytest.raises(OSError, match=r"a.png: No space left on device. The result .* in a.nc"):
        outputs.write_all({Path("a.nc"): Path.touch, Path("a.png"): full})
    assert Path("a.nc").exists()


def test_running_out_of_memory_is_one_line(monkeypatch, capsys):
    monkeypatch.setattr("bayes_seis.posterior.ensemble.load", lambda _: bytearray(2**60))
    assert cli.main(["summary", "a.nc"]) == 1
    assert "ran out of memory" in capsys.readouterr().err


def test_plot_draws_a_results_other_figures_and_names_them(capsys):
    bs.locate(picks_of(rows_for("a", (3, -2, 6))), stations_at(), MODEL, PRIOR, **RUN).save("a.nc")
    assert cli.main(["plot", "a.nc", "--kind", "residuals"]) == 0
    assert Path("a_residuals.png").read_bytes().startswith(b"\x89PNG")
    assert cli.main(["plot", "a.nc", "--kind", "nodes"]) == 2
    assert "it has main, trace, rank, residuals" in capsys.readouterr().err
