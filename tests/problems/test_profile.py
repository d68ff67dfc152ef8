import json

import disba
import numpy as np
import pytest
from harness import assert_counts, assert_mean, assert_uniform, standard_error
from scipy import stats

import bayes_seis as bs
from forward import dispersion

unconverged = pytest.mark.filterwarnings("ignore::bayes_seis.errors.ConvergenceWarning")
PERIODS = np.geomspace(1, 12, 10)
THICKNESS, VS = np.array([1.5, 4.0, 0.0]), np.array([2.0, 3.0, 3.8])


def elastic(thickness=THICKNESS, vs=VS):
    return thickness, 1.75 * vs, vs, 0.77 + 0.32 * 1.75 * vs


def synthetic(model=None, periods=PERIODS, sigma=0.02, **label):
    """A noiseless curve from disba."""
    model, wave, mode = model or elastic(), label.get("wave", "rayleigh"), label.get("mode", 0)
    if label.get("kind") == "ellipticity":
        values = np.abs(disba.Ellipticity(*model)(periods).ellipticity)
    elif label.get("kind") == "group":
        values = disba.GroupDispersion(*model, dc=0.0005, dt=0.005)(periods, mode, wave).velocity
    else:
        values = disba.PhaseDispersion(*model, dc=0.0005)(periods, mode, wave).velocity
    return bs.DispersionCurve(periods, values, sigma, **label)


def stacks(result, group="models", number=40):
    """Some of a result's models, as thickness, Vp, Vs and density."""
    models = result.groups[group].isel(chain=0)
    for draw in np.linspace(0, models.sizes["draw"] - 1, number).astype(int):
        model = models.isel(draw=draw).dropna("layer")
        thickness = np.append(np.diff(model.top), 0)
        yield draw, (thickness, model.vp.values, model.vs.values, model.density.values)


def test_mejillones_matches_the_reference_posterior(sites):
    reference = json.loads((sites / "mejillones_reference_posterior.json").read_text())
    expected = reference["posterior"]
    curve = bs.read_curve(sites / "mejillones_mean_curve.csv", sigma=0.03)
    prior = bs.ProfilePrior((1.5, 4.5), 10, (2, 12), 1.75, "berteussen", increasing=True)
    result = bs.invert_profile(
        curve, prior, noise="fixed", depths=reference["depth_km"], seed=1, target_ess=2000
    )
    vs, count = result["vs"].values, result["n_layers"].values
    theirs = 1 / np.sqrt(expected["least_ess"])  # The reference has a Monte Carlo error too.
    error = np.hypot(standard_error(vs), theirs * np.array(expected["vs_std"]))
    assert (np.abs(vs.mean(axis=(0, 1)) - expected["vs_mean"]) < 3.5 * error).all()
    np.testing.assert_allclose(vs.std(axis=(0, 1)), expected["vs_std"], rtol=0.06)
    assert abs(count.mean() - 6.59) < 3.5 * np.hypot(standard_error(count), theirs * count.std())


def test_every_kind_of_curve_jointly():
    curves = [
        synthetic(),
        synthetic(kind="group"),
        synthetic(periods=PERIODS[::2], wave="love"),
        synthetic(periods=np.array([0.5, 0.8, 1.1]), mode=1),
        synthetic(periods=PERIODS[3:], kind="ellipticity"),
    ]
    prior = bs.ProfilePrior((1, 5), 10, (2, 5), increasing=True)
    noise = [
        "fixed",
        "auto",
        "fixed",
        bs.Noise(degrees_of_freedom=4),
        bs.Noise(correlation=(0, 0.5)),
    ]
    result = bs.invert_profile(
        curves, prior, noise=noise, depths=[0.7, 3, 8], seed=1, target_ess=100
    )
    assert (
        np.abs(result["vs"].mean(("chain", "draw")) - VS) < 2 * result["vs"].std(("chain", "draw"))
    ).all()
    assert result["vs"].std(("chain", "draw")).max() < 0.1
    for draw, model in stacks(result, number=3):
        for curve, predicted in zip(curves, result.predicted.data_vars.values(), strict=True):
            label = {"wave": curve.wave, "kind": curve.kind, "mode": curve.mode}
            expected = synthetic(model, curve.periods, **label).velocity
            np.testing.assert_allclose(
                predicted[0, draw], expected, rtol=2e-3 if curve.kind == "group" else 1e-4
            )
    *independent, correlated = result.log_likelihood.data_vars
    total = sum(result.log_likelihood[name].values.sum(axis=2) for name in independent)
    sigma = result.constant_data[f"{correlated}_sigma"].values
    z = (result.predicted[correlated] - result.observed_data[correlated]).values / sigma
    r = result[f"noise_correlation_{correlated}"].values[..., None]
    total += stats.norm.logpdf(z[..., 0]) - np.log(sigma).sum()
    total += stats.norm.logpdf(z[..., 1:], r * z[..., :-1], np.sqrt(1 - r**2)).sum(axis=2)
    np.testing.assert_allclose(
        total, result.sample_stats.tempered_log_likelihood[..., 0], atol=1e-2
    )


