"""One small comparison of each kind of problem, on synthetic data."""

import functools

import numpy as np
import pytest
import quakes

import bayes_seis as bs
from bayes_seis.posterior.comparison_scores import by_datum
from tests.problems.map.surveys import survey
from tests.problems.test_profile import synthetic
from tests.problems.volume.test_volume import MAPS, PRIOR, paths  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::bayes_seis.DataWarning")
RUN = {"seed": 1, "threads": 1, "synthetic": True}


def hurried(invert):
    """Runs that are too short are passed off as converged, so that they reach every score."""

    @functools.wraps(invert)
    def run(*arguments, **options):
        result = invert(*arguments, **options)
        result.attrs["converged"] = 1
        return result

    return run


def assert_scored(comparison, variable, information=0.3):
    table = comparison.table
    assert table[["elpd", "elpd_diff", "information", "piled", "prior_p"]].notna().all(axis=None)
    assert (table["posterior_coverage"] > 0.7).all()
    assert table["information"].max() > information
    assert comparison.distances["variable"].tolist() == [variable]
    assert "Synthetic" in comparison.plot().figure.get_suptitle()
    return table


def test_profiles_on_different_depths(capsys):
    priors = {
        "roomy": bs.ProfilePrior((1, 5), 10, 3, increasing=True),
        "slow": bs.ProfilePrior((1, 3.7), 8, 3, increasing=True),
    }
    zone = {"zone": bs.low_velocity_zone(2, 8)}
    found = bs.compare_priors(
        bs.invert_profile, synthetic(), priors, conclusions=zone, temperatures=1, folds=0, **RUN
    )
    assert capsys.readouterr().err.count("Prior, completed") == 2
    roomy, slow = assert_scored(found, "vs").itertuples()
    assert (roomy.rank_evidence, roomy.elpd_diff) == (1, 0)
    assert roomy.piled < 0.1 < slow.piled
    assert slow.piled_at.endswith("(upper)")
    assert found.distance(*priors)["vs"].sel(depth=8) > 0.8
    assert found.conclusions[["probability", "prior_probability"]].eq(0).all(axis=None)
    assert found.plot_checks().names == ("prior", "posterior")


def test_locations():
    rows = quakes.rows_for("a", (2, -1, 8)) + quakes.rows_for("b", (0, 3, 4))
    rows += quakes.rows_for("too few", (0, 0, 5))[:2]
    data = quakes.picks_of(rows), quakes.stations_at(), quakes.MODEL
    priors = {"near": quakes.PRIOR, "far": bs.LocationPrior(quakes.CENTRE, 60, (-2, 20))}
    table = assert_scored(bs.compare_priors(bs.locate, data, priors, **quakes.RUN), "depth")
    far = table.iloc[1]  # Each of two events has nine times the room.
    assert abs(far["log_bayes_factor"] + 2 * np.log(9)) < 4 * far["log_bayes_factor_error"] < 2
    assert table["data"].tolist() == [24, 24]

    rows[0][3] += 0.5
    data, options = (
        (quakes.picks_of(rows[:12]), *data[1:]),
        {"noise": "gaussian", **quakes.RUN},
    )
    seen = bs.locate(*data, quakes.PRIOR, **options)
    datum = list(seen.observed_data["pick"]).index(0)
    unseen = bs.locate(*data, quakes.PRIOR, hold_out=[datum], **options)
    assert unseen.settings["held_out"] == 1
    misses = [
        (r.observed_data - r.posterior_predictive)["arrival"][datum].median()
        for r in (seen, unseen)
    ]
    assert misses[0] < 0.45 < misses[1] < 0.55


