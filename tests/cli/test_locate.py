import pandas as pd
import pytest
from quakes import MODEL, PRIOR, RUN, picks_of, rows_for, stations_at

import bayes_seis as bs
from bayes_seis.cli import main

FILES = ["locate", "picks.csv", "stations.csv", "model.csv"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    picks_of(rows_for("a", (3, -2, 6)) + rows_for("b", (0, 0, 5))[:2]).to_csv("picks.csv")
    stations_at().to_csv("stations.csv")
    bs.VelocityModel([0], [6]).to_csv("model.csv")


def test_the_command_writes_the_result_the_catalogue_and_the_figure(tmp_path, capsys):
    options = f"--vp-vs {6 / 3.5} --seed 1 --centre -20 30 --depth -1 15 --quakeml out.xml"
    assert main([*FILES, *options.split(), "--residuals", "residuals.csv"]) == 0
    assert "1 of 2 events located" in capsys.readouterr().out
    assert pd.read_csv("picks_catalogue.csv")["depth_km"][0] == pytest.approx(6, abs=0.1)
    assert bs.load("picks.nc").settings["box_km"][2] == [-1, 15]
    assert all((tmp_path / name).exists() for name in ("picks.png", "out.xml", "residuals.csv"))
    assert main(["summary", "picks.nc"]) == 0


@pytest.mark.parametrize(
    ("options", "message"), [([], "--vp-vs"), (["--csv", "picks.csv"], "would overwrite")]
)
def test_the_command_refuses_with_the_cause(options, message, capsys):
    assert main([*FILES, *options]) == 2
    assert message in capsys.readouterr().err


def test_the_summary_has_the_digits_that_each_rows_deviation_calls_for(capsys):
    picks = picks_of(rows_for("a", (3, -2, 6)))
    result = bs.locate(picks, stations_at(), MODEL, PRIOR, **RUN)
    result.save("one.nc")
    assert main(["summary", "one.nc"]) == 0
    printed = {line.split()[0]: line.split()[1:6] for line in capsys.readouterr().out.splitlines()}
    for label, row in result.summary().iterrows():
        shown = [float(word) for word in printed[label]]
        assert shown == pytest.approx(row.iloc[:5].tolist(), abs=row["sd"] / 20)
        assert max(map(len, printed[label])) <= 9
