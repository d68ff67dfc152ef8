"""Simulation-based calibration passes right posteriors and fails wrong ones; its studies run."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(__file__).parents[2] / "studies" / "calibration"


@pytest.fixture
def sbc(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    import sbc

    return sbc


def normal_case(sbc, mean=0.5, deviation=0.5**0.5):
    """With x and its error standard normal, x given y has the mean y / 2 and the variance 1 / 2."""

    def trial(rng, controls):
        x = rng.normal()
        y = x + rng.normal()
        draws = sbc.thinned(rng.normal(mean * y, deviation, (4, 500)))
        pairs = {"x": (x, draws), "sign": (x > 0, draws > 0)}
        return sbc.Trial(pairs | {"misfit": (abs(y - x), abs(y - draws))}, converged=y < 1)

    return sbc.Case("normal", trial)


def test_a_right_posterior_passes_with_ties_and_with_unconverged_runs_kept(sbc, tmp_path):
    found = sbc.run(case := normal_case(sbc), 200, tmp_path, {})
    table, late = sbc.by_quantity(found), (~found["converged"]).sum() // 3
    assert sbc.passes(table)
    np.testing.assert_allclose(table["90 %"], 90, atol=6)
    assert late > 20 and f"200 trials, {late} not converged" in sbc.report(case, found)


def test_a_narrow_posterior_fails(sbc, tmp_path):
    table = sbc.by_quantity(sbc.run(normal_case(sbc, deviation=0.5), 200, tmp_path, {}))
    assert not sbc.passes(table) and table.loc["x", "90 %"] < 84


def test_the_prior_fails_only_on_the_quantity_that_depends_on_the_data(sbc, tmp_path):
    table = sbc.by_quantity(sbc.run(normal_case(sbc, 0, 1), 200, tmp_path, {}))
    assert sbc.passes(table.drop("misfit")) and not sbc.passes(table)


def test_stored_trials_are_not_run_again(sbc, tmp_path):
    first = sbc.run(normal_case(sbc), 3, tmp_path, {})
    resumed = sbc.run(normal_case(sbc, mean=1e6), 4, tmp_path, {})
    assert resumed[:9].equals(first) and abs(resumed["mean"][9]) > 100


def test_uniform_ranks_leave_the_band_as_often_as_stated(sbc):
    low, high = sbc.Uniformity(200).band(0.05)
    shares = (np.random.default_rng(1).random((2000, 200, 1)) < sbc.LEVELS).mean(axis=1)
    assert ((shares < low) | (shares > high)).any(axis=1).mean() == pytest.approx(0.05, abs=0.015)


@pytest.mark.parametrize("name", ["dvv", "maps", "locations", "profiles", "layers"])
def test_the_study_runs(sbc, name, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(sys, "argv", [name, "--quick", "--output", str(tmp_path)])
    cases = runpy.run_path(str(FOLDER / f"{name}.py"), run_name="__main__")["CASES"]
    assert capsys.readouterr().out.count("| log-likelihood |") == len(cases)
    assert (tmp_path / name / "quick" / f"{name}.png").exists()