def test_dvv():
    days = np.arange(60)
    values = np.random.default_rng(0).normal(0, 0.03, 60) - 0.5 * (days >= 30)
    series = bs.DvvSeries(np.datetime64("2020-01-01") + days, values)
    priors = {"step": bs.DvvPrior(steps=1, recovery="none"), "none": bs.DvvPrior(steps=0)}
    options = {"max_steps": 4000, "chains": 2, **RUN}
    invert = hurried(bs.invert_dvv)
    found = bs.compare_priors(invert, series, priors, folds=0, evidence=False, **options)
    step, none = assert_scored(found, "dvv").itertuples()
    assert none.elpd_diff < step.elpd_diff - 10
    found.plot_checks()

    with pytest.warns(bs.ConvergenceWarning):
        blind = invert(series, priors["step"], hold_out=range(20, 40), **options)
    day = blind.models["step_day"][..., 0] - blind.constant_data["day"][0].item()
    assert np.quantile(day, [0.1, 0.9]) == pytest.approx([21, 38], abs=2)


def test_maps():
    priors = {"cells": bs.VoronoiPrior((1, 10)), "smooth": bs.GaussianFieldPrior()}
    options = {"grid": 12.0, "max_steps": 3000, "chains": 2, "folds": 1, "evidence": False}
    found = bs.compare_priors(hurried(bs.invert_map), survey(stations=9), priors, **options, **RUN)
    assert assert_scored(found, "velocity")["refitted"].sum() > 0
    assert found.information("smooth")["velocity"].dims == ("y", "x")


def test_volumes_share_their_maps_and_have_no_joint_evidence(paths):  # noqa: F811
    priors = {"two or three": PRIOR, "wide": bs.ProfilePrior((1, 5), 6, 2, increasing=True)}
    options = {"spacing": 18, "maps": MAPS, "max_steps": 1000, "chains": 2}
    rayleigh = paths[paths.wave == "rayleigh"]
    found = bs.compare_priors(
        hurried(bs.invert_volume), rayleigh, priors, folds=0, **options, **RUN
    )
    table = assert_scored(found, "vs")
    assert table["log_evidence"].isna().all()
    assert table["notes"].str.contains("no joint evidence").all()
    seen = np.flatnonzero(found.pointwise("wide")["elpd"].notnull())
    whole, options = found.result("wide"), {**options, **RUN}
    with pytest.warns(bs.ConvergenceWarning):
        part = bs.invert_volume(
            rayleigh,
            priors["wide"],
            hold_out=seen[:4],
            **options | {"seed": whole.settings["seed"]},
        )
    spreads = [
        by_datum(result, "predicted")[..., seen].std(axis=(0, 1)) for result in (part, whole)
    ]
    assert spreads[0][:4].mean() > 1.3 * spreads[1][:4].mean()  # One period at four nodes.
    assert spreads[0][4] == spreads[1][4]  # At another node.


def catalogue():
    sources = np.random.default_rng(0).uniform([-8, -8, 3], [8, 8, 12], (8, 3))
    rows = [row for i, source in enumerate(sources) for row in quakes.rows_for(f"e{i}", source)]
    for row, error in zip(rows, np.random.default_rng(1).normal(0, 0.05, len(rows)), strict=True):
        row[3] += error
    return quakes.picks_of(rows), quakes.stations_at(), quakes.MODEL


def test_velocity_models_under_the_named_priors():
    options = {"max_steps": 20_000, "chains": 2, "folds": 1, "evidence": False, **quakes.RUN}
    invert = hurried(bs.invert_velocity_model)
    found = bs.compare_priors(invert, catalogue(), ["volcano", "subduction"], **options)
    assert assert_scored(found, "vp")["refitted"].sum() > 0


def test_tomographies():
    priors = {
        name: bs.TomographyPrior(bs.GaussianFieldPrior(length, 0.05))
        for name, length in (("rough", 8), ("smooth", 30))
    }
    options = {"grid": 9, "max_steps": 300, "chains": 2, "folds": 1, "noise": "fixed"}
    invert = hurried(bs.invert_tomography)
    found = bs.compare_priors(invert, catalogue(), priors, **options, **quakes.RUN)
    table = assert_scored(found, "vp", 0.03)  # Few nodes are crossed by these 96 rays.
    assert table["notes"].str.contains("linearised about its own solution").all()
    assert table["refitted"].sum() > 0