@pytest.mark.parametrize("sampler", ["engine", "emcee"])
def test_fixed_layers_match_integration_on_a_grid(sampler):
    curve = synthetic(sigma=0.05)
    grid = np.stack(np.meshgrid(np.linspace(0.5, 3, 41), np.linspace(1, 2.9, 41)), -1).reshape(
        -1, 2
    )
    predicted = [
        dispersion.phase_velocity(
            *elastic(np.array([h, 5.5 - h, 0]), np.array([v, 3, 3.8])), PERIODS
        )
        for h, v in grid
    ]
    weights = np.exp(-0.5 * (((predicted - curve.velocity) / 0.05) ** 2).sum(axis=1))
    layers = [
        bs.FixedLayer((1, 2.9), thickness=(0.5, 3)),
        bs.FixedLayer(3, bottom=5.5),
        bs.FixedLayer(3.8),
    ]
    result = bs.invert_profile(
        curve, bs.ProfilePrior(layers=layers), noise="fixed", seed=1, sampler=sampler
    )
    draws = np.stack([result["thickness_1"], result["vs_1"]], -1)
    mean = np.average(grid, 0, weights)
    assert_mean(draws, mean)
    assert_mean((draws - mean) ** 2, np.average((grid - mean) ** 2, 0, weights))


@unconverged
def test_a_power_law_layer_in_soil():
    layers = [
        bs.FixedLayer(
            (0.08, 0.2), thickness=(0.01, 0.03), vs_bottom=(0.1, 0.4), sublayers=6, density=1.8
        ),
        bs.FixedLayer((0.3, 0.8), vp_vs=3.0, density="gardner"),
    ]
    curve = bs.DispersionCurve([0.03, 0.1, 0.3], [0.17, 0.22, 0.4], 0.02)
    result = bs.invert_profile(
        curve, bs.ProfilePrior(layers=layers, increasing=True), seed=1, max_steps=4000
    )
    assert (result["vs_1"] <= result["vs_bottom_1"]).all()
    for draw, (thickness, vp, vs, density) in stacks(result, number=5):
        top, bottom, extent = (
            float(result[n][0, draw]) for n in ("vs_1", "vs_bottom_1", "thickness_1")
        )
        edges = np.append(0, np.cumsum(thickness[:-1])) * 1000 + 1
        exponent = np.log(bottom / top) / np.log(extent * 1000 + 1)
        np.testing.assert_allclose(vs[:6], top * np.sqrt(edges[1:] * edges[:-1]) ** exponent)
        np.testing.assert_allclose([thickness.sum(), vp[6] / vs[6]], [extent, 3])
        np.testing.assert_allclose(density, [1.8] * 6 + [1.74 * vp[6] ** 0.25])
        assert vs[6] >= vs[5]


@unconverged
def test_many_fixed_layers_with_the_same_bounds_can_start():
    layers = [bs.FixedLayer((1, 5), bottom=(0.1, 12))] * 11 + [bs.FixedLayer((1, 5))]
    prior = bs.ProfilePrior(layers=layers, increasing=True)
    models = bs.invert_profile(synthetic(), prior, seed=1, max_steps=200).models
    assert (np.diff(models.vs) >= 0).all()
    assert (np.diff(models.top) > 0).all()


def test_deep_water_over_a_thin_target():
    solid = elastic(np.array([0.5, 0.0]), np.array([0.9, 2.4]))
    model = tuple(
        np.append(water, rock) for water, rock in zip((5.6, 1.5, 0, 1.03), solid, strict=True)
    )
    curve = bs.DispersionCurve(PERIODS / 3, dispersion.phase_velocity(*model, PERIODS / 3), 0.01)
    prior = bs.ProfilePrior((0.5, 3), 1, 2, 1.75, "berteussen", increasing=True, water_depth=5.6)
    result = bs.invert_profile(curve, prior, noise="fixed", seed=1, synthetic=True)
    assert float(result.models.top[..., 1].median()) == pytest.approx(0.5, abs=0.02)
    assert float(result["vs"].sel(depth=0).median()) == pytest.approx(0.9, abs=0.02)
    assert "sea floor" in result.plot()["vs"].get_ylabel()


