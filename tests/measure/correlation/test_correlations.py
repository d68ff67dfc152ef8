import gzip

import h5py
import numpy as np
import pytest
from obspy.io.sac import SACTrace

import bayes_seis as bs
from bayes_seis.measure.correlation import store

LAGS = np.arange(-100, 101) / 10
PAIR = bs.Stations(["A", "B"], [10.0, 10.1], [20.0, 20.0], network="XX")
DAYS = ["2020-01-03", "2020-01-01", "2020-01-02T12:30:00"]


def pulse(at):
    return np.exp(-np.square((LAGS - at) / 0.4))


def peak(c, row=0):
    return c.lags[c.stack(row).argmax()]


def two_rows():
    data = np.array([[pulse(1), pulse(2), pulse(3)], [pulse(4), np.nan * LAGS, pulse(5)]])
    options = {"days": DAYS, "stations": PAIR, "windows": [[1, 1, 2], [1, 1, 1]]}
    return bs.Correlations(data, LAGS, "XX.A", ["XX.B", "XX.A"], ["zz", "ZN"], **options)


def test_days_are_sorted_weighted_and_may_be_missing():
    c = two_rows()
    assert np.array_equal(c.daily(0), [pulse(2), pulse(3), pulse(1)])
    assert c.stack(0) == pytest.approx((pulse(1) + pulse(2) + 2 * pulse(3)) / 4)
    assert c.stack(1) == pytest.approx((pulse(4) + pulse(5)) / 2)
    assert c.distance_km == pytest.approx([11.06, 0], abs=0.01)
    assert c.select("b", "A").names.tolist() == ["XX.A-XX.B ZZ"]
    chosen = c.select(auto=True, start="2020-01-02", end="2020-01-02")
    assert np.array_equal(chosen.daily(0), [pulse(5)])
    with pytest.raises(bs.InputError, match="nothing fits"):
        c.select("C")


def test_spectra_count_phase_from_lag_zero_and_go_both_ways():
    c = bs.Correlations(pulse(2), LAGS)
    f = c.frequencies
    exact = 4 * np.sqrt(np.pi) * np.exp(-np.square(0.4 * np.pi * f) - 4j * np.pi * f)
    assert c.spectrum(0) == pytest.approx(exact, abs=1e-9)
    assert bs.Correlations.from_spectra(exact, f).stack(0) == pytest.approx(pulse(2), abs=1e-9)
    assert peak(bs.Correlations.from_spectra(exact[2:], f[2:])) == pytest.approx(2)


@pytest.mark.parametrize("limit", [0, 1e9])
def test_saving_and_reading_changes_nothing(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(store, "IN_MEMORY_BYTES", limit)
    for name, c in {"days": two_rows(), "one": bs.Correlations(pulse(1), LAGS)}.items():
        c.save(tmp_path / name)
        again = bs.read_correlations(tmp_path / name)
        assert repr(again) == repr(c) and np.array_equal(again.days, c.days, equal_nan=True)
        assert np.array_equal(again.distance_km, c.distance_km)
        for row in range(len(c)):
            assert np.allclose(again.daily(row), c.daily(row), atol=1e-7, equal_nan=True)
    with pytest.raises(bs.InputError, match="in use"):
        c.save(tmp_path / "days")
    day = tmp_path / "days" / "2020-01-03.npy"
    day.write_bytes(day.read_bytes()[:500])
    with pytest.raises(bs.InputError, match=r"2020-01-03\.npy is damaged"):
        bs.read_correlations(tmp_path / "days")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones((201, 3)), LAGS), "order of the axes"),
        ((np.ones((3, 201)), LAGS), "given twice"),
        ((pulse(0), LAGS**3), "evenly spaced"),
        ((pulse(0) + 1j, LAGS), "from_spectra"),
        ((pulse(0), LAGS, "A", "B", "Z"), "two letters"),
    ],
)
def test_arrays_that_cannot_be_right_are_refused(arguments, message):
    with pytest.raises(bs.InputError, match=message):
        bs.Correlations(*arguments)


def write_sac(path, data, b=-10.0, **header):
    place = {"evla": 10.0, "evlo": 20.0, "stla": 10.1, "stlo": 20.0}
    SACTrace(data=data.astype("f4"), b=b, delta=0.1, **place | header).write(str(path))


