import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from obspy import UTCDateTime
from obspy.core.inventory import Channel, Inventory, Network, Station

from bayes_seis.data import Stations, read_stations
from bayes_seis.errors import DataWarning, InputError
from tests.data import samples


def places(stations):
    return np.column_stack([stations.latitude, stations.longitude, stations.elevation_m])


@pytest.mark.parametrize(
    "name", ["hypoinverse stations", "seisan stations", "velest stations", "nonlinloc stations"]
)
def test_location_programs_files(saved, name):
    stations = read_stations(saved(samples.FORMATS[name][1]))
    assert list(stations.station) == ["AAA", "SEA"]
    assert_allclose(places(stations), [[-20.5, 170.25, 1200], [-20.75, 170.5, -3400]])
    assert_allclose(stations.delay_p, [0.11, -0.2])
    assert_allclose(stations.delay_s, [0.19 if name[0] in "sv" else 0, 0])


@pytest.mark.parametrize(
    "text",
    [
        "  AAA 2030.00 17015.00 1200  0.11     0.25\n",
        "AAA  20 30.00 170 15.00 12000.2     0.11\n",
        "AAA   XX  HHZ  20 30.0000 170 15.0000 12000.2     0.11\n",
    ],
    ids=["hypo71", "old hypoinverse", "hypoinverse"],
)
def test_a_blank_hemisphere_is_north_and_west(saved, text):
    stations = read_stations(saved(text))
    assert_allclose(places(stations), [[20.5, -170.25, 1200]])
    assert (stations.station, stations.delay_p, stations.delay_s) == ("AAA", 0.11, 0)


@pytest.mark.parametrize(
    "text",
    [
        "station,lat,lon,elevation_km\nA,-34.5,-110.25,1.2\n",
        "station,lat,lon,elev\nA,-34.5,249.75,1200\n",
        "station lat lon elev\nA 34° 30' 00\" S 110° 15' 00\" W 1200\n",
        "station lat lon elev\nA 34.5 S 110.25 W 1200\n",
        "code,lat_deg,lat_min,N/S,lon_deg,lon_min,E/W,alt\nA,34,30,S,110,15,W,1200\n",
        "name,lat,lon,elevation,borehole depth (m)\nA,-34.5,-110.25,1500,300\n",
        "#Network|Station|Latitude|Longitude|Elevation|SiteName\nXX|A|-34.5|-110.25|1200|Here, 1\n",
        "A -34.5 -110.25 1200\n",
    ],
)
def test_ways_to_write_a_position(saved, text):
    assert_allclose(places(read_stations(saved(text))), [[-34.5, -110.25, 1200]])


def test_the_order_of_unnamed_coordinates_is_announced_unless_stated(saved):
    with pytest.warns(DataWarning, match="station,latitude,longitude"):
        assert read_stations(saved("A -34.5 -70.25\n")).latitude == -34.5
    assert read_stations(saved("A -34.5 -70.25\n"), format="hypodd").latitude == -34.5
    with pytest.warns(DataWarning, match="station,longitude,latitude"):
        assert read_stations(saved("A 117.5 31.25\n")).latitude == 31.25


def test_a_height_that_could_be_up_or_down_is_not_guessed(saved):
    path = saved("station,lat,lon,z\nA,1,2,3.4\n")
    with pytest.warns(DataWarning, match="'z' could be up or down"):
        assert read_stations(path).elevation_m == 0
    with pytest.warns(DataWarning, match="below sea level"):
        assert read_stations(path, columns={"z": "depth_km"}).elevation_m == -3400


