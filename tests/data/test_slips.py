"""Swapped coordinates, lost signs and wrong units, in one file and between files. All invented."""

import io
import warnings

import numpy as np
import pytest

import bayes_seis as bs
from bayes_seis.data.coordinates import distance_azimuth
from bayes_seis.data.picks import Origins
from bayes_seis.problems.location.arrivals import prepare
from bayes_seis.problems.location.times import check_model
from tests.data import samples

NORTH = -33.5 + np.array([0.0, 0.3, -0.3, 0.1, -0.2, 0.25])
EAST = -70.5 + np.array([0.0, 0.1, 0.05, 0.3, -0.3, -0.2])
CODES = ["0001", "NA", "1E10", "D", "E", "F"]
MODEL = bs.VelocityModel([0, 10], [5.5, 6.0], vp_vs=1.75)
SLIPS = {
    "swapped": lambda north, east: (east, north),
    "latitude the wrong sign": lambda north, east: (-north, east),
    "longitude the wrong sign": lambda north, east: (north, -east),
    "both the wrong sign": lambda north, east: (-north, -east),
}
each_slip = pytest.mark.parametrize("slip", SLIPS)


def with_slip(slip, row):
    north, east = NORTH.copy(), EAST.copy()
    north[row], east[row] = SLIPS[slip](NORTH[row], EAST[row])
    return north, east


def lines(layout, *columns):
    return io.StringIO("".join(layout.format(*row) + "\n" for row in zip(*columns, strict=True)))


def picks_from(latitude, longitude, origins=None, codes=CODES):
    """P at 5.8 km/s from one shallow event."""
    seconds = np.hypot(distance_azimuth(latitude, longitude, NORTH, EAST)[0], 2) / 5.8
    return bs.Picks("1", codes, "P", 1.6e9 + seconds, 0.05, origins=origins)


def meet(picks, stations, model=MODEL):
    check_model(model, prepare(picks, stations))


@each_slip
@pytest.mark.parametrize(
    ("layout", "format"),
    [
        ("{} {} {} 100", "hypodd"),
        ("GTSRCE {} LATLON {} {} 0 0.1", "nonlinloc"),
        ("{2} {1} -0.1 {0}", "lotos"),
    ],
)
def test_one_station_with_a_slip_is_refused(slip, layout, format):
    warnings.filterwarnings("ignore", ".*no header")
    with pytest.raises(bs.InputError, match=f"line 3: .*{slip}"):
        bs.read_stations(lines(layout, CODES, *with_slip(slip, 2)), format=format)


def test_a_hemisphere_letter_left_off_a_card_is_refused():
    cards = [f"  ST{n} 2{n}30.00S17015.00E1200\n" for n in range(3)]
    cards.append("  ST3 2130.00 17015.00E1200\n")
    with pytest.raises(bs.InputError, match=r"line 4: .*latitude the wrong sign"):
        bs.read_stations(io.StringIO("".join(cards)))


def test_a_sign_lost_near_the_equator_is_only_warned_of():
    with pytest.warns(bs.DataWarning, match="row 4: .*latitude the wrong sign"):
        bs.Stations(list("ABCD"), [-1.46, -1.48, -1.5, 1.47], [-78.44, -78.46, -78.42, -78.45])


@each_slip
def test_a_path_with_a_slip_at_one_end(slip):
    first, second = np.triu_indices(6, 1)
    north, east = with_slip(slip, 5)
    with pytest.raises(bs.InputError, match=f"row 5: .*end 2 .*{slip}"):
        bs.Paths(north[first], east[first], north[second], east[second], 5, 3)
    with pytest.warns(bs.DataWarning, match=f"second ends.*{slip}"):
        bs.Paths(NORTH[:3], EAST[:3], *SLIPS[slip](NORTH[3:], EAST[3:]), 5, 3)


def test_a_slip_in_a_file_of_paths_names_its_line():
    text = samples.SEISLIB + "-38.7 -71.5 38.9 -71.6 2400.0\n"
    with pytest.raises(bs.InputError, match=r"line 3: .*latitude the wrong sign"):
        samples.WORDS["seislib"][0](io.BytesIO(text.encode()))


@each_slip
def test_stations_that_all_have_a_slip_show_it_against_the_epicentres_or_a_grid(slip):
    stations = bs.Stations(CODES, *SLIPS[slip](NORTH, EAST))
    picks = picks_from(-33.4, -70.4, Origins("1", None, -33.4, -70.4))
    with pytest.warns(bs.DataWarning, match=f"epicentres.*{slip}"):
        prepare(picks, stations)
    grid = bs.VelocityGrid((-33.5, -70.5), [-50, 50], [-50, 50], [0, 10], 3.0)
    with pytest.warns(bs.DataWarning) as caught:
        meet(picks_from(-33.4, -70.4), stations, grid)
    assert any("velocity grid" in str(w.message) and slip in str(w.message) for w in caught)
    meet(picks, bs.Stations(CODES, NORTH, EAST), grid)


