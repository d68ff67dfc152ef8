import subprocess
import sys
from pathlib import Path

import pytest

import bayes_seis as bs
from bayes_seis import cli

CURVE = "period_s,velocity_km_s,sigma_km_s\n1,2.5,0.1\n2,2.8,0.1\n4,3.1,0.1\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("site.csv").write_text(CURVE)


def test_demo(capsys, sites):
    assert cli.main(["demo"]) == 0
    assert "Converged" in capsys.readouterr().out
    assert bs.load("demo/mejillones.nc").converged
    assert Path("demo/mejillones.png").read_bytes().startswith(b"\x89PNG")
    name = "mejillones_mean_curve.csv"
    assert Path(cli.__file__).with_name(name).read_text() == (sites / name).read_text()


def test_profile_then_summary_and_plot(capsys):
    options = (
        "--vs 1.5 4.5 --max-depth 8 --layers 2 4 --increasing --vp-vs 1.7,1.9 --depths 1,2 --seed 3"
    )
    assert cli.main(["profile", "site.csv", *options.split()]) == 0
    prior = bs.ProfilePrior((1.5, 4.5), 8, (2, 4), (1.7, 1.9), increasing=True)
    direct = bs.invert_profile(bs.read_curve("site.csv"), prior, depths=[1, 2], seed=3)
    assert bs.load("site.nc")["vs"].equals(direct["vs"])
    capsys.readouterr()
    assert cli.main(["summary", "site.nc", "--csv", "table.csv"]) == 0
    assert "vs[2]" in capsys.readouterr().out
    assert "vs[2]" in Path("table.csv").read_text()
    assert cli.main(["plot", "site.nc", "--kind", "rank", "-o", "rank.pdf"]) == 0
    assert Path("rank.pdf").read_bytes().startswith(b"%PDF")


def test_a_run_that_has_not_converged_is_saved_and_says_so(capsys):
    assert cli.main(["profile", "site.csv", "--increasing", "--max-steps", "200"]) == 3
    assert "NOT CONVERGED" in capsys.readouterr().err
    assert not bs.load("site.nc").converged


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("profile missing.csv", "missing.csv"),
        ("profile site.csv --vs 4 2", "lower one first"),
        ("profile site.csv --depths a", "commas"),
        ("profile site.csv --figure x.doc", ".png"),
        ("profile site.csv -o site.csv", "would overwrite"),
        ("profile site.csv --increasing --chains 1", "chains"),
        ("profile site.csv -o .", "folder"),
        ("profile", "CURVE"),
        ("summary site.csv", "NetCDF"),
        ("invert", "No such command"),
    ],
)
def test_bad_input_gives_one_line(capsys, arguments, message):
    assert cli.main(arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert Path("site.csv").read_text() == CURVE


def test_help_imports_nothing_slow():
    script = "import sys; from bayes_seis.cli import main; main(['--help']); print(*sys.modules)"
    words = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True
    ).stdout.split()
    assert "profile" in words
    assert not {"numba", "numpy", "matplotlib", "pandas"} & set(words)
