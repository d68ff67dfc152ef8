import io
import tarfile
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayes_seis.data import DispersionCurve, read_curve, read_curves
from bayes_seis.errors import DataWarning, InputError
from tests.data import samples


def test_the_curve_copies_its_input_and_keeps_its_order():
    periods = np.array([3.0, 1.0, 2.0])
    curve = DispersionCurve(periods, [3, 2, 2.5], 0.03, wave="Love", kind="group", mode=1)
    periods[0] = 9
    assert (list(curve.periods), list(curve.sigma)) == ([3, 1, 2], [0.03] * 3)
    assert (curve.label, len(curve)) == ("Love group, mode 1", 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"periods": [1, -2]}, "row 2: the period is -2"),
        ({"velocity": [2, np.nan]}, "row 2: the velocity is missing"),
        ({"velocity": [250, 300]}, "row 1.*m/s"),
        ({"velocity": [0.004, 0.005]}, "slowness"),
        ({"velocity": [2, 3, 4]}, "3 values, but there are 2"),
        ({"sigma": [0.1, -1]}, "row 2: sigma is -1"),
        ({"sigma": 30}, "m/s or percent"),
        ({"wave": "love", "kind": "ellipticity"}, "only Rayleigh"),
        ({"wave": "p"}, "rayleigh, love"),
        ({"mode": -1}, "0 for the fundamental"),
        ({"periods": [], "velocity": []}, "no points"),
    ],
)
def test_an_impossible_curve_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        DispersionCurve(**{"periods": [1, 2], "velocity": [2, 3]} | change)


def test_the_misprint_in_the_published_mejillones_table_is_pointed_out(sites, saved):
    text = (sites / "mejillones_mean_curve.csv").read_text()
    assert len(read_curve(saved(text))) == 13
    with pytest.warns(DataWarning, match=r"line 5: 3.97 km/s.*0.35 Hz.*kept$") as caught:
        assert read_curve(saved(text.replace("2.97", "3.97"))).velocity[3] == 3.97
    assert caught[0].filename == __file__
    with pytest.warns(DataWarning, match="line 14: 3.62"):
        read_curve(saved(text.replace("2.62", "3.62")))


def test_real_shapes_and_noise_within_the_errors_are_not_outliers():
    airy = [3.0, 2.7, 2.3, 2.0, 2.4, 2.9, 3.3]
    assert len(DispersionCurve([2, 3, 5, 8, 12, 20, 30], airy, kind="group")) == 7
    assert len(DispersionCurve(range(1, 7), [1, 1, 1, 6, 1, 1], kind="ellipticity")) == 6
    assert len(DispersionCurve(range(1, 7), [2, 2, 2, 2.3, 2, 2], sigma=0.15)) == 6


def test_a_repeated_period_is_announced():
    with pytest.warns(DataWarning, match="row 3: the period 1 s comes again"):
        DispersionCurve([1, 2, 1], [2, 3, 2])


@pytest.mark.parametrize(
    "text",
    [
        "T (s),c (km/s),dc\n0.2,0.25,0.025\n",
        "Period [ms],Phase velocity [m/s],Std. dev.\n200,250,25\n",
        "frequency_hz,velocity_m_s,sigma_km_s\n5,250,0.025\n",
        "Freq,Velocity (m s⁻¹),Error (%)\n5,250,10%\n",
        "f,v_m_s,cov\n5,250,0.1\n",
        "wavelength_m,velocity_km_s,sigma\n50,0.25,0.025\n",
        f"frequency,slowness (s/m),std\n5,0.004,{(1 / 225 - 1 / 275) / 2}\n",
        "frequency,slowness_s_km,sigma_m_s\n5,4,25\n",
    ],
)
def test_units_come_from_the_header(saved, text):
    curve = read_curve(saved(text))
    assert_allclose([curve.periods[0], curve.velocity[0], curve.sigma[0]], [0.2, 0.25, 0.025])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Frequency,Velocity,Velstd\n5,250,25\n", "read as m/s"),
        ("f,c_m_s,c_low,c_up\n5,250,220,270\n", "one standard deviation"),
        ("f,vmin (m/s),vmax (m/s)\n5,225,275\n", "one standard deviation"),
        ("wavelength,velocity_m_s,sigma\n50,250,25\n", "read in m$"),
        ("5 0.004 1.1055555555555556\n", "Dinver"),
        (f"5 0.004 {(1 / 225 - 1 / 275) / 2}\n", "Dinver"),
        ("0.2 0.25 0.025\n0.3 0.3 0.025\n", "period_s,velocity_km_s"),
        ("f,v_m_s,sigma\n5,250,25\n6,,\n", "line 3: left out"),
    ],
)
def test_what_the_file_does_not_state_is_announced(saved, text, message):
    with pytest.warns(DataWarning, match=message):
        curve = read_curve(saved(text))
    assert_allclose([curve.periods[0], curve.velocity[0], curve.sigma[0]], [0.2, 0.25, 0.025])


def test_an_ambiguous_file_shows_the_argument_that_reads_it(saved):
    path = saved("5 250\n10 200\n")
    with pytest.raises(InputError, match='columns="frequency_hz,velocity_m_s"'):
        read_curve(path)
    curve = read_curve(path, columns="frequency_hz,velocity_m_s", sigma=0.01, wave="love")
    assert_allclose(
        [curve.periods, curve.velocity, curve.sigma], [[0.2, 0.1], [0.25, 0.2], [0.01] * 2]
    )
    assert curve.wave == "love"


