"""`compare_priors` on synthetic problems with exact answers."""

import csv
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_seis as bs
from bayes_seis.engine.fingerprint import fingerprint
from bayes_seis.posterior import information
from bayes_seis.posterior.comparison_scores import held_out, leave_one_out
from bayes_seis.problems.comparison import jobs
from bayes_seis.problems.comparison.compare import _calls
from tests.engine.solvable import exact_loo, linear, log_density, marginal

RUN = {"seed": 1, "threads": 1}
MATRIX, SIGMA = np.random.default_rng(0).normal(size=(14, 4)), 0.3
WIDTHS = {"=narrow": 0.1, "$wide$": 2.0}
PRIORS = {n: lambda data, w=w: linear(MATRIX, data, SIGMA, w) for n, w in WIDTHS.items()}
CONCLUSIONS = {
    "large": lambda result: abs(result["m"]).max("m_dim_0") > 0.35,
    "positive": lambda result: result["m"][..., 0] > 0,
}


def drawn(width, seed):
    rng = np.random.default_rng(seed)
    return MATRIX @ rng.normal(0, width, 4) + rng.normal(0, SIGMA, len(MATRIX))


SITES = {"quiet, Año": drawn(0.1, 1), "@rough": drawn(2.0, 2)}


@pytest.fixture(scope="module")
def comparison():
    return bs.compare_priors(bs.invert, SITES, PRIORS, conclusions=CONCLUSIONS, **RUN)


def test_data_drawn_from_a_prior_favour_it(comparison):
    table = comparison.table.set_index(["site", "prior"])
    for site, prior in zip(SITES, WIDTHS, strict=True):
        assert table.loc[(site, prior), ["rank_evidence", "rank_loo"]].tolist() == [1, 1]
        assert f"the evidence favours {prior}" in repr(comparison).split(f"{site}: ")[1]
    for (site, prior), row in table.iterrows():
        covariance = marginal(MATRIX, SIGMA, WIDTHS[prior])
        miss = row["log_evidence"] - log_density(SITES[site], covariance)
        assert abs(miss) < 4 * row["log_evidence_error"]
    wrong, right = table.loc["@rough"].itertuples()
    assert wrong.log_bayes_factor == wrong.log_evidence - right.log_evidence
    assert (
        max(wrong.prior_p, wrong.posterior_p) < 0.01 < 0.05 < min(right.prior_p, right.posterior_p)
    )
    assert wrong.posterior_coverage < 0.5 < 0.85 < right.posterior_coverage
    assert "hardly ever predicts" in wrong.notes
    assert not right.notes


def test_leave_one_out_and_its_differences_are_exact(comparison):
    site = "quiet, Año"
    exact = [exact_loo(SITES[site], marginal(MATRIX, SIGMA, w)) for w in WIDTHS.values()]
    for prior, expected in zip(WIDTHS, exact, strict=True):
        np.testing.assert_allclose(comparison.pointwise(prior, site)["elpd"], expected, atol=0.2)
    row, gaps = comparison.table.iloc[1], exact[1] - exact[0]
    assert row["elpd_diff"] == pytest.approx(gaps.sum(), abs=0.4)
    assert row["elpd_diff_se"] == pytest.approx(stats.sem(gaps) * len(gaps), rel=0.2)


@pytest.mark.parametrize("correlation", [0.0, 0.8])
def test_importance_sampling_agrees_with_refitting(correlation):
    observed, held = drawn(0.1, 3), [0, 4, 13]
    problem = linear(MATRIX[:, :2], observed, SIGMA, 0.1, noise=bs.Noise(correlation=correlation))
    exact = exact_loo(observed, marginal(MATRIX[:, :2], SIGMA, 0.1, correlation))
    smoothed = leave_one_out(bs.invert(problem, target_ess=2000, **RUN))
    good = ~smoothed["doubtful"].values
    assert good.sum() > 11
    np.testing.assert_allclose(smoothed["elpd"][good], exact[good], atol=0.15)
    for datum in held:
        refit = bs.invert(problem, hold_out=[datum], target_ess=2000, **RUN)
        assert held_out(refit, [datum]) == pytest.approx(exact[datum], abs=0.15)


