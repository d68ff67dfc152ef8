import pickle

import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose

from bayes_seis.data import read_stations
from bayes_seis.data.coordinates import LocalFrame, distance_azimuth, parse_angle
from bayes_seis.errors import InputError


def test_the_frame_is_projs_azimuthal_equidistant():
    latitude, longitude = np.meshgrid([-48.0, -45.0, -41.0], [-78.0, -73.0])
    frame = pickle.loads(pickle.dumps(LocalFrame(-45.0, -73.0)))
    expected = pyproj.Proj("+proj=aeqd +lat_0=-45 +lon_0=-73 +ellps=WGS84 +units=km")
    assert_allclose(frame.to_xy(latitude, longitude), expected(longitude, latitude), atol=1e-6)
    assert_allclose(frame.to_geographic(*frame.to_xy(latitude, longitude)), [latitude, longitude])


def test_a_frame_across_the_antimeridian_stays_small():
    frame = LocalFrame.around([0, 0, 0], [179.5, 179.6, -179.5])
    x, _ = frame.to_xy(0, [179.5, -179.5])
    assert_allclose(x, [-55.65975, 55.65975], atol=1e-4)


def test_geodesics_in_closed_form():
    assert_allclose(distance_azimuth(0, 0, 0, -1), (6378.137 * np.pi / 180, 270))
    assert_allclose(distance_azimuth(0, 0, 90, 0)[0], 10001.965729)


def test_geodesics_match_the_published_mejillones_distances(sites):
    stations = read_stations(sites / "mejillones_stations.csv")
    rows = np.loadtxt(sites / "mejillones_distances.csv", str, delimiter=",", skiprows=1)
    rows = rows[(rows[:, :2] != "MJ17").all(axis=1)]
    a, b = (stations[stations.index_of("", rows[:, end])] for end in (0, 1))
    distance, _ = distance_azimuth(a.latitude, a.longitude, b.latitude, b.longitude)
    assert_allclose(distance, rows[:, 2].astype(float), atol=0.025)


@pytest.mark.parametrize("text", ["-0.5", "0,5 S", "-0 30", "0S30.0", "s 0:30:00", "−0°29'60''"])
def test_the_sign_survives_zero_degrees(text):
    assert parse_angle(text, "latitude") == pytest.approx(-0.5)


@pytest.mark.parametrize("text", ["72 W", "-34 N", "34 61", "34.5 10", "N 34 S", "north", ""])
def test_what_is_no_latitude_is_refused(text):
    with pytest.raises(InputError):
        parse_angle(text, "latitude")
