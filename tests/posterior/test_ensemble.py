import json

import arviz
import h5netcdf
import matplotlib as mpl
import numpy as np
import pytest
import xarray as xr

import bayes_seis as bs
from bayes_seis.posterior.information import information_gain
from bayes_seis.posterior.layered import interface_probability, value_at

NAME = r"$\frac{a} <b> & c$"


@pytest.fixture(scope="module")
def result():
    curve = bs.DispersionCurve([4, 1, 2], [3.1, 2.5, 2.8], 0.1, name=NAME)
    prior = bs.ProfilePrior((1.5, 4.5), 8, (2, 5), increasing=True)
    return bs.invert_profile(curve, prior, depths=[3, 1], seed=1, synthetic=True)


def test_a_saved_result_loads_whole_and_opens_in_arviz(result, tmp_path):
    path = tmp_path / "año nuevo" / "result.nc"
    result.save(path)
    loaded = bs.load(path)
    assert type(loaded) is type(result)
    assert loaded.attrs == result.attrs
    assert loaded.groups.keys() == result.groups.keys()
    for name, group in result.groups.items():
        xr.testing.assert_identical(loaded.groups[name], group)
        assert all("units" in v.attrs for v in group.data_vars.values() if v.dtype.kind == "f")
    loaded.save(path)
    opened = arviz.from_netcdf(path)
    assert opened.posterior["vs"].dims == ("chain", "draw", "depth")
    assert opened.posterior["depth"].values.tolist() == [3, 1]
    for group in (
        "prior",
        "posterior_predictive",
        "log_likelihood",
        "sample_stats",
        "observed_data",
    ):
        assert len(opened[group].data_vars)
    assert loaded.attrs["seed"] == 1
    assert "numba" in json.loads(loaded.attrs["versions"])


def test_the_summary_agrees_with_arviz(result):
    table = result.summary()
    assert list(table.index) == ["vs[3]", "vs[1]", "noise_level_rayleigh_phase", "n_layers"]
    np.testing.assert_allclose(table["r_hat"][:2], arviz.rhat(result.posterior)["vs"])
    np.testing.assert_allclose(table["ess_bulk"][:2], arviz.ess(result.to_arviz())["vs"])
    assert table["95%"]["vs[1]"] == float(result["vs"].sel(depth=1).quantile(0.95))
    np.testing.assert_array_equal(result.at([3, 1]), result["vs"])


def test_files_that_are_not_results_are_refused(result, tmp_path):
    path = tmp_path / "result.nc"
    with pytest.raises(bs.InputError, match="no such file"):
        bs.load(path)
    result.save(path)
    with h5netcdf.File(path, "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(bs.InputError, match="newer"):
        bs.load(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(bs.InputError, match="damaged"):
        bs.load(path)
    result.posterior.to_netcdf(path, engine="h5netcdf")
    with pytest.raises(bs.InputError, match="not a result"):
        bs.load(path)


@pytest.mark.parametrize("method", ["plot", "plot_trace", "plot_rank"])
def test_figures_keep_text_as_text_and_change_no_setting(result, tmp_path, method):
    before = dict(mpl.rcParams)
    getattr(result, method)(tmp_path / "figure.svg")
    text = (tmp_path / "figure.svg").read_text()
    assert "Synthetic data" in text
    assert (r"$\frac{a} &lt;b&gt; &amp; c$" if method == "plot" else "vs[3]") in text
    assert dict(mpl.rcParams) == before


def test_a_figure_says_when_a_run_has_not_converged():
    problem = bs.Problem([bs.Parameter("x", (0, 1), 3, units="km")], [])
    with pytest.warns(bs.ConvergenceWarning, match="max_steps"):
        short = bs.invert(problem, seed=1, max_steps=100)
    assert "NOT CONVERGED" in short.plot().figure.get_suptitle()
    assert "NOT CONVERGED" in repr(short)


def test_layered_queries():
    top = np.array([[0, 1, 1.5], [0, 2.5, np.nan]])
    values = np.array([[10, 20, 30], [1, 2, np.nan]])
    assert value_at(top, values, np.array([0, 1, 9])).tolist() == [[10, 20, 30], [1, 1, 2]]
    assert interface_probability(top, np.array([0, 0.5, 2, 3])).tolist() == [0, 0.5, 0.5]


def test_information_gain_of_a_narrowed_uniform():
    rng = np.random.default_rng(0)
    posterior = rng.random((4, 5000, 3)) * [1, 1 / 2, 1 / 4]
    gain = information_gain(posterior, np.linspace([0] * 3, 1, 50_000)[None])
    np.testing.assert_allclose(gain, np.log([1, 2, 4]), atol=0.01)
