from pathlib import Path

import numpy as np
import pytest

import bayes_seis as bs
from bayes_seis import cli
from tests.measure.picking.quakes import MODEL, STATIONS, arrivals, errors, network

EVENT = arrivals(20, 3, 4, 8)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network([EVENT], seconds=45).write("day.mseed")
    STATIONS.to_csv("stations.csv")
    MODEL.to_csv("model.csv")


def test_table_quakeml_and_figures(capsys):
    line = "detect day.mseed --stations stations.csv --model model.csv --quakeml p.xml --figures f"
    assert cli.main(line.split()) == 0
    assert "20240131T080021    8 P    8 S" in capsys.readouterr().out
    table = bs.read_picks("picks.csv")
    assert np.abs(errors(table, EVENT)).max() < 0.05
    np.testing.assert_array_equal(bs.read_picks("p.xml").time, table.time)
    assert Path("f/20240131T080021.png").read_bytes().startswith(b"\x89PNG")


def test_sac_headers_give_the_positions_and_hand_them_on():
    Path("sac").mkdir()
    for number, trace in enumerate(network([EVENT], seconds=45, letters="Z")):
        trace.stats.sac = {"stla": STATIONS.latitude[number], "stlo": STATIONS.longitude[number]}
        trace.write(f"sac/{trace.id}.sac")
    assert cli.main(["detect", "sac", "--model", "model.csv", "--save-stations", "sac.csv"]) == 0
    assert len(bs.read_picks("picks.csv")) == 8
    np.testing.assert_allclose(bs.read_stations("sac.csv").latitude, STATIONS.latitude, atol=1e-5)


def test_single_records():
    assert cli.main(["detect", "day.mseed", "--single", "--channels", "XX.S1.*"]) == 0
    assert bs.read_picks("picks.csv").station.tolist() == ["S1", "S1"]


def test_no_events_replace_an_older_table(capsys):
    Path("picks.csv").write_text("older")
    assert cli.main(["detect", "day.mseed", "--threshold", "29.9", "--quakeml", "p.xml"]) == 0
    assert "no earthquakes: 0 triggers" in capsys.readouterr().err
    assert Path("picks.csv").read_text() == "event,station,phase,time\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o day.mseed", "would overwrite"),
        ("-o picks.xml", "--quakeml picks.xml"),
        ("--single --sta 2", "--sta is for a network"),
        ("--save-stations s.csv", "stla and stlo"),
        ("--vp-vs 1.7", "need --model"),
        ("--model model.csv", "no position for"),
    ],
)
def test_refusals(capsys, options, message):
    assert cli.main(["detect", "day.mseed", *options.split()]) == 2
    assert message in capsys.readouterr().err