def test_sigma_fills_only_missing_errors(saved):
    path = saved("period,velocity,sigma\n1,2,0.1\n2,3,\n")
    with pytest.raises(InputError, match=r"line 3.*sigma="):
        read_curve(path)
    assert list(read_curve(path, sigma=0.2).sigma) == [0.1, 0.2]
    with pytest.warns(DataWarning, match="sigma= is not used"):
        read_curve(saved(samples.CURVE), sigma=0.2)


def test_a_file_of_several_curves(saved):
    path = saved(samples.SURF96)
    labels = ["Rayleigh phase, mode 0", "Love group, mode 0", "Rayleigh phase, mode 1"]
    assert [curve.label for curve in read_curves(path)] == labels
    with pytest.raises(InputError, match=r'3 curves.*wave="love", kind="group".*read_curves'):
        read_curve(path)
    curve = read_curve(path, wave="rayleigh", mode=0)
    assert_allclose(
        [curve.periods, curve.velocity, curve.sigma], [[5, 10], [3.1, 3.3], [0.02, 0.03]]
    )
    with pytest.raises(InputError, match="no curve is the one asked for"):
        read_curve(path, mode=2)


def test_surf96_attenuation_is_left_out(saved):
    with pytest.warns(DataWarning, match="line 5: left out"):
        assert len(read_curves(saved(samples.SURF96 + "SURF96 R G X 0 5.0 0.0001 0.00001\n"))) == 3


def test_curves_side_by_side(saved):
    text = "period,Rayleigh phase velocity,sigma,Love group velocity,sigma,H/V\n1,2,0.1,3,0.2,0.8\n"
    found = [(c.wave, c.kind, c.velocity[0], c.sigma) for c in read_curves(saved(text))]
    assert found == [
        ("rayleigh", "phase", 2, 0.1),
        ("love", "group", 3, 0.2),
        ("rayleigh", "ellipticity", 0.8, None),
    ]


def test_labels_survive_the_writer(tmp_path):
    DispersionCurve([1, 2], [20, 0.5], 0.1, kind="ellipticity", mode=1, name="=a, b").to_csv(
        path := tmp_path / "curve.csv"
    )
    curve = read_curve(path)
    assert (curve.label, curve.name) == ("Rayleigh ellipticity, mode 1", "=a, b")
    assert (list(curve.velocity), list(curve.sigma)) == ([20, 0.5], [0.1, 0.1])


def test_the_files_name_labels_a_curve(saved):
    curve = read_curve(saved("1 3.0\n2 2.9\n", "st3_ldispgr.dat"))
    assert (curve.label, list(curve.periods)) == ("Love group, mode 0", [1, 2])
    with pytest.warns(DataWarning, match="says love"):
        assert read_curve(saved(samples.CURVE, "site_love.csv")).wave == "love"


def test_dinver_text_with_two_curves_and_an_invalid_point(saved):
    text = samples.DINVER + samples.DINVER.replace("north", "south") + "20 0.006 1.1 1 0\n"
    with pytest.warns(DataWarning, match="line 9: left out"):
        north, south = read_curves(saved(text))
    assert (north.name, south.name, len(south)) == ("north", "south", 2)
    assert_allclose(north.sigma, [0.025, 0.02])


def test_a_dinver_target(tmp_path):
    member = tarfile.TarInfo("contents.xml")
    member.size = len(xml := samples.TARGET.encode("utf-16"))
    with tarfile.open(tmp_path / "a.target", "w:gz") as archive:
        archive.addfile(member, io.BytesIO(xml))
    curve = read_curve(tmp_path / "a.target")
    assert (curve.label, curve.name) == ("Love group, mode 1", "south")
    assert_allclose(
        [curve.periods, curve.velocity, curve.sigma], [[0.25, 0.125], [0.5, 0.4], [0.05, 0.04]]
    )


@pytest.mark.parametrize(
    ("table", "name"),
    [
        ("example.csv", "example_dv2.txt"),
        ("example.csv", "example_dv3.txt"),
        ("swinvert_tar1.csv", "from_tar1_2.10.1_dinver.target"),
        ("swinvert_tar1.csv", "from_tar1_3.4.2_dinver.target"),
    ],
)
def test_files_saved_by_dinver_give_back_the_table_they_were_made_from(field_data, table, name):
    folder = field_data / "site-dispersion-curves" / "format_samples"
    frequency, velocity, sigma = np.loadtxt(folder / table, delimiter=",").T
    curve = read_curve(folder / name)
    assert_allclose(
        [1 / curve.periods, 1e3 * curve.velocity, 1e3 * curve.sigma], [frequency, velocity, sigma]
    )


@pytest.mark.parametrize(
    ("name", "size", "speeds"),
    [("nz_wghs_rayleigh_0.txt", 26, (0.161, 0.513)), ("Oysand_dc.txt", 30, (0.110, 0.173))],
)
def test_measured_curves_read_with_no_false_outlier(field_data, name, size, speeds):
    with pytest.warns(DataWarning, match="is read as|are read as") as caught:
        curve = read_curve(field_data / "site-dispersion-curves" / "real" / name)
    assert (len(caught), len(curve)) == (1, size)
    assert_allclose([curve.velocity.min(), curve.velocity.max()], speeds, atol=5e-4)
    warnings.simplefilter("error")
    DispersionCurve(curve.periods, curve.velocity)
