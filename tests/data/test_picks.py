import datetime
import warnings

import numpy as np
import obspy
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from obspy.core import event as quakeml

from bayes_seis.data import Picks, read_picks, read_stations
from bayes_seis.errors import DataWarning, InputError
from tests.data import samples

TIMES = np.array(["2021-03-14T08:27:58.04", "2021-03-14T08:28:01.25", "2021-03-14T08:28"], "M8[ns]")


@pytest.mark.parametrize("name", ["hypo71", "archive", "hypodd", "cnv", "nlloc_obs"])
def test_location_programs_files_with_seconds_of_60_and_more(saved, name):
    picks = read_picks(saved(samples.FORMATS[name][1]))
    assert_array_equal(picks.time, TIMES)
    assert (list(picks.station), list(picks.phase)) == (["AAA", "AAA", "SEA"], ["P", "S", "P"])
    assert list(picks.quality) == ([-1, 4, -1] if name == "nlloc_obs" else [0, 2, 1])
    assert list(picks.events) == (["4711"] if name in ("archive", "hypodd") else ["1"])
    if name in ("hypo71", "archive", "nlloc_obs"):
        assert list(picks.polarity) == ["U", "", "D"]
    if name in ("hypo71", "nlloc_obs"):
        assert picks.origins is None
    else:
        origin = picks.origins.to_dataframe().iloc[0].tolist()[1:]
        assert origin == [pd.Timestamp("2021-03-14T08:27:55"), -20.5, 170.25, 7.5, 2.1]


def test_a_whole_hypo71_deck_with_a_clock_correction_and_an_s_minus_p_card(saved):
    cards = "AAA IPU0 210314082758.04".ljust(65) + "-0.04\n" + " " * 17 + "10\n"
    cards += "SEA EPD9 990314082710.00       12.00ES 0\n"
    picks = read_picks(saved(samples.STATION0.replace("XXX\n", cards)))
    assert (list(picks.event), list(picks.quality)) == (["1", "2", "2"], [0, 4, 4])
    assert_array_equal(
        picks.time[:2], np.array(["2021-03-14T08:27:58", "1999-03-14T08:27:10"], "M8[ns]")
    )


def test_an_event_without_picks_stays_until_rows_are_chosen(saved, tmp_path):
    empty = samples.HYPODD.splitlines()[0].replace("4711", "9") + "\n"
    picks = read_picks(saved(empty + samples.HYPODD))
    assert (list(picks.events), list(picks.event_index)) == (["9", "4711"], [1, 1, 1])
    chosen = picks[picks.phase == "P"]
    assert (list(chosen.events), list(chosen.station)) == (["4711"], ["AAA", "SEA"])
    assert len(picks[[]]) == 0
    chosen.to_csv(tmp_path / "out.csv")
    assert samples.contents(read_picks(tmp_path / "out.csv").origins) == samples.contents(
        chosen.origins
    )


def test_first_arrivals_are_p_or_s_and_other_phases_keep_their_names():
    picks = Picks("1", "A", ["Pg", "Pn", "p", "SG", "pP", "PmP", "IAML"], [TIMES[0]] * 7)
    assert list(picks.phase) == ["P", "P", "P", "S", "pP", "PmP", "IAML"]


def test_a_missing_error_stored_as_minus_one_is_not_used(saved):
    with pytest.warns(DataWarning, match="line 3.*-1 s, which is taken as unknown"):
        picks = read_picks(saved(samples.PICKS.replace(",0.1\n", ",-1\n")))
    assert_array_equal(picks.sigma_s, [0.05, np.nan, 0.05])


@pytest.mark.parametrize(
    "time",
    [
        "2021-03-14 08:27:58,04",
        "2021/3/14 8:27:58.040 UTC",
        "2021-03-14T05:27:58.04-03:00",
        "14/03/2021 08:27:58.04",
        "3/14/2021 8:27:58.04 AM",
        "14-Mar-2021 08:27:58.04",
        "20210314082758.04",
        1615710478.04,
        obspy.UTCDateTime(1615710478.04),
        datetime.datetime(2021, 3, 14, 8, 27, 58, 40000),
        pd.Timestamp("2021-03-14T09:27:58.04+01:00"),
    ],
    ids=str,
)
def test_ways_to_write_a_time(saved, time):
    assert Picks("1", "A", "P", [time]).time[0] == TIMES[0]
    assert read_picks(saved(f"event;station;phase;time\n1;A;P;{time}\n")).time[0] == TIMES[0]


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ("01/02/2021 08:27:58", "day_first="),
        ("2021-03-14 08:27", "no seconds"),
        ("27:58.0", "all that a spreadsheet has kept"),
        ("58.04", "not a date and time"),
        ("2021-02-30 08:27:58", "not a date"),
        ("0021-02-03 08:27:58", "outside the years"),
        ("", "no time"),
    ],
)
def test_an_unusable_time_is_refused(saved, time, message):
    with pytest.raises(InputError, match=f"line 2.*{message}"):
        read_picks(saved(f"event,station,phase,time\n1,A,P,{time}\n"))


def test_day_first_and_a_sixtieth_second(saved):
    path = saved("evento estación fase hora\n1 A P 01/02/2021 23:59:60.0\n")
    assert read_picks(path, day_first=True).time[0] == np.datetime64("2021-02-02")
    assert read_picks(path, day_first=False).time[0] == np.datetime64("2021-01-03")


def test_p_and_s_side_by_side(saved):
    text = "event,station,date,P time,S time\n1,A,2021-03-14,08:27:58.04,08:28:01.25\n"
    picks = read_picks(saved(text + "1,B,2021-03-14,08:28:00,\n"))
    assert_array_equal(picks.time, TIMES)
    assert list(picks.phase) == ["P", "S", "P"]


