"""`invert_tomography` as a user meets it. All picks are synthetic."""

import functools

import numpy as np
import pytest
from quakes import stations_at
from tomograms import EVENTS, MODEL, PLACES, RUN, SIGMA, STATIONS, TILTED, VERTICAL, picks_in, tilt

import bayes_seis as bs
from bayes_seis.errors import ConvergenceWarning, DataWarning, InputError
from bayes_seis.problems.tomography import problem_rounds
from bayes_seis.problems.tomography.problem_result import mirror
from bayes_seis.problems.tomography.synthetic import on_nodes
from studies.pichilemu import coverage, geometry, run, voronoi

pytestmark = pytest.mark.filterwarnings("ignore::bayes_seis.errors.ConvergenceWarning")
SHORT = {**RUN, "grid": 6, "seed": 1, "max_steps": 640}
FEW = picks_in(TILTED, SIGMA, events=EVENTS[:6])


def places_of(result):
    draws = result.hypocentres
    x, y = result.lattice.frame.to_xy(draws["latitude"].values, draws["longitude"].values)
    return np.stack([x, y, draws["depth"].values], axis=-1)


@functools.cache
def with_faults():
    """Station 3 is late, and every 37th pick is a blunder."""
    station = np.indices((len(EVENTS), len(PLACES), 2))[1].ravel()
    blunders = np.arange(len(station)) % 37 == 5
    picks = picks_in(TILTED, 2 * SIGMA, late=0.3 * (station == 3) + 0.8 * blunders)
    controls = RUN | {"grid": 4, "seed": 1, "max_steps": 3600}
    return bs.invert_tomography(picks, STATIONS, MODEL, empirical_bayes=True, **controls), blunders


def test_velocities_and_hypocentres_are_recovered_despite_faulty_picks():
    result, _ = with_faults()
    found, true = result.statistics("vp"), 100 * np.expm1(on_nodes(tilt, result.lattice)[0])
    crossed = found["ray_count"].values >= 30
    assert np.std((found["anomaly"].values - true)[crossed]) < 0.3 * np.std(true[crossed])
    places = places_of(result)
    scores = (places.mean(axis=(0, 1)) - EVENTS) / places.std(axis=(0, 1))
    assert 0.4 < np.sqrt(np.mean(scores**2)) < 1.5
    assert "empirical Bayes" in result.attrs["approximations"]


def test_noise_levels_outliers_and_delays_are_found():
    result, blunders = with_faults()
    for name in ("noise_level_p", "noise_level_s"):
        assert result.parameters[name].mean() == pytest.approx(2, rel=0.12)
    assert ((result.residuals()["outlier_probability"] > 0.9) == blunders).mean() > 0.995
    delays = result.parameters["delay"].mean(("chain", "draw"))
    assert delays.sel(station="ST3").values == pytest.approx(0.3, abs=0.1)
    assert np.abs(delays.drop_sel(station="ST3")).max() < 0.1


def test_the_linearisation_is_checked_and_the_result_survives_a_file(tmp_path):
    with_faults()[0].save(tmp_path / "result.nc")
    result = bs.load(tmp_path / "result.nc")
    check = result.linearisation
    assert check.attrs["settled"] and check["change"][0] > 4 * check["change"][-1]
    assert (check["rms_error"] > 0).all() and (check["rms_error"] < check["rms_noise"] / 2).all()
    assert "Full eikonal times of 8 draws" in result.verdict
    assert result.log_likelihood["arrival"].sizes["pick"] == 2 * len(EVENTS) * len(PLACES)


def test_predictions_leave_the_residuals_that_are_reported():
    result, _ = with_faults()
    table = result.residuals()
    picks = bs.Picks(*(table[name].values for name in ("event", "station", "phase", "time")))
    left = (picks.time - result.predict(picks)) / np.timedelta64(1, "s")
    assert left == pytest.approx(table["residual_s"].values, abs=3e-4)


