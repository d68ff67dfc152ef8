import numpy as np
import pytest
from scipy.linalg import block_diag
from tomograms import (
    EVENTS,
    MODEL,
    RUN,
    SIGMA,
    STATIONS,
    TILTED,
    VERTICAL,
    picks_in,
    solution,
    survey_of,
    tilt,
)

import bayes_seis as bs
from bayes_seis.problems.tomography import classical, relocation
from bayes_seis.problems.tomography.synthetic import on_nodes
from bayes_seis.problems.tomography.system import Penalty, System, differences

FIXED = {"damping": 0.1, "smoothing": 1.0}


def test_lsqr_with_the_events_eliminated_is_the_dense_joint_solution():
    survey = survey_of(picks_in(TILTED, SIGMA, EVENTS[:10]), grid=(9, 6))
    linear, grid = survey.linearise(), survey.grid
    weights = np.random.default_rng(0).uniform(20, 60, len(survey.time))
    rays, s = linear.matrix.toarray().astype(float), survey.phase[:, None]
    shifts = block_diag(*np.split(linear.partials, survey.first[1:-1]))
    design = np.hstack([-rays, s * rays, np.eye(32)[survey.table], shifts])

    nodes = np.eye(grid.size).reshape(*grid.shape, -1)
    slopes = [np.diff(nodes, axis=axis) * 9 / step for axis, step in enumerate((6, 9, 9))]
    rough = np.vstack([slope.reshape(-1, grid.size) for slope in slopes])
    reach = relocation.linear_reach(linear.looked_up, survey.event, 10)
    rules = block_diag(
        np.vstack([5 * np.eye(grid.size), 20 * rough]),
        np.vstack([8 * np.eye(grid.size), 30 * rough]),
        7 * np.eye(32),
        np.diag(np.outer(1 / reach, [1, 1, 1, 0]).ravel()),
    )
    right = np.append(weights * linear.residual, np.zeros(len(rules)))
    dense = np.linalg.lstsq(np.vstack([weights[:, None] * design, rules]), right)[0]

    zero = np.zeros(2 * grid.size + 32)
    system = System(survey, linear, weights, zero, delays=True)
    penalty = Penalty(differences(grid), np.array([5.0, 8]), np.array([20.0, 30]), 7.0)
    found = system.solve(penalty, zero + 0.01, 1e-7)
    assert np.abs(dense[: len(zero)]).max() > 0.02
    assert found == pytest.approx(dense[: len(zero)], abs=2e-5)
    assert system.residuals(found) == pytest.approx(linear.residual - design @ dense, abs=2e-5)


def test_a_tilted_medium_and_its_events_are_recovered():
    result = solution()
    vp = result.statistics("vp")
    true = 100 * np.expm1(on_nodes(tilt, result.lattice)[0])
    crossed = vp["resolved"].values
    assert result.converged
    assert np.corrcoef(vp["anomaly"].values[crossed], true[crossed])[0, 1] > 0.9
    assert np.median(np.abs(result.catalogue()["depth_km"] - EVENTS[:, 2])) < 0.12
    assert result.summary()["rms_s"].iloc[-1] == pytest.approx(SIGMA, rel=0.2)


def test_the_sweep_ends_by_its_best_score_which_is_near_the_noise():
    result = solution()
    chosen = result.sweep.sel({name: result.settings[name] for name in ("damping", "smoothing")})
    assert chosen["score"] < 1.05 * result.sweep["score"].min()
    assert chosen["fitted_rms"] < chosen["held_out_rms"] < 1.4 * SIGMA


def test_held_out_picks_do_not_reach_the_model():
    survey = survey_of(picks_in(TILTED, SIGMA, EVENTS[:12]), grid=6)
    held = classical.held_out(survey, 0.95, 0)
    assert np.bincount(survey.event[~held]).min() == classical.KEPT
    held, found = classical.held_out(survey, 0.1, 0), []
    for error in (0.0, 3.0):
        survey.time[held] += error
        fit = classical.Fit(survey, classical.Method(True, True, 1.0), held)
        fit.calibrate()
        fit.step((0.1, 1.0))
        found.append(fit.unknowns)
    assert np.abs(found[0]).max() > 0.02
    assert found[0] == pytest.approx(found[1], abs=1e-4)


