"""Codes that look like numbers or missing values stay text from the files to the exports."""

import csv
import io

import pytest
from quakes import MODEL, PRIOR, RUN, picks_of, rows_for, stations_at

import bayes_seis as bs

STATIONS = ["0001", "NA", "1E10", "nan", "1.50", "TRUE"]
EVENTS = ["007", "1E5", "NA", "00"]


def column(path, name):
    with open(path, encoding="utf-8", newline="") as file:
        return list(dict.fromkeys(row[name] for row in csv.DictReader(file)))


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    """Synthetic picks and their stations, as read from files."""
    folder, place = tmp_path_factory.mktemp("codes"), stations_at()
    rows = [row for n, event in enumerate(EVENTS) for row in rows_for(event, (n, 2 - n, 5 + n))]
    rows = [[event, STATIONS[int(station[2:])], *rest] for event, station, *rest in rows]
    picks_of(rows, network="NA").to_csv(folder / "picks.csv")
    stations = bs.Stations(
        STATIONS, place.latitude, place.longitude, place.elevation_m, network="NA"
    )
    stations.to_csv(folder / "stations.csv")
    return bs.read_picks(folder / "picks.csv"), bs.read_stations(folder / "stations.csv")


def test_in_picks_and_their_quakeml(tables, tmp_path):
    picks, stations = tables
    picks.to_quakeml(tmp_path / "picks.xml")
    for again in (
        picks,
        bs.read_picks(tmp_path / "picks.xml"),
        bs.read_picks(picks.to_dataframe()),
    ):
        assert again.events.tolist() == EVENTS and set(again.network) == {"NA"}
        assert again.station[:12:2].tolist() == stations.station.tolist() == STATIONS


def test_in_a_saved_location_and_its_exports(tables, tmp_path):
    bs.locate(*tables, MODEL, PRIOR, **RUN).save(tmp_path / "events.nc")
    result = bs.load(tmp_path / "events.nc")
    result.to_csv(tmp_path / "events.csv")
    result.residuals_to_csv(tmp_path / "residuals.csv")
    result.to_quakeml(tmp_path / "events.xml")
    assert column(tmp_path / "events.csv", "event") == EVENTS
    assert column(tmp_path / "residuals.csv", "station") == STATIONS
    assert column(tmp_path / "residuals.csv", "network") == ["NA"]
    assert result.select("007").catalogue().index.tolist() == ["007"]
    again = bs.read_picks(tmp_path / "events.xml")
    assert again.events.tolist() == EVENTS and set(again.station) == set(STATIONS)


def test_in_paths_and_correlations(tmp_path):
    paths = bs.Paths(1, 2, 1, [2.1, 2.2, 2.3], 5, 3, station_1=STATIONS[:3], station_2=STATIONS[3:])
    paths.to_csv(tmp_path / "paths.csv")
    again = bs.read_paths(tmp_path / "paths.csv")
    assert [*again.station_1, *again.station_2] == STATIONS
    bs.Correlations([range(9)] * 3, range(-4, 5), STATIONS[:3], "nan").save(tmp_path / "saved")
    correlations = bs.read_correlations(tmp_path / "saved")
    assert correlations.first.tolist() == STATIONS[:3] and set(correlations.second) == {"nan"}


def test_in_a_series_of_one_station():
    text = "station,time,dvv_percent\n" + "".join(f"{s},2020-01-01,{len(s)}\n" for s in STATIONS)
    for code in STATIONS:
        series = bs.read_dvv(io.StringIO(text), station=code)
        assert (series.name, series.dvv) == (code, len(code))