@unconverged
def test_spherical_predictions_and_nafe_drake_density():
    curve = synthetic(elastic(np.array([35.0, 0]), np.array([3.5, 4.5])), PERIODS * 10, wave="love")
    prior = bs.ProfilePrior(layers=3, density="nafe-drake", increasing=True)
    result = bs.invert_profile(curve, prior, earth_flattening=True, seed=1, max_steps=1000)
    draw, model = next(stacks(result))
    flat = dispersion.phase_velocity(*model, curve.periods, "love")
    curved = dispersion.phase_velocity(*model, curve.periods, "love", earth_flattening=True)
    np.testing.assert_allclose(result.predicted.love_phase[0, draw], curved, rtol=1e-6)
    assert curved[-1] > 1.005 * flat[-1]
    # Points on Brocher's (2005) curve.
    np.testing.assert_allclose(
        model[3], np.interp(model[1], [4, 6, 7, 8, 8.5], [2.39, 2.72, 2.97, 3.29, 3.48]), atol=0.03
    )


@pytest.mark.parametrize("by_layer", [False, True])
def test_with_the_data_off_vp_vs_and_vs_follow_their_priors(by_layer):
    prior = bs.ProfilePrior(
        (1, 4), 5, (1, 5), bs.LogUniform(1.3, 6), increasing=True, vp_vs_by_layer=by_layer
    )
    result = bs.invert_profile(
        synthetic(periods=PERIODS[:1]), prior, seed=1, use_data=False, target_ess=3000
    )
    top, count = result.models.isel(layer=0), result["n_layers"].values
    assert_counts(count, [0] + [0.2] * 5)
    assert_uniform(stats.beta(1, count).cdf((top.vs - 1) / 3))
    assert_uniform(stats.loguniform(1.3, 6).cdf(top.vp / top.vs))


def surface_shares(model, periods):
    """A mode's amplitude at the surface over its peak, from disba's eigenfunctions."""
    thickness, *rest = model
    thickness = np.append(thickness[:-1], 5.0)
    fine = (np.repeat(thickness / 12, 12), *(np.repeat(values, 12) for values in rest))
    shapes = [disba.EigenFunction(*fine, dc=0.0005)(period) for period in periods]
    return np.array([(a := np.hypot(shape.ur, shape.uz))[0] / a.max() for shape in shapes])


@unconverged
def test_waves_trapped_under_a_fast_lid_are_excluded(sites):
    curve = bs.read_curve(sites / "mejillones_mean_curve.csv", sigma=0.03)
    free = bs.ProfilePrior((1.5, 4.5), 10)
    result = bs.invert_profile(curve, free, noise="fixed", seed=1, max_steps=16_000)
    assert min(surface_shares(m, [1.25, 2.5]).min() for _, m in stacks(result)) > 0.18
    assert (np.diff(result.models.vs) < 0).any(axis=-1).mean() > 0.5
    assert float(result["vs"].sel(depth=0.6).mean()) < 3.0
    assert_mean(result.prior.n_layers.values.reshape(4, -1), 7, slack=0.3)


@pytest.mark.filterwarnings("ignore:POOR FIT")
def test_without_the_rule_trapped_waves_are_allowed(sites):
    curve = bs.read_curve(sites / "mejillones_mean_curve.csv", sigma=0.03)
    layers = [bs.FixedLayer(4.4, (2, 6)), bs.FixedLayer((1.5, 2.6), (1, 3)), bs.FixedLayer(4.4)]
    result = bs.invert_profile(
        curve, bs.ProfilePrior(layers=layers, min_surface_amplitude=0), seed=1, target_ess=50
    )
    assert np.median([surface_shares(m, [1.25])[0] for _, m in stacks(result, number=9)]) < 0.1


@unconverged
def test_the_default_prior_finds_a_low_velocity_zone_and_is_printed(capsys):
    model = elastic(np.array([3.0, 4.0, 0.0]), np.array([3.0, 2.4, 3.8]))
    curves = [
        synthetic(model, np.geomspace(1.5, 15, 12), 0.03, wave=wave)
        for wave in ("rayleigh", "love")
    ]
    result = bs.invert_profile(curves, seed=1, max_steps=16_000)
    lid, channel = (
        result.at(np.linspace(*span, 20)).mean("depth") for span in ((0, 3), (3.5, 6.5))
    )
    assert (channel < lid).mean() > 0.9
    printed = capsys.readouterr().err.split("data: ")[-1].strip()
    assert eval(
        printed, {name: getattr(bs, name) for name in ("ProfilePrior", "LogUniform")}
    ) == bs.ProfilePrior().completed(curves)


@unconverged
def test_a_limit_on_drops():
    result = bs.invert_profile(
        synthetic(sigma=0.3), bs.ProfilePrior(max_drop=0.1), seed=1, max_steps=4000
    )
    for group in (result.models, result.prior_models):
        ratio = group.vs / np.fmax.accumulate(group.vs.values, axis=-1)
        assert 0.9 - 1e-12 <= ratio.min() < 0.91


