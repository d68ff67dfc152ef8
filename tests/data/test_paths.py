import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayes_seis.data import Paths, read_paths
from bayes_seis.errors import DataWarning, InputError
from tests.data import samples

DEGREE_KM = 6378.137 * np.pi / 180  # along the equator


def test_selecting_and_joining():
    rayleigh = Paths(0, 179.5, 0, -179.5, [2, 5, 0.1 + 0.2], [2, 3, 1])
    paths = rayleigh + Paths(0, 0, 0, 2, 5, 4, 0.1, wave="Love", station_1="LONGER")
    assert_allclose(paths.travel_time_s, DEGREE_KM / np.array([2, 3, 1, 2]))
    assert_allclose(paths.periods, [0.3, 2, 5])
    assert list(paths.select(period=[0.3, 5]).velocity_km_s) == [3, 1, 4]
    assert list(paths.select(5, wave="love").station_1) == ["LONGER"]
    assert [len(paths[rows]) for rows in (slice(1, None), [0, 0], paths.wave == "love", 0)] == [
        3,
        2,
        1,
        1,
    ]
    paths[:2].period_s[:] = 9
    assert paths.period_s[0] == 2
    with pytest.raises(InputError, match="no love paths at 2 s; try 5 s"):
        paths.select(2, wave="love")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"longitude_2": [1, 0]}, "row 2: both ends"),
        ({"latitude_2": [0, 121]}, "row 2.*swapped"),
        ({"velocity_km_s": [3, 3000]}, "row 2.*m/s"),
        ({"sigma_km_s": -1}, "sigma is -1"),
        ({"distance_km": 111319}, "in metres or degrees"),
        ({"kind": "ellipticity"}, "phase, group"),
    ],
)
def test_an_impossible_path_is_refused(change, message):
    ends = {"latitude_1": 0, "longitude_1": 0, "latitude_2": 0, "longitude_2": 1}
    with pytest.raises(InputError, match=message):
        Paths(**ends | {"period_s": 5, "velocity_km_s": [3, 3]} | change)


def test_surfatt_keeps_each_name_with_its_end_and_its_own_distance(saved):
    text = "tt,stla,stlo,evla,evlo,dist,evtname,staname,period,weight,vel,stel\n"
    text += "37,0,11,0,10,111,SRC,REC,5,1,3,250\n"
    with pytest.warns(DataWarning, match="line 3: left out, since its weight is 0"):
        paths = read_paths(saved(text + "37,0,11,0,10,111,SRC,REC,6,0,3,250\n"))
    assert (paths.station_1, paths.longitude_1, paths.station_2) == ("SRC", 10, "REC")
    assert (paths.distance_km, paths.travel_time_s, paths.elevation_2_m) == (111, 37, 250)


def test_travel_times_and_their_errors_become_velocities(saved):
    path = saved("lat1,lon1,lat2,lon2,travel_time_s,sigma_s\n0,10,0,11,40,2\n")
    with pytest.raises(InputError, match="period=10"):
        read_paths(path)
    paths = read_paths(path, period=5, kind="group")
    assert_allclose([paths.travel_time_s, paths.sigma_km_s], [[40], [DEGREE_KM / 40 / 20]])
    assert (paths.period_s, paths.kind) == (5, "group")


def test_one_column_a_period(saved):
    paths = read_paths(saved(samples.WIDE))
    assert_allclose([paths.period_s, paths.travel_time_s], [[5, 5, 10], [40, 75, 70]])
    assert set(paths.wave) == {"love"}
    assert len(read_paths(saved(samples.WIDE), period=10)) == 1
    with pytest.warns(DataWarning, match="read as velocities"):
        paths = read_paths(saved("lat1,lon1,lat2,lon2,5s,10s\n0,10,0,11,3.0,\n0,10,0,12,3.1,3.3\n"))
    assert_allclose([paths.period_s, paths.velocity_km_s], [[5, 5, 10], [3, 3.1, 3.3]])


def test_dsurftomo_needs_its_periods(saved):
    path = saved(samples.DSURFTOMO)
    with pytest.raises(InputError, match="periods="):
        read_paths(path)
    paths = samples.read_dsurftomo(path)
    assert_allclose([paths.period_s, paths.latitude_2], [[1, 1, 3], [10.1, 10.2, 10.1]])
    assert (paths.wave[2], paths.kind[2]) == ("love", "group")


def test_a_folder_of_seislib_files_and_pair_curves(saved, tmp_path):
    saved("Notes", "README.md")
    saved("20.0 10.0 55\n20.1 10.0 66\n0.5 1.2 0.0 1\n0.6 0.0 0.0 0\n", "GDisp.T.A1_B2.dat")
    for period in (5, 10):
        np.savetxt(tmp_path / f"input_{period:.2f}s.txt", [[0, 10, 0, 11, 3000 + period]])
    paths = read_paths(tmp_path)
    assert_allclose([paths.period_s, paths.velocity_km_s], [[0.5, 10, 5], [1.2, 3.01, 3.005]])
    assert (paths.kind[0], paths.station_2[0], paths.elevation_2_m[0]) == ("group", "B2", 66)
    assert (paths.latitude_2[0], paths.longitude_2[0]) == (10, 20.1)


def test_hawaii(field_data):
    path = field_data / "hawaii-rayleigh/src_rec_file_raw.csv"
    paths = read_paths(path)
    assert_allclose(paths.travel_time_s, np.loadtxt(path, delimiter=",", skiprows=1, usecols=0))
    assert (
        len(paths.periods),
        len(paths.select(5)),
        len({*paths.station_1, *paths.station_2}),
    ) == (15, 961, 60)


def test_taipei_reads_the_same_from_both_of_its_layouts(field_data):
    folder = field_data / "taipei-basin-rayleigh"

    def rows(paths):
        ends = np.sort([paths.latitude_1, paths.latitude_2], axis=0)
        return set(map(tuple, np.round([*ends, paths.period_s, paths.velocity_km_s], 4).T))

    listed = read_paths(folder / "surfdataTB.dat", periods=0.4 + 0.1 * np.arange(1, 27))
    pairs = read_paths(folder / "pairs")
    assert (len(listed), len(pairs)) == (2061, 2095)
    assert rows(listed) <= rows(pairs)


def test_the_alps(field_data):
    love = read_paths(field_data / "alps-rayleigh-love/dataset_AN_TT_joint.dat.gz", 20, "love")
    assert np.median(love.velocity_km_s) == pytest.approx(3.80, abs=0.015)
    with pytest.warns(DataWarning, match="0.1 in every row"):
        east = read_paths(field_data / "alps-rayleigh-love/dataset_eastalps.dat.gz")
    assert (len(east.select(2.5)), len(east.select(20))) == (6344, 71038)


def test_the_usa(field_data):
    paths = read_paths(field_data / "usa-rayleigh-10s/paths.csv.gz", period=10)
    assert len(paths) == 137871
    assert_allclose([paths.distance_km.min(), paths.distance_km.max()], [58, 600], atol=0.5)