def test_a_datum_that_is_held_out_does_not_weigh_on_the_noise_level():
    observed, noise = drawn(0.1, 3), bs.Noise((0.2, 5), degrees_of_freedom=4)
    whole = linear(MATRIX, observed, SIGMA, 0.1, noise=noise)
    part = linear(MATRIX[3:], observed[3:], SIGMA, 0.1, noise=noise)
    held, left = bs.invert(whole, hold_out=range(3), **RUN), bs.invert(part, **RUN)
    for group in ("posterior", "sample_stats"):
        for name, values in left.groups[group].data_vars.items():
            np.testing.assert_allclose(held.groups[group][name], values, rtol=1e-6)
    for wrong in ([14], range(14), [-1], [0.5], [True, False], 3):
        with pytest.raises(bs.InputError, match="hold_out must"):
            bs.invert(whole, hold_out=wrong, **RUN)


def test_data_on_which_a_parameter_hangs_are_refitted():
    # Each of the last two data alone sees a parameter, so the posterior is no guide without it.
    matrix = np.eye(3)[[0] * 6 + [1, 2]]
    observed = np.array([0.1, -0.2, 0.3, 0, 0.2, -0.1, 1.5, -2.5])
    priors = {str(width): linear(matrix, observed, SIGMA, width) for width in (2.0, 3.0)}
    exact = exact_loo(observed, marginal(matrix, SIGMA, 3.0))
    options = {"evidence": False, "target_ess": 2000, **RUN}
    with pytest.warns(bs.DataWarning, match=r"Pareto k is over 0.70 .* \(folds=0\)"):
        plain = bs.compare_priors(bs.invert, None, priors, folds=0, **options)
    assert plain.table["rank_loo"].isna().all()
    assert (plain.pointwise("3.0")["elpd"][6:] > exact[6:] + 0.4).all()
    for folds in (1, 5):
        mended = bs.compare_priors(bs.invert, None, priors, folds=folds, **options)
        assert mended.pointwise("3.0")["refitted"][6:].all()
        np.testing.assert_allclose(mended.pointwise("3.0")["elpd"], exact, atol=0.25)
        assert sorted(mended.table["rank_loo"]) == [1, 2]


def test_information_and_distance_match_those_of_normal_distributions(comparison):
    site, found = "@rough", {}
    for prior, width in WIDTHS.items():
        covariance = np.linalg.inv(MATRIX.T @ MATRIX / SIGMA**2 + np.eye(4) / width**2)
        found[prior] = covariance @ MATRIX.T @ SITES[site] / SIGMA**2, np.diag(covariance) ** 0.5
    mean, deviation = found["$wide$"]
    exact = np.log(2.0 / deviation) + (deviation**2 + mean**2) / 8 - 0.5
    np.testing.assert_allclose(comparison.information("$wide$", site)["m"], exact, atol=0.4)
    assert exact.max() > 5  # More than twelve bins could show.
    moved = comparison.distance(*WIDTHS, site, physical=True)["m"]
    np.testing.assert_allclose(moved, abs(mean - found["=narrow"][0]), atol=0.03)
    one, other = (comparison.result(prior, "quiet, Año")["m"].values for prior in WIDTHS)
    peer = stats.ks_2samp(one.reshape(-1, 4), other.reshape(-1, 4), method="asymp").statistic
    np.testing.assert_allclose(comparison.distance(*WIDTHS, "quiet, Año")["m"], peer)
    assert comparison.distances["max_distance"][0] == pytest.approx(peer.max())
    counts = np.array([[1, 1, 2, 3]]), np.array([[1, 2, 2, 3]])
    assert information.distance(*counts) == 0.25