def test_a_prior_that_cannot_fit_is_reported_though_the_chains_agree():
    prior = bs.ProfilePrior((1.5, 2.6), 10, (2, 4), increasing=True)
    with pytest.warns(bs.DataWarning) as caught:
        result = bs.invert_profile(synthetic(), prior, seed=1)
    assert result.converged
    for text in (result.verdict, " ".join(str(w.message) for w in caught)):
        assert "POOR FIT" in text
        assert "bound of 2.6 km/s" in text


@unconverged
def test_metres_for_max_depth_are_noticed():
    curve = bs.DispersionCurve([0.05, 0.1], [0.15, 0.2], 0.01)
    with pytest.warns(bs.DataWarning, match="in metres"):
        result = bs.invert_profile(
            curve, bs.ProfilePrior(max_depth=30, layers=3, increasing=True), max_steps=200
        )
    assert "n_layers" not in result.plot_rank().names


def test_a_thin_slow_cover_lies_within_the_derived_priors_interval():
    model = elastic(np.array([0.3, 2.2, 0]), np.array([2.0, 2.9, 3.5]))
    curve = synthetic(model, np.geomspace(1.25, 5, 8), 0.03)
    vs = bs.invert_profile(curve, bs.ProfilePrior(increasing=True), depths=[0.1], seed=1)["vs"]
    assert vs.quantile(0.05) < 2.0 < vs.quantile(0.95)


@unconverged
def test_the_prior_holds_only_models_in_which_the_modes_exist():
    curve = synthetic(periods=np.geomspace(0.5, 1.5, 40), wave="love", mode=1)
    result = bs.invert_profile(curve, bs.ProfilePrior(layers=(2, 4)), seed=1, max_steps=200)
    for _, model in stacks(result, "prior_models"):
        assert np.isfinite(dispersion.phase_velocity(*model, curve.periods, "love", 1)).all()


def test_priors_are_cut_to_what_is_physical():
    assert 0 < bs.ProfilePrior(vs=bs.Gaussian(3, 0.3)).vs.low < 0.01
    layers = [bs.FixedLayer((1, 2), thickness=(0, 30)), bs.FixedLayer((2, 3))]
    assert bs.ProfilePrior(layers=layers).completed(synthetic()).max_depth > 30


def test_depths_that_the_data_cannot_see_are_marked():
    prior = bs.ProfilePrior((1.5, 4.5), 100, (2, 8), increasing=True)
    result = bs.invert_profile(synthetic(periods=PERIODS[:6], sigma=0.05), prior, seed=1)
    resolved = result.resolution.resolved
    assert resolved.sel(depth=slice(0, 4)).all()
    assert not resolved.sel(depth=slice(15, 100)).any()


@pytest.mark.filterwarnings("ignore::bayes_seis.errors.DataWarning")
def test_the_noise_level_is_inferred():
    periods = np.geomspace(1, 12, 32)
    noise = np.random.default_rng(3).normal(0, 0.04, 32)
    curve = bs.DispersionCurve(periods, synthetic(periods=periods).velocity + noise)
    result = bs.invert_profile(curve, bs.ProfilePrior(layers=3, increasing=True), seed=1)
    level = result["noise_level_rayleigh_phase"]
    assert result.converged
    assert level.quantile(0.01) < np.sqrt(np.mean(noise**2)) < level.quantile(0.99) < 0.08


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vs": (1500, 4500)}, "km/s"),
        ({"vs": (4, 2)}, "lower one first"),
        ({"layers": (5, 2)}, "least, most"),
        ({"layers": (2, 10**6)}, "to 200"),
        ({"vp_vs": 1.0}, "vp_vs"),
        ({"density": 2700}, "g/cm"),
        ({"density": "birch"}, "berteussen"),
        ({"max_drop": 30}, "percentage"),
        ({"max_depth": float("nan")}, "max_depth"),
        ({"layers": [bs.FixedLayer((1, 2)), bs.FixedLayer((2, 3))]}, "layer 1 needs"),
    ],
)
def test_an_impossible_prior_is_refused(arguments, message):
    with pytest.raises(bs.InputError, match=message):
        bs.ProfilePrior(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"noise": "fixed"}, "no errors"),
        ({"noise": ["auto"] * 2}, "2 choices"),
        ({"depths": [-1]}, "positive down"),
    ],
)
def test_impossible_arguments_are_refused(arguments, message):
    with pytest.raises(bs.InputError, match=message):
        bs.invert_profile(synthetic(sigma=None), **arguments)