def test_delays_are_found_and_outliers_are_not_followed():
    late = np.zeros((40, 16, 2))
    late[:, 5, 1], late[::4, 9, 0] = 0.2, 0.9
    picks = picks_in(VERTICAL, SIGMA, late=late.ravel())
    errors = {}
    for robust, noise in ((True, "robust"), (False, "gaussian")):
        result = bs.least_squares_tomography(
            picks, STATIONS, MODEL, damping=10, smoothing=0, noise=noise, **RUN
        )
        errors[robust] = np.abs(result.catalogue()["depth_km"] - EVENTS[:, 2]).max()
        if robust:
            delays = result.corrected_stations.delay_s
            assert delays[5] - np.median(delays) == pytest.approx(0.2, abs=0.02)
    assert errors[True] < 0.3 < errors[False]


def test_p_picks_alone_give_vp_alone_and_a_cut_run_says_so():
    picks, model = picks_in(TILTED, SIGMA), bs.VelocityModel(MODEL.top_km, MODEL.vp, gradient=True)
    picks = picks[picks.phase == "P"]
    with pytest.warns(bs.ConvergenceWarning, match="raise max_iterations"):
        result = bs.least_squares_tomography(
            picks, STATIONS, model, max_iterations=1, tolerance=1e-6, **FIXED, **RUN | {"grid": 6}
        )
    assert list(result.posterior) == ["vp"]
    assert result.model.vs is None
    assert np.std((result.predict(picks) - picks.time) / np.timedelta64(1, "s")) < 1.5 * SIGMA


def test_a_descent_that_stalls_is_not_called_converged(monkeypatch):
    monkeypatch.setattr(classical, "LARGEST_STEP", 1e-6)
    picks = picks_in(TILTED, SIGMA, EVENTS[:10])
    with pytest.warns(bs.ConvergenceWarning, match="stalled"):
        bs.least_squares_tomography(picks, STATIONS, MODEL, **FIXED, **RUN | {"grid": 6})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"damping": -1}, "damping is -1"),
        ({"smoothing": "much"}, "smoothing is 'much'"),
        ({"damping": 0, "smoothing": [0, 1]}, "both 0"),
        ({"max_iterations": 0}, "whole number"),
        ({}, "too few to choose"),
    ],
)
def test_bad_weights_are_refused(options, message):
    picks = picks_in(VERTICAL, events=EVENTS[:1])
    with pytest.raises(bs.InputError, match=message):
        bs.least_squares_tomography(picks, STATIONS, MODEL, **options, **RUN)


@pytest.mark.parametrize("pattern", ["checkerboard", "spikes"])
def test_a_pattern_is_recovered_where_rays_cross(pattern, tmp_path):
    test = bs.tomography_resolution_test(
        picks_in(VERTICAL), STATIONS, MODEL, pattern, size=9, amplitude=(0.05, -0.05), sigma=0.005,
        method="least squares", seed=1, damping=0.05, smoothing=0.1, **RUN,
    )  # fmt: skip
    values = np.unique(test.fields["vp_true"].round(6))
    assert values.tolist() == ([-5, 5] if pattern == "checkerboard" else [-5, 0, 5][-len(values) :])
    assert test.fields["vs_true"].values == pytest.approx(-test.fields["vp_true"].values)
    assert (test.summary()["correlation"] > 0.75).all()
    assert test.summary()["slope"].between(0.5, 1.2).all()
    assert test.summary(by_depth=True).loc["vp", "nodes"].sum() == test.summary()["nodes"]["vp"]
    assert abs(test.fields["vp_recovered"].isel(depth=-1)).max() < 3
    assert test.mislocation_km.median() < 0.3
    panels = test.plot(tmp_path / "test.png", depths=6, variable="vp_vs")
    assert panels.figure.get_suptitle() == "Synthetic data"


@pytest.mark.parametrize(
    "options", [{"pattern": "stripes"}, {"amplitude": 5}, {"size": 1}, {"sigma": -1}, {"refine": 0}]
)
def test_a_bad_pattern_is_refused(options):
    picks = picks_in(VERTICAL, events=EVENTS[:2])
    with pytest.raises(bs.InputError, match=next(iter(options))):
        bs.tomography_resolution_test(picks, STATIONS, MODEL, **options, **RUN)