def test_rough_draws_are_early_and_predictions_allow_for_it():
    """By Fermat's principle, rays find quicker ways through a rough model than through its mean."""
    rough = bs.GaussianFieldPrior(length=6, contrast=0.15)
    with pytest.warns(DataWarning, match="That is large"):
        result = bs.invert_tomography(FEW, STATIONS, MODEL, rough, noise="fixed", **SHORT)
    assert (np.abs(result.linearisation["offset"]) > 1e-3).any()
    left = (FEW.time - result.predict(FEW)) / np.timedelta64(1, "s")
    assert left == pytest.approx(result.residuals()["residual_s"].values, abs=1e-3)
    assert abs(left.mean()) < SIGMA / 4


def test_contrasts_are_estimated_in_the_first_rounds_alone(monkeypatch):
    found, step = [], problem_rounds.Rounds._round

    def watched(self, *arguments):
        found.append((state := step(self, *arguments)).guess.fixed[0])
        return state

    monkeypatch.setattr(problem_rounds.Rounds, "_round", watched)
    monkeypatch.setattr(problem_rounds, "SETTLED", 0)
    monkeypatch.setattr(problem_rounds, "MOST_ROUNDS", 4)
    result = bs.invert_tomography(FEW, STATIONS, MODEL, empirical_bayes=True, **SHORT)
    assert found[0] != found[1] and found[2:] == pytest.approx([found[1]] * 2)
    assert result.parameters["contrast_vp"].values == pytest.approx(found[1], rel=1e-6)


def test_a_poor_linearisation_is_warned_of():
    rough = bs.GaussianFieldPrior(length=8, contrast=0.3)
    with pytest.warns(DataWarning, match="That is large"):
        bs.invert_tomography(FEW, STATIONS, MODEL, rough, noise="fixed", **SHORT)


def test_a_contrast_at_the_top_of_its_prior_is_warned_of():
    narrow = bs.GaussianFieldPrior(20, (0.001, 0.002))
    with pytest.warns(DataWarning, match="contrast_vp .*reached the top"):
        bs.invert_tomography(FEW, STATIONS, MODEL, narrow, noise="fixed", **SHORT)


def test_mirrored_draws_keep_their_trade_off():
    depth = np.random.default_rng(0).normal(0.5, 1, (2, 200, 1))
    draws = np.stack([0 * depth, 0 * depth, depth, 3 - 0.2 * depth], axis=-1)
    assert mirror(draws, np.array([(-5, 5), (-5, 5), (0, 9)])) == (depth < 0).mean()
    assert draws[..., 2] == pytest.approx(np.abs(depth))
    assert draws[..., 3] == pytest.approx(3 - 0.2 * np.abs(depth))


def test_depths_level_with_the_stations_stay_near_them():
    """No time changes with their depth to first order, so a linearisation alone lets them go."""
    flat, events = PLACES * [1, 1, 0], np.vstack([EVENTS[:5], [(2.0, 3.0, 0.0)]])
    uniform = bs.VelocityModel([-5], [5.0], vp_vs=1.75)
    picks = picks_in(VERTICAL * 1e-3, SIGMA, events=events, places=flat)
    prior = bs.GaussianFieldPrior(10, 0.002)
    result = bs.invert_tomography(picks, stations_at(flat), uniform, prior, noise="fixed", **SHORT)
    depths = result.hypocentres["depth"].isel(event=-1).values
    assert depths.min() >= result.settings["box_km"][2][0] and np.quantile(depths, 0.95) < 1.2
    assert depths.std() > 0.05


def test_the_draws_are_the_same_after_interruptions_in_rounds_and_run(tmp_path, monkeypatch):
    def invert(**controls):
        return bs.invert_tomography(FEW, STATIONS, MODEL, **SHORT | {"max_steps": 2800} | controls)

    whole, path, save = invert(threads=2), tmp_path / "run.checkpoint", problem_rounds.Rounds._save

    def interrupted(self):
        save(self)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(problem_rounds.Rounds, "_save", interrupted)
        invert(checkpoint=path)
    assert whole.linearisation.sizes["round"] > 1 and not path.exists()
    invert(checkpoint=path, time_budget=1e-3)
    monkeypatch.delattr(problem_rounds.Rounds, "_round")
    parts = invert(checkpoint=path)
    for group in ("posterior", "hypocentres", "estimates", "linearisation"):
        assert parts.groups[group].equals(whole.groups[group])
    with pytest.raises(InputError, match="other data, or another prior"):
        invert(checkpoint=path, noise="gaussian")


