"""dv/v series and their tables. All values are invented."""

import io

import numpy as np
import pandas as pd
import pytest

import bayes_seis as bs

pytestmark = pytest.mark.filterwarnings("error")
TIMES = np.array(["2020-01-01", "2020-07-02", "2021-01-01"], "M8[ns]")
DVV = [0.1, -0.25, 0.5]


def read(text, *arguments, **options):
    return bs.read_dvv(io.StringIO(text.replace("|", "\n")), *arguments, **options)


@pytest.mark.parametrize(
    "text",
    [
        "time,dvv_percent|2020-01-01|2020-07-02,-0.25|2021-01-01,0.5|2020-01-01,0.1",
        "Date;dv/v (%)|01.01.2020;0,1|02.07.2020;-0,25|01.01.2021;0,5",
        "year,dvv_fraction|2020.0,0.001|2020.5,-0.0025|2021,5e-3",
        "time dvv_pct|1577836800 0.1|1593648000 -0.25|1609459200 0.5",
        "timestamp,dvv_pct|1577836800000,0.1|1593648000000,-0.25|1609459200000,0.5",
        "date,dvv|20200101,0.1%|20200702,-0.25%|20210101,0.5%",
        "date,time,dv/v [‰]|2020-01-01,00:00,1|2020-07-02,00:00,-2.5|2021-01-01,00:00,5",
        "year,month,day,dvv_pct|2020,1,1,0.1|2020,7,2,-0.25|2021,1,1,0.5",
        "year,doy,dvv_pct|2020,1,0.1|2020,184,-0.25|2021,1,0.5",
        "tvec,dvv_pct,date|2020.001,0.1,2020-01-01|2020.49,-.25,2020-07-02|2021,.5,2021-01-01",
        "t,dvv_neg_pct,dvv_pos_pct|2020-01-01,0,0.2|2020-07-02,-0.3,-0.2|2021-01-01,0.5,0.5",
        "time,dvv_pct,flag|2020-01-01T03:00+03:00,0.1,0|2020-07-02,-0.25,ok|2021-01-01,0.5,",
    ],
)
def test_every_spelling_gives_the_same_series(text):
    series = read(text)
    np.testing.assert_array_equal(series.time, TIMES)
    np.testing.assert_allclose(series.dvv, DVV)
    assert (series.flag == "").all()


def test_the_order_of_day_and_month_is_never_guessed():
    text = "date,dvv_percent|01/01/2020,0.1|02/07/2020,-0.25|01/01/2021,0.5"
    with pytest.raises(bs.InputError, match=r"line 3.*day first or month first"):
        read(text)
    np.testing.assert_array_equal(read(text, day_first=True).time, TIMES)


def test_the_unit_is_stated_announced_or_asked_for():
    text = "time,dvv,err|2020-01-01,0.001,0.0002|2020-01-02,-0.002,0.0003"
    with pytest.raises(bs.InputError, match='unit="fraction" or unit="percent"'):
        read(text)
    np.testing.assert_allclose(read(text, "fraction").sigma, [0.02, 0.03])
    with pytest.warns(bs.DataWarning, match="read as percent"):
        assert read("time,dvv|2020-01-01,0.4").dvv == 0.4
    with pytest.raises(bs.InputError, match="contradicts"):
        read("time,dvv_percent|2020-01-01,0.4", "fraction")
    with pytest.warns(bs.DataWarning, match="minus dt/t"):
        assert read("time,dt/t (%)|2020-01-01,0.4").dvv == -0.4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,dvv_pct|43831,0.1|43832,0.2", "line 2.*neither a decimal year"),
        ("time,dvv_pct|2020-01-01,0.1|2020-01-01,0.2", "line 3.*has a value already"),
        ("time,dvv_pct|2020-01-01,0.1|2020-01-02,-999", "line 3.*marks a missing value"),
        ("time,dvv_pct|2020-01-01,0.1|,0.2", "line 3.*time is missing"),
        ("time,dvv_pct,cc|2020-01-01,0.1,87", "between -1 and 1"),
        ("time,dvv_pct|2020-01-01,|2020-01-02,", "no row has a value"),
        ("station,time,dvv_pct|A,2020-01-01,0.1|B,2020-01-01,0.2", "station=; there are A, B"),
        ("2020-01-01,0.1|2020-01-02,0.2", "columns="),
    ],
)
def test_what_cannot_be_right_is_refused(text, message):
    with pytest.raises(bs.InputError, match=message):
        read(text)