def test_only_a_posterior_that_is_cut_is_piled():
    rng = np.random.default_rng(0)
    z, even = rng.normal(size=(4, 5000)), rng.random((1, 4000))
    posterior = np.stack([abs(z), 20 - abs(z), 3 + z / 2, 20 * rng.random(z.shape)], axis=-1)
    found = information.piled(posterior, 20 * even[..., None])
    np.testing.assert_allclose(found, [[0.14, 0, 0, 0], [0, 0.14, 0, 0]], atol=0.02)
    assert information.piled(np.exp(z), np.exp(20 * even - 10)).max() < 0.01


def test_conclusions_stand_beside_their_prior_probability(comparison):
    table = comparison.conclusions.set_index(["conclusion", "site", "prior"]).sort_index()
    assert set(table.loc["large", "@rough"]["standing"]) == {"holds under every prior"}
    expected = 1 - (1 - 2 * stats.norm.sf(0.35, 0, [2.0, 0.1])) ** 4
    np.testing.assert_allclose(
        table.loc["large", "@rough"]["prior_probability"], expected, atol=0.01
    )
    np.testing.assert_allclose(table.loc["positive"]["prior_probability"], 0.5, atol=0.06)
    later = bs.compare_priors(bs.invert, np.zeros(14), PRIORS, evidence=False, **RUN).conclude(
        {
            "tiny": lambda result: abs(result["m"]).max("m_dim_0") < 0.08,
            "huge": lambda result: result["m"][..., :1] > 1,
            "even": lambda result: result["m"][..., 0] > 0,
        }
    )
    standings = ["depends on the prior", "fails under every prior", "undecided"]
    assert later["standing"][::2].tolist() == standings


def test_a_saved_comparison_answers_alike_and_text_stays_text(comparison, tmp_path):
    comparison.save(tmp_path / "all.nc")
    loaded = bs.load(tmp_path / "all.nc")
    for name in ("table", "distances", "conclusions"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(comparison, name))
    assert loaded.result("=narrow", "@rough").summary().shape[0] == 4
    loaded.to_csv(tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text("utf-8").splitlines()))
    assert [(row["site"], row["prior"]) for row in rows[1:3]] == [
        ("quiet, Año", "$wide$"),
        ("'@rough", "'=narrow"),
    ]
    assert float(rows[2]["elpd_diff"]) < 0
    loaded.plot_scores(tmp_path / "scores.svg")
    assert ">$wide$<" in (tmp_path / "scores.svg").read_text("utf-8")
    with pytest.raises(bs.InputError, match="give one of quiet, Año, @rough"):
        loaded.result("=narrow")


def test_a_run_that_has_not_converged_is_not_ranked():
    def invert(data, prior, **controls):
        limit = {"max_steps": 100} if prior == 0.11 else {}
        return bs.invert(linear(MATRIX, data, SIGMA, prior), **controls | limit)

    priors = {"a": 0.1, "late": 0.11, "b": 2.0}
    with pytest.warns(bs.ConvergenceWarning, match="not ranked: late"):
        found = bs.compare_priors(invert, drawn(0.1, 1), priors, conclusions=CONCLUSIONS, **RUN)
    assert not found.converged
    assert found.table["rank_evidence"].tolist() == [1, pd.NA, 2]
    assert found.table.loc[1, ["rank_loo", "elpd", "log_evidence"]].isna().all()
    assert set(found.conclusions["standing"]) == {"not converged"}
    assert found.distances[["prior", "other"]].values.tolist() == [["a", "b"]]
    assert "NOT CONVERGED" in found.plot_scores().figure.get_suptitle()


def test_runs_on_different_data_are_not_ranked():
    priors = {str(seed): linear(MATRIX, drawn(0.1, seed), SIGMA, 0.1) for seed in (1, 2)}
    table = bs.compare_priors(bs.invert, None, priors, **RUN).table
    assert table[["rank_loo", "rank_evidence", "elpd_diff"]].isna().all(axis=None)
    assert "did not use the same data" in table["notes"][0]


