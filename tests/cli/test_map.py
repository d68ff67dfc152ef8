import pytest

import bayes_seis as bs
from bayes_seis.cli import main
from tests.problems.map.surveys import survey, with_times


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    survey(stations=8).to_csv("paths.csv")


def test_the_command_writes_the_result_and_the_figure(tmp_path, capsys):
    options = "--prior gaussian --length 20 80 --spacing 10 --noise gaussian --target-ess 50"
    assert main(["map", "paths.csv", *options.split(), "--seed", "1", "--synthetic"]) == 0
    assert "Converged" in capsys.readouterr().out
    result = bs.load("paths.nc")
    assert result.grid.spacing == 10
    assert 20 <= result["length"].min() < result["length"].max() <= 80
    assert (tmp_path / "paths.png").exists()


def test_a_resolution_test_is_kept_apart_from_the_real_result(tmp_path, capsys):
    options = "--prior gaussian --spacing 10 --noise gaussian --max-steps 100 --seed 1"
    assert main(["map", "paths.csv", *options.split(), "--test", "spikes", "--size", "20"]) == 3
    assert "correlation" in capsys.readouterr().out
    assert bs.load("paths_spikes.nc").attrs["synthetic"]
    assert sorted(file.suffix for file in tmp_path.glob("paths_spikes.*")) == [".nc", ".png"]


@pytest.mark.parametrize(
    ("options", "message"), [("--period 9", "try 4 s"), ("--length 5 9", "--prior gaussian")]
)
def test_the_command_refuses_with_the_cause(options, message, capsys):
    assert main(["map", "paths.csv", *options.split()]) == 2
    assert message in capsys.readouterr().err


def test_several_periods_call_for_the_option(capsys):
    paths = survey(stations=4)
    (paths + with_times(paths, paths.travel_time_s, period_s=6)).to_csv("paths.csv")
    assert main(["map", "paths.csv"]) == 2
    assert "--period, one of 4, 6" in capsys.readouterr().err