def test_utm_needs_its_zone(saved):
    path = saved("station,easting,northing\nA,500000,10000000\n")
    with pytest.raises(InputError, match="utm_zone="):
        read_stations(path)
    assert_allclose(places(read_stations(path, utm_zone="19S")), [[0, -69, 0]], atol=1e-9)
    with pytest.raises(InputError, match="number and hemisphere"):
        read_stations(path, utm_zone="19H")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-38.756,-71.79", "-71.79,-38.756", "line 3.*NA [0-9,]+ km from.*swapped"),
        ("-38.756", "38.756", "line 3.*latitude the wrong sign"),
        ("-71.79", "71.79", "line 3.*longitude the wrong sign"),
        ("-38.756,-71.79", "-171.79,-38.756", "line 3.*beyond the pole"),
        ("elevation_m", "elevation_km", "line 2.*metres given as km"),
        ("-38.756", "", "line 3: the latitude is missing"),
    ],
)
def test_slips_are_caught_with_their_cause(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        read_stations(saved(samples.STATIONS.replace(old, new)))


def test_kilometres_given_as_metres_are_pointed_out():
    with pytest.warns(DataWarning, match="in km"):
        Stations(["A", "B"], [1, 2], [3, 4], [1.245, 0.391])


def test_a_network_across_the_antimeridian_is_no_slip():
    stations = Stations(list("ABCDE"), [51.0] * 5, [179.7, 179.8, 179.9, 180.1, -179.8])
    assert_allclose(stations.longitude[3:], [-179.9, -179.8])


def test_codes_match_with_and_without_a_network():
    stations = Stations(
        ["CCO", "ABC", "ABC", "BKXY"], [1, 2, 3, 4], 5, network=["NC", "NC", "BK", ""]
    )
    codes = ["NCCCO", "cco", "NC.CCO..HHZ", "NC_CCO_--", "BKABC", "ZZZ"]
    assert list(stations.index_of("", codes)) == [0, 0, 0, 0, 2, -1]
    assert list(stations.index_of(["BK", "BK", "BK", "ZZ"], ["ABC", "XY", "CCO", "BKXY"])) == [
        2,
        3,
        -1,
        3,
    ]
    with pytest.raises(InputError, match=r"ABC could be NC\.ABC.*BK\.ABC"):
        stations.index_of("", "ABC")


def test_a_station_listed_twice(saved):
    assert len(read_stations(saved(samples.STATIONS + "XX,NA,-38.756,-71.79,1478\n"))) == 4
    path = saved(samples.STATIONS + "XX,NA,-38.7,-71.79,1478\n")
    with pytest.warns(DataWarning, match="line 6: XX.NA is listed again"):
        stations = read_stations(path)
    assert stations.index_of("XX", "BBB") == 3
    with pytest.raises(InputError, match="could be"):
        stations.index_of("XX", "NA")
    assert read_stations(path, keep="last").latitude[-1] == -38.7


def test_two_places_a_short_walk_apart_match_the_first_with_a_warning():
    with pytest.warns(DataWarning, match="listed again"):
        stations = Stations(["A", "A"], [0, 0.001], 5)
    with pytest.warns(DataWarning, match="111 m apart; the first is used"):
        assert stations.index_of("", "A") == 0


def test_delays_come_from_their_own_file(saved, tmp_path):
    path = saved(samples.STATIONS)
    stations = read_stations(
        path, delays=saved("NA    XX -0.20 E\nBBB   YY  0.50\n", "a.del"), vp_vs=1.5
    )
    assert_allclose([stations.delay_p, stations.delay_s], [[0, -0.2, 0, 0], [0, -0.3, 0, 0]])
    stations.to_csv(tmp_path / "out.csv")
    assert_allclose(read_stations(path, delays=tmp_path / "out.csv").delay_s, [0, -0.3, 0, 0])


def inventory(*stations):
    return Inventory([Network("XX", list(stations))])


def station(code, surface, elevation, depth, latitude=10, **dates):
    channels = [Channel(name, "", latitude, 20, elevation, depth) for name in ("HHZ", "HHN")]
    channels.append(Channel("LDO", "", latitude, 20, surface + 50, 0))
    return Station(code, latitude, 20, surface, channels, **dates)


def test_an_inventory_gives_each_sensors_height_once(tmp_path):
    boreholes = inventory(station("A", 500, 500, 200), station("B", 500, 300, 200))
    merged = boreholes + inventory(station("A", 500, 500, 200), station("C", -3400, -3400, 0))
    merged.write(tmp_path / "a.xml", "STATIONXML")
    for source in (merged, tmp_path / "a.xml"):
        stations = read_stations(source)
        assert list(stations.codes) == ["XX.A", "XX.B", "XX.C"]
        assert list(stations.elevation_m) == [300, 300, -3400]
    with pytest.warns(DataWarning, match="not taken off again"):
        assert read_stations(inventory(station("C", -3400, -3400, 3400))).elevation_m == -3400


def test_a_time_chooses_the_epoch():
    moved = UTCDateTime(2020, 1, 1)
    epochs = inventory(
        station("A", 0, 0, 0, 10, end_date=moved), station("A", 0, 0, 0, 11, start_date=moved)
    )
    assert read_stations(epochs, time="2021-01-01").latitude == 11


def test_the_chilean_networks(sites):
    assert_allclose(
        places(read_stations(sites / "pichilemu_stations.csv"))[0], [-34.652333, -72.0415, 94]
    )
    assert (read_stations(sites / "taitao_stations.csv").elevation_m < -1000).sum() == 5


@pytest.mark.parametrize(
    ("name", "size", "lowest"),
    [
        ("pick-formats/nordic/STATION0.hyp", 42, -4195),
        ("pick-formats/velest/station.sta", 29, 0),
        ("calaveras-ncsn/station.dat", 1961, 0),
    ],
)
def test_real_station_files(field_data, name, size, lowest):
    stations = read_stations(field_data / name)
    assert (len(stations), stations.elevation_m.min()) == (size, lowest)


def test_a_real_hypoinverse_list_agrees_with_hypodds_list_of_that_network(field_data):
    warnings.simplefilter("ignore", DataWarning)
    ours = read_stations(field_data / "pick-formats/hypoinverse/allseed.sta.gz", keep="first")
    theirs = read_stations(field_data / "calaveras-ncsn/ncsn.sta")
    rows = ours.index_of(theirs.network, theirs.station)
    assert (rows >= 0).sum() > 1000
    difference = np.abs(places(ours[rows[rows >= 0]]) - places(theirs[rows >= 0]))
    assert (np.median(difference, axis=0) < [1e-3, 1e-3, 40]).all()


def test_real_utm_coordinates_agree_with_the_networks_dataless_seed(field_data):
    warnings.simplefilter("ignore", DataWarning)
    table = read_stations(field_data / "fournaise-noise/stations.csv", utm_zone="40S")
    seed = read_stations(field_data / "fournaise-noise/YA.dataless.gz")
    matched = seed[seed.index_of(table.network, table.station)]
    assert_allclose(places(table)[:, :2], places(matched)[:, :2], atol=1e-3)
