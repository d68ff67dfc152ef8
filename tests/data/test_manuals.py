"""Corners of the programs' formats, as their manuals and read statements have them. Invented."""

import io

import numpy as np
import pytest

import bayes_seis as bs
from tests.data import samples
from tests.data.samples import contents


def picks_in(text):
    return bs.read_picks(io.StringIO(text))


def test_velest_reads_depth_and_magnitude_a_column_right_of_where_it_writes_them():
    # (..., a1, 1x, f7.2, 2x, f5.2) against (..., a1, 2f7.2)
    written = samples.CNV.replace("7.50   2.10", "7.53   2.17")
    origins = picks_in(written.replace("E   7.53", "E    7.53")).origins
    assert (origins.depth_km, origins.magnitude) == (7.53, 2.17)
    assert contents(origins) == contents(picks_in(written).origins)


def test_velest_picks_one_a_line():
    # (2x, a4, 2x, a1, 3x, i1, 3x, f6.2)
    lines = "  AAA   P   0     3.04\n  AAA   S   2     6.25\n  SEA   P   1     5.00\n"
    text = samples.CNV.split("\n")[0] + "\n" + lines
    assert contents(picks_in(text)) == contents(picks_in(samples.CNV))


def test_an_archives_s_needs_no_remark_unless_its_time_is_a_filler():
    assert picks_in(samples.ARCHIVE.replace("6125ES", "6125  ")).phase.tolist() == list("PSP")
    for filler in ("    0", " 6000", "-9999"):
        assert picks_in(samples.ARCHIVE.replace(" 6125ES", filler + "  ")).phase.tolist() == [
            "P",
            "P",
        ]


def test_the_first_hypoinverse_station_format_has_its_network_in_column_67():
    card = "AAA  20 30.00S170 15.00E12000.2     0.11".ljust(60) + "  1.25XX HHZ\n"
    stations = bs.read_stations(io.StringIO(card))
    assert (stations.codes, stations.latitude, stations.delay_p) == ("XX.AAA", -20.5, 0.11)


def test_a_crust_model_with_a_blank_name_keeps_its_first_layer():
    text = samples.CRH.replace("INVENTED MODEL", "")
    for format in (None, "hypoinverse"):
        model = bs.read_velocity_model(io.StringIO(text), format=format)
        assert model.vp.tolist() == [4.4, 5.1, 7.9]


def test_an_s_on_a_phase_card_of_its_own_is_no_p():
    assert picks_in(samples.HYPO71.replace("SEA EPD1", "SEA ES 1")).phase.tolist() == list("PSS")


def test_hypodd_events_may_be_counted_from_zero():
    def events(*numbers):
        return picks_in("".join(samples.HYPODD.replace("4711", n) for n in numbers)).events.tolist()

    assert (events("0", "1"), events("0", "0")) == (["0", "1"], ["1", "2"])


def test_a_tab_among_fixed_columns_is_refused():
    with pytest.raises(bs.InputError, match=r"line 1: .*a tab upsets"):
        picks_in(samples.HYPO71.replace("       61.25", "\t61.25"))


def test_periods_listed_with_decimal_commas():
    text = samples.WIDE.replace("5.0  10.0", "2,5  10,0")
    assert bs.read_paths(io.StringIO(text)).periods.tolist() == [2.5, 10]
    assert bs.read_paths(io.StringIO(text.replace("2,5  10,0", "2,10"))).periods.tolist() == [2, 10]


@pytest.mark.parametrize(
    "table",
    [
        "año,mes,día,hora,minuto,segundo|2021,3,14,8,27,58.04",
        "date,time|20210314,082758.04",
        "time|1615710478040",
        "time|2021-073T08:27:58.04",
    ],
)
def test_more_ways_to_write_a_picks_time(table):
    header, row = table.split("|")
    picks = picks_in(f"event,station,phase,{header}\n1,A,iP,{row}\n")
    assert (picks.phase, picks.time) == ("P", np.datetime64("2021-03-14T08:27:58.04"))
