import pandas as pd
import pytest
from tomograms import EVENTS, MODEL, SIGMA, STATIONS, TILTED, picks_in

import bayes_seis as bs
from bayes_seis.cli import main

FILES = [
    "tomography",
    "picks.csv",
    "stations.csv",
    "model.csv",
    "--spacing",
    "6,4",
    "--threads",
    "1",
]
CLASSICAL = ["--least-squares", "--damping", "0.1", "--smoothing", "0.25,1"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    picks_in(TILTED, SIGMA, EVENTS[:12]).to_csv("picks.csv")
    STATIONS.to_csv("stations.csv")
    MODEL.to_csv("model.csv")


def test_least_squares_writes_the_result_the_catalogue_and_the_figure(tmp_path, capsys):
    assert main([*FILES, *CLASSICAL, "--vtk", "vp.vtk", "--residuals", "rest.csv"]) == 0
    assert "384 of 384 picks" in capsys.readouterr().err
    assert pd.read_csv("picks_catalogue.csv")["depth_km"].values == pytest.approx(
        EVENTS[:12, 2], abs=0.6
    )
    assert bs.load("picks.nc").sweep["smoothing"].values.tolist() == [0.25, 1]
    assert all((tmp_path / name).exists() for name in ("picks.png", "vp.vtk"))
    assert len(pd.read_csv("rest.csv")) == 384
    assert main(["summary", "picks.nc"]) == 0


def test_a_resolution_test_is_kept_apart_from_the_real_result(tmp_path, capsys):
    assert main([*FILES, *CLASSICAL, "--test", "checkerboard", "--size", "12"]) == 0
    assert "correlation" in capsys.readouterr().out
    assert bs.load("picks_checkerboard.nc").attrs["synthetic"]
    assert not (tmp_path / "picks.nc").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--damping", "1"], "needs --least-squares"),
        (["--least-squares", "--chains", "2"], "is for the posterior"),
        (["--size", "5"], "needs --test"),
    ],
)
def test_options_that_would_be_ignored_are_refused(options, message, capsys):
    assert main([*FILES, *options]) == 2
    assert message in capsys.readouterr().err