def test_a_checkpoint_and_an_executor_change_nothing(comparison, tmp_path, monkeypatch):
    site = {"quiet, Año": SITES["quiet, Año"]}
    with ThreadPoolExecutor(2) as pool:
        bs.compare_priors(bs.invert, site, PRIORS, seed=1, executor=pool, checkpoint=tmp_path)
    monkeypatch.setattr(jobs.Call, "run", lambda *_: pytest.fail("a run was repeated"))
    resumed = bs.compare_priors(bs.invert, site, PRIORS, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(resumed.table, comparison.table[:2])
    with pytest.raises(bs.InputError, match="other data, or another prior"):
        bs.compare_priors(bs.invert, {"quiet, Año": drawn(0.1, 9)}, PRIORS, checkpoint=tmp_path)


def test_a_tuple_of_curves_is_one_argument_unless_the_function_takes_them_apart():
    curves = tuple(bs.DispersionCurve([1, 2], [2.8, 2.9], wave=w) for w in ("love", "rayleigh"))
    priors = {"a": None, "b": None}
    assert _calls(bs.invert_profile, curves, priors, {})[0].arguments == (curves,)
    assert _calls(lambda a, b, prior, **controls: None, curves, priors, {})[0].arguments == curves


def test_a_fingerprint_follows_data_and_priors_and_not_addresses():
    def of(velocity=3.0, high=4.0):
        curve = bs.DispersionCurve([1, 2, 3], [2.8, 2.9, velocity], 0.03)
        prior = bs.ProfilePrior(bs.Uniform([1, 2], [3, high], depths=[0, 5]))
        return fingerprint([jobs.Call("", "a", bs.invert_profile, ([curve],), {"prior": prior})])

    assert len({of(), of(), of(velocity=3.01), of(high=4.1)}) == 3


def test_a_fingerprint_sees_into_the_users_functions_and_dates():
    def wrapper(scale):
        return lambda data, prior, **controls: bs.invert(prior(scale * data), **controls)

    def series(year):
        return pd.Series([1.0, 2.0], pd.date_range(str(year), periods=2))

    def problem(factor):
        return linear(factor * MATRIX, SITES["@rough"], SIGMA, 1.0)

    for make in (wrapper, series, problem):
        assert fingerprint(make(2001)) == fingerprint(make(2001))
        assert fingerprint(make(2001)) != fingerprint(make(2002))
    assert fingerprint(lambda x: x + 1) != fingerprint(lambda x: x + 2)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("profile", None, PRIORS), {}, "first argument is the inversion"),
        ((bs.invert, None, ["volcano"]), {}, "two or more priors"),
        (
            (bs.invert, None, [bs.ProfilePrior(), bs.ProfilePrior()]),
            {},
            "two or more priors by name",
        ),
        ((bs.invert, {}, PRIORS), {}, "1 to 1,000 sites"),
        ((bs.invert, {3: None}, PRIORS), {}, "3 cannot name"),
        ((bs.invert, None, {"a": 1, "b": 2}), {}, "whole Problem"),
        ((bs.invert_map, None, ["volcano", "soil"]), {}, "named priors for invert_profile"),
        ((bs.invert_profile, None, ["volcano", "moon"]), {}, "no profile prior is named 'moon'"),
        ((bs.invert_profile, {"A": 3}, ["volcano", "soil"]), {}, "A under volcano: give a Disp"),
        ((bs.invert_profile, {"A": {"seed": 1}}, ["volcano", "soil"]), {}, "seed is a run control"),
        ((bs.locate, [1, 2, 3], {"a": None, "b": None}), {}, r"stations.*such as \(picks, st"),
        ((bs.invert_profile, (1, 2), ["volcano", "soil"]), {}, "multiple values"),
        ((bs.invert, SITES, PRIORS), {"folds": -1}, "folds is -1"),
        ((bs.invert, SITES, PRIORS), {"use_data": False}, "use_data"),
        ((bs.invert, SITES, PRIORS), {"conclusions": [len]}, "dict from names"),
        ((bs.invert, SITES, PRIORS), {"conclusions": {"m": lambda r: r["m"]}}, "True or False"),
    ],
)
def test_a_mistake_is_named(arguments, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.compare_priors(*arguments, **options, **RUN)