def test_a_swap_in_every_station_shows_in_the_moveout():
    events = [picks_from(north, -70.5) for north in (-33.0, -34.0, -33.1, -33.9)]
    time = np.concatenate([picks.time for picks in events])
    picks = bs.Picks(np.repeat(list("abcd"), 6), CODES * 4, "P", time, 0.05)
    meet(picks, bs.Stations(CODES, NORTH, EAST))
    with pytest.warns(bs.DataWarning, match="longitudes swapped"):
        meet(picks, bs.Stations(CODES, EAST, NORTH))
    with pytest.warns(bs.DataWarning, match="positions, their clocks and the model"):
        meet(picks, bs.Stations(CODES, NORTH / 100, EAST / 100))


def test_far_events_and_a_few_wrong_picks_raise_no_alarm():
    stations = bs.Stations(CODES, NORTH, EAST)
    for place in ((-30.0, -71.5), (35.0, 139.0), (0.0, -78.0)):
        prepare(picks_from(-33.4, -70.4, Origins("1", None, *place)), stations)
    picks = picks_from(-33.4, -70.4)
    picks.time[2] -= np.timedelta64(60, "s")
    meet(picks, stations)
    assert len(prepare(picks, stations).row) == 6


def test_a_code_that_lost_its_zeros_is_named_where_picks_meet_stations():
    stations = bs.Stations(CODES, NORTH, EAST)
    for codes, remark in (
        (["1", *CODES[1:]], "1 station 0001"),
        ([*CODES[:2], "10000000000", *CODES[3:]], "10000000000 station 1E10"),
    ):
        with pytest.warns(bs.DataWarning, match=f"Is {remark}, which a spreadsheet"):
            prepare(picks_from(-33.4, -70.4, codes=codes), stations)


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (bs.read_velocity_model, "top,vp|0,2.1|200,3.4|800,4.4", "depths in metres"),
        (bs.read_velocity_model, "top,vp|0,0.4|5,0.9|20,1.8", "depths in metres"),
        (bs.read_velocity_model, "LAYER 0 2 0 1 0 2 0|LAYER 500 4 0 2 0 2 0", "depths in metres"),
        (bs.read_velocity_model, "top_m,vp_km_s|0,5.1|35,8.0", "km, labelled as metres"),
        (bs.read_velocity_model, "top,vp|-35,8.0|-10,6.2|0,5.1", "the wrong sign"),
        (bs.read_velocity_model, "top,vp,vs|0,5.1,1.75|5,6.1,1.75", "looks like Vp/Vs"),
        (bs.read_stations, "station,lat,lon,elev|A,1,2,-999|B,1,3,50", "line 2.*mean unknown"),
        (bs.read_curve, "period,velocity|2,2.9|4,2.7|6,2.5|8,2.3|10,2.1", "periods frequencies"),
        (bs.read_picks, "event,sta,phase,time,sigma|1,A,P,1.6e9,50", "are they in ms"),
        (bs.read_picks, "event,sta,phase,time,evdp|1,A,P,1.6e9,-35", "line 2.*positive down"),
    ],
)
def test_a_likely_slip_of_unit_or_sign_is_warned_of(read, text, message):
    with pytest.warns(bs.DataWarning, match=message):
        read(io.StringIO(text.replace("|", "\n")))


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (bs.read_curve, "period,velocity_m_s|4,2.5", "km/s labelled m/s"),
        (bs.read_curve, "SURF96 R C X 0 5 3100 20", "in m/s"),
        (bs.read_paths, "lat1,lon1,lat2,lon2,T,v,elev1|1,2,1,3,5,3,1.2e6", "metres given as km"),
        (bs.read_stations, "GTSRCE A LATLON 1 2 0 1200", "metres given as km"),
        (bs.read_stations, "sta;lat;lon|A;-33.512.345;-70.251.234", "separator of thousands"),
        (bs.read_picks, "# 2021 3 14 8 27 5 1 2 7500 1 0 0 0 1|A 3.0 1 P", "in metres"),
        (bs.read_picks, "# 2021 3 14 8 27 5 170 2 7 1 0 0 0 1|A 3.0 1 P", "swapped"),
        (bs.read_picks, "event,sta,phase,time|1,A,P,44269.35275", "spreadsheet made it of a date"),
    ],
)
def test_a_certain_slip_is_refused(read, text, message):
    with pytest.raises(bs.InputError, match=f"line [12]: .*{message}"):
        read(io.StringIO(text.replace("|", "\n")))


def test_a_grid_with_its_depths_in_metres_or_upward_is_warned_of():
    vp = np.broadcast_to([4.5, 3.0], (2, 2, 2))
    for depths, message in (([0, 800], "in metres"), ([-30, 0], "the wrong sign")):
        with pytest.warns(bs.DataWarning, match=message):
            bs.VelocityGrid((0, 0), [0, 1], [0, 1], depths, vp)