def test_p_picks_alone_and_picks_held_out():
    picks, model = FEW[FEW.phase == "P"], bs.VelocityModel(MODEL.top_km, MODEL.vp, gradient=True)
    with pytest.warns(ConvergenceWarning, match="vp at latitude|of event|contrast_vp"):
        result = bs.invert_tomography(picks, STATIONS, model, hold_out=[0, 20], **SHORT)
    assert "vs" not in result.posterior and "contrast_vp_vs" not in result.parameters
    assert np.isfinite(result.log_likelihood["arrival"]).all()
    assert result.settings["held_out"] == 2


def test_picks_held_out_do_not_move_their_events():
    held, late = list(range(0, 6 * 32, 32)), np.zeros(6 * 32)
    controls = SHORT | {"prior": bs.GaussianFieldPrior(20, 0.05), "noise": "fixed"}
    first = bs.invert_tomography(FEW, STATIONS, MODEL, hold_out=held, **controls)
    late[first.log_likelihood["pick"].values[held]] = 0.1
    shifted = picks_in(TILTED, SIGMA, events=EVENTS[:6], late=late)
    position = first.log_likelihood["pick"].values[held]
    order = bs.invert_tomography(shifted, STATIONS, MODEL, **controls).log_likelihood["pick"].values
    held = np.flatnonzero(np.isin(order, position))
    second = bs.invert_tomography(shifted, STATIONS, MODEL, hold_out=held, **controls)
    before, after = (r.residuals()["residual_s"].values for r in (first, second))
    assert after - before == pytest.approx(late, abs=0.004)


def test_anisotropy_shortens_the_prior_in_depth():
    prior = bs.TomographyPrior(bs.GaussianFieldPrior(20, 0.03), anisotropy=4)
    result = bs.invert_tomography(FEW, STATIONS, MODEL, prior, **SHORT)
    drawn = np.log(result.prior["vp"] / result.estimates["vp_reference"])
    stated = result.estimates["vp_prior_std"] / result.estimates["vp_mean"]
    assert (drawn.std(("chain", "draw")) / stated).values == pytest.approx(1, abs=0.25)
    assert drawn.diff("depth").std() > 1.5 * drawn.diff("x").std()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: {"prior": bs.LocationPrior()}, "goes in volume="),
        (lambda: {"prior": bs.TomographyPrior(vp=0.05)}, "give a GaussianFieldPrior"),
        (lambda: {"prior": bs.TomographyPrior(bs.VoronoiPrior(), bs.GaussianFieldPrior())}, "both"),
        (lambda: {"prior": bs.TomographyPrior(anisotropy=0)}, "anisotropy is 0"),
        (lambda: {"prior": bs.VoronoiPrior(), "empirical_bayes": True}, "leave it out"),
        (lambda: {"empirical_bayes": "yes"}, "True, False or None"),
        (lambda: {"noise": "student"}, '"robust", "gaussian"'),
        (lambda: {"sampler": "emcee"}, "too many unknowns"),
    ],
)
def test_wrong_arguments_are_named(make, message):
    with pytest.raises(InputError, match=message):
        bs.invert_tomography(FEW, STATIONS, MODEL, **make())


def test_the_pichilemu_study_runs(tmp_path):
    picks = geometry.make().picks
    assert [(picks.phase == phase).sum() for phase in "PS"] == [25_990, 19_176]
    test, plane = run.main(tmp_path, "quick", threads=1)
    assert test.result.attrs["synthetic"] and test.summary().loc["vs", "correlation"] > 0.5
    assert plane.loc["strike_deg", "estimate"] == pytest.approx(geometry.STRIKE, abs=10)
    assert plane.loc["dip_deg", "estimate"] == pytest.approx(geometry.DIP, abs=10)


def test_intervals_cover_a_truth_from_the_prior(tmp_path):
    table = coverage.main(tmp_path, "quick", threads=1, max_steps=6400)
    assert table["coverage"].drop("resolved", level=1).between(0.75, 0.99).all()


def test_the_voronoi_study_runs():
    assert voronoi.main("quick") > 0.3