def test_sac_files_by_day(tmp_path):
    for day in (1, 2):
        names = {"kevnm": "A", "kstnm": "B", "kcmpnm": "TT", "nzyear": 2020, "nzjday": day}
        write_sac(tmp_path / f"{day}.sac", pulse(3), **names)
    (tmp_path / "broken.sac").write_bytes(b"\1" * 700)
    with pytest.warns(bs.DataWarning, match="broken.sac"):
        c = bs.read_correlations(tmp_path)
    assert c.names.tolist() == ["A-B TT"] and c.distance_km == pytest.approx(11.06, abs=0.01)
    assert c.days.astype("M8[D]").astype(str).tolist() == ["2020-01-01", "2020-01-02"]
    assert peak(c) == pytest.approx(3)
    assert peak(bs.read_correlations(tmp_path / "[12].sac", reverse=True)) == pytest.approx(-3)
    write_sac(tmp_path / "3.sac", pulse(3), **names)
    with pytest.raises(bs.InputError, match="same pair, component and date"):
        bs.read_correlations(tmp_path)


def test_a_folded_sac_file_named_for_its_pair(tmp_path):
    write_sac(tmp_path / "COR_A_B.SAC", pulse(3)[100:], b=0.0)
    with pytest.warns(bs.DataWarning, match="mean of both sides"):
        c = bs.read_correlations(tmp_path, component="zz")
    assert c.names.tolist() == ["A-B ZZ"]
    assert c.stack(0) == pytest.approx(pulse(3) + pulse(-3), abs=1e-6)


def write_asdf(path, datasets, **facts):
    facts = {"latS": 10.0, "lonS": 20.0, "latR": 10.1, "lonR": 20.0, "dt": 0.1, "ngood": 5} | facts
    with h5py.File(path, "w") as file:
        for name, data in datasets.items():
            file.create_dataset(f"AuxiliaryData/{name}", data=data).attrs.update(facts)


def test_noisepy_stacks_and_substacks(tmp_path):
    path = tmp_path / "XX.A_XX.B.h5"
    total = {"Allstack_pws/ZZ": pulse(1), "Allstack_linear/ZZ": pulse(2)}
    write_asdf(path, total | {"Allstack_linear/ZZ_R": pulse(2)}, comp="EE")
    (tmp_path / "XX.A_XX.B.h5.gz").write_bytes(gzip.compress(path.read_bytes()))
    c = bs.read_correlations(tmp_path / "XX.A_XX.B.h5.gz")
    assert c.names.tolist() == ["XX.A-XX.B ZZ"] and peak(c) == pytest.approx(2)
    write_asdf(path, total | {"T1577836800/ZZ": pulse(3), "T1577923200/ZZ": pulse(3)})
    c = bs.read_correlations(path)
    assert str(c.days[1]).startswith("2020-01-02") and peak(c) == pytest.approx(3)
    path = tmp_path / "2020_01_01_00_00_00T2020_01_02_00_00_00.h5"
    times = {"time": [1577836800.0, 1577880000.0], "ngood": [3, 4]}
    write_asdf(path, {"XX.A_XX.B/BHZ_BHN": [pulse(4), pulse(4)]}, **times)
    c = bs.read_correlations(path)
    assert c.names.tolist() == ["XX.A-XX.B ZN"] and c.windows.tolist() == [[3, 4]]


def test_a_noisepy_station_is_named_by_its_folder_or_by_the_station_at_its_position(tmp_path):
    (tmp_path / "XX.AAA").mkdir()
    for folder in (tmp_path, tmp_path / "XX.AAA"):
        write_asdf(folder / "stack.h5", {"Allstack_linear/ZZ": pulse(0)}, latR=10.0)
    assert bs.read_correlations(tmp_path / "XX.AAA").names.tolist() == ["XX.AAA-XX.AAA ZZ"]
    assert bs.read_correlations(tmp_path / "stack.h5", PAIR).names.tolist() == ["XX.A-XX.A ZZ"]
    with pytest.warns(bs.DataWarning, match="named by its position; `stations`"):
        assert bs.read_correlations(tmp_path / "stack.h5").position_1[0, 0] == 10


def test_noisepy_puts_lag_zero_one_sample_after_the_middle(tmp_path):
    stack = np.where(np.arange(201) == 101, 0, 0.1 + pulse(2.1))
    write_asdf(tmp_path / "XX.A_XX.B.h5", {"Allstack_linear/ZZ": stack})
    c = bs.read_correlations(tmp_path)
    assert peak(c) == pytest.approx(2) and c.lags[0] == pytest.approx(-c.lags[-1])
    assert "after the middle" in repr(c.notes)


def test_names_stay_text_in_the_figure(tmp_path):
    bs.Correlations(pulse(0), LAGS, r"$\A$", synthetic=True).plot(tmp_path / "a.svg")
    text = (tmp_path / "a.svg").read_text()
    assert r"$\A$" in text and "Synthetic" in text