def test_a_time_in_six_columns_or_as_a_travel_time(saved):
    split = "event station phase year month day hour min sec\n1 A P 2021 3 14 8 27 58.04\n"
    relative = "event,station,phase,origin_time,travel_time\n1,A,P,2021-03-14T08:27:55,3.04\n"
    assert [read_picks(saved(text)).time[0] for text in (split, relative)] == [TIMES[0]] * 2


def test_a_weight_is_a_code_or_a_fraction(saved):
    def table(*weights):
        rows = (f"1,A,P,{TIMES[0]},{weight}\n" for weight in weights)
        return saved("event,station,phase,time,weight\n" + "".join(rows))

    with pytest.warns(DataWarning, match="fractions"):
        assert list(read_picks(table(1, 0.5, 0.2, 0.1, 0, "")).quality) == [0, 1, 2, 3, 4, -1]
    with pytest.warns(DataWarning, match="quality codes"):
        assert list(read_picks(table(0, 1, 3)).quality) == [0, 1, 3]
    with pytest.raises(InputError, match='"weight": "quality"'):
        read_picks(table(0, 1))
    assert list(read_picks(table(0, 1), columns={"weight": "weight_fraction"}).quality) == [4, 0]


def test_two_events_under_one_name_are_pointed_out(saved):
    with pytest.warns(DataWarning, match="line 4.*24 hours"):
        read_picks(saved(samples.PICKS.replace("14T08:28:00", "15T08:28:00")))
    with pytest.raises(InputError, match="line 5: event 4711 comes twice"):
        read_picks(saved(samples.HYPODD * 2))


def test_an_obspy_catalogue_and_its_quakeml(tmp_path):
    picks = [
        quakeml.Pick(time=str(time), waveform_id=quakeml.WaveformStreamID("XX", "AAA"), **more)
        for time, more in zip(
            TIMES,
            [
                {"phase_hint": "Pg", "polarity": "negative", "time_errors": {"uncertainty": 0.05}},
                {"time_errors": {"lower_uncertainty": 0.1, "upper_uncertainty": 0.3}},
                {"phase_hint": "P", "evaluation_status": "rejected"},
            ],
            strict=True,
        )
    ]
    origin = quakeml.Origin(time=str(TIMES[0]), latitude=1, longitude=2, depth=7500)
    origin.arrivals = [quakeml.Arrival(pick_id=picks[1].resource_id, phase="Sn")]
    first = quakeml.Event(resource_id="smi:local/a", picks=picks, origins=[origin])
    catalog = obspy.Catalog([first, quakeml.Event(resource_id="smi:local/b")])
    catalog.write(tmp_path / "a.xml", "QUAKEML")
    for source in (catalog, tmp_path / "a.xml"):
        read = read_picks(source)
        assert_array_equal(read.time, TIMES)
        assert_allclose(read.sigma_s, [0.05, 0.2, np.nan])
        assert_allclose(read.origins.depth_km, [7.5, np.nan])
        assert (list(read.phase), list(read.quality)) == (["P", "S", "P"], [-1, -1, 4])
        assert (list(read.events), read.polarity[0]) == (["smi:local/a", "smi:local/b"], "D")


@pytest.mark.parametrize(
    ("name", "events", "p", "s"),
    [
        ("alaska-2018-nonlinloc/2018-11-30-mww70-southern-alaska.obs", 7, 214, 60),
        ("corinth-2010-waveforms/2010.01.18-17.03.51.phs", 1, 18, 14),
        ("parkfield-ncsn/pkf05.pha.84_05.3D", 517, 16502, 1134),
        ("pick-formats/hypoinverse/testone.arc", 1, 118, 8),
        ("pick-formats/nordic/manu_vanuatu.out", 172, 1094, 507),
        ("pick-formats/quakeml/cdsa20100421051050GL.xml.gz", 1, 294, 88),
        ("pick-formats/velest/data.cnv", 128, 743, 461),
    ],
)
def test_real_pick_files(field_data, name, events, p, s):
    warnings.filterwarnings("ignore", ".*ObsPy remarks")
    picks = read_picks(field_data / name)
    assert (len(picks.events), sum(picks.phase == "P"), sum(picks.phase == "S")) == (events, p, s)


def test_the_redoubt_archive_equals_its_published_tables(field_data):
    folder = field_data / "redoubt-2009-avo"
    archive = read_picks(folder / "redoubt_20090101_20090501_hypoi.txt.gz")
    table, events = read_picks(folder / "picks.csv"), pd.read_csv(folder / "events.csv")
    for name in ("event", "station", "channel", "phase", "time", "quality"):
        assert_array_equal(getattr(archive, name), getattr(table, name))
    origins = archive.origins.to_dataframe()[["latitude", "longitude", "depth_km"]]
    assert_allclose(origins, events[["lat", "lon", "depth_km"]], atol=1e-5)
    stations = read_stations(folder / "stations.csv")
    assert (stations.index_of(archive.network, archive.station) < 0).sum() == 35


def test_the_calaveras_archive_holds_the_picks_of_its_hypodd_file(field_data):
    def rows(name):
        picks = read_picks(field_data / "calaveras-ncsn" / name)
        codes = np.strings.add(picks.network, picks.station)
        return list(zip(picks.event, codes, picks.phase, picks.time.view(np.int64), strict=True))

    archive, hypodd = set(rows("Calaveras.arc.gz")), rows("Calaveras.pha")
    assert np.mean([row in archive for row in hypodd]) > 0.99