def test_components_are_averaged_without_the_poor_ones():
    text = (
        "station,comp,time,dvv_pct,cc|A,EN,2020-01-01,0.1,0.9|A,EZ,2020-01-01,0.3,0.8|"
        "A,EN,2020-01-02,8,0.2|A,EZ,2020-01-02,0.4,0.9|A,EN,2020-01-03,5,0.1|B,EN,2020-01-01,7,1"
    )
    with pytest.warns(bs.DataWarning, match="EN, EZ are averaged"):
        series = read(text, station="a", min_correlation=0.7)
    np.testing.assert_allclose(series.dvv, [0.2, 0.4, 5])
    assert series.flag.tolist() == ["", "", "low correlation"]
    assert read(text, station="A", component="EZ").dvv.tolist() == [0.3, 0.4]


def test_drivers_keep_the_days_that_have_no_dvv():
    series = read("time,dvv_pct,Temp (C),lake|2020-01-01,,3,1|2020-01-02,0.1,4,|2020-01-03,0.2,5,2")
    assert len(series) == 2 and list(series.drivers) == ["temperature", "lake"]
    assert series.drivers["temperature"].value.tolist() == [3, 4, 5]


def test_a_drivers_gaps_are_not_taken_for_values():
    text = "time,dvv_pct,temp|2020-01-01,0.1,3 °C|2020-01-02,0.1,{}|2020-01-03,0.2,5 °C"
    assert read(text.format("s/d")).drivers["temperature"].value.tolist() == [3, 5]
    with pytest.warns(bs.DataWarning, match="-9999 in the driver 'temperature'"):
        series = read(text.format(-9999).replace(" °C", ""))
    assert series.drivers["temperature"].value.tolist() == [3, 5]
    with pytest.warns(bs.DataWarning, match="line 3: 'cold'.*not among the drivers"):
        assert read(text.format("cold")).drivers == {}
    level = bs.DvvSeries(TIMES, DVV, drivers={"level": [-120, -99, -80]}).drivers["level"]
    assert level.value.tolist() == [-120, -99, -80]


def test_a_series_survives_its_table_and_its_dataframe(tmp_path):
    labels = {"flag": ["", "edge", ""], "smoothing_days": 5, "synthetic": True}
    series = bs.DvvSeries(TIMES, DVV, [0.1, np.nan, 0.3], 0.9, drivers={"rain": DVV}, **labels)
    series.to_csv(tmp_path / "dvv.csv")
    for source in (tmp_path / "dvv.csv", series.to_dataframe().set_index("time")):
        again = bs.read_dvv(source)
        pd.testing.assert_frame_equal(again.to_dataframe(), series.to_dataframe())
        assert (again.smoothing_days, again.synthetic) == (5, True)
    assert series.between(2020.25, "2021-01-01").dvv.tolist() == [-0.25]


def test_averages_leave_out_flagged_rows():
    time, flag = np.datetime64("2020-01-01") + np.array([0, 1, 4, 5]), ["", "", "edge", ""]
    means = bs.DvvSeries(time, [0.1, 0.3, 9, 0.5], [0.3, 0.4, 1, 1], flag=flag).averaged(2)
    np.testing.assert_array_equal(means.time, np.array(["2020-01-02", "2020-01-06"], "M8[ns]"))
    np.testing.assert_allclose([means.dvv, means.sigma], [[0.2, 0.5], [0.25, 1]])


def test_an_error_that_marks_a_missing_value_is_not_used():
    with pytest.warns(bs.DataWarning, match="sigma is -1"):
        assert np.isnan(bs.DvvSeries(TIMES, DVV, [0.1, -1, 0.1]).sigma[1])
