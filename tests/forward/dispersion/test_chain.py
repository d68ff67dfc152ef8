import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from forward.dispersion import chain, eigenfunctions
from forward.jit import kernel
from tests.forward.dispersion import reference
from tests.forward.dispersion.comparison import FAMILIES, against_hints, random_model, solve

LID_OVER_CHANNEL = chain.Layers(*np.array([[3, 2, 0], [7, 3, 8], [4, 1.6, 4.5], [2.8, 2.2, 3]]))


def share(model, periods, wave, mode=0):
    out, work = np.empty(len(periods)), chain.workspace(len(model.vs))
    velocity = solve(model, periods, wave, mode)
    chain.surface_share(model, 2 * np.pi / periods, wave, velocity, out, work)
    return out


@pytest.mark.parametrize("family", FAMILIES)
def test_no_hint_changes_a_root_and_no_slower_root_exists(family):
    tally, worst = against_hints(np.random.default_rng(4), family, models=250)
    assert tally["roots"] > 3000
    assert tally["existence differs"] == tally["missed"] == 0
    assert worst < 1e-8


@pytest.mark.parametrize("hint", [0.0, -1.0, 1e-300, 1e300, np.inf, 1.6, 3.0, 4.5])
def test_useless_hints_are_harmless(hint):
    periods = np.geomspace(0.1, 100, 11)
    for wave in chain.RAYLEIGH, chain.LOVE:
        cold = solve(LID_OVER_CHANNEL, periods, wave, 1)
        assert_allclose(solve(LID_OVER_CHANNEL, periods, wave, 1, hint), cold, rtol=1e-9)


def test_a_folded_branch_gives_its_slowest_root_from_any_hint():
    model = chain.Layers(*np.array([[0.1, 1, 0], [20, 9, 20], [8, 1, 10], [2.7, 1.8, 2.7]]))
    periods = np.array([2.24])
    grid = np.geomspace(1, 9.99, 60)
    cells = np.sqrt(grid[1:] * grid[:-1])
    half = np.sqrt(grid[1] / grid[0]) - 1
    roots = [c for c in cells if reference.is_root(model, periods[0], c, "rayleigh", half)]
    slowest = solve(model, periods, chain.RAYLEIGH, 0)
    assert_allclose(slowest, roots[0], rtol=half)
    # The second root runs backward and the third is the same branch again, so neither is mode 1.
    assert len(roots) == 4
    assert_allclose(solve(model, periods, chain.RAYLEIGH, 1), roots[3], rtol=half)
    for hint in *roots, *grid:
        assert_allclose(solve(model, periods, chain.RAYLEIGH, 0, hint), slowest, rtol=1e-9)


def test_a_model_with_nan_has_no_roots():
    broken = LID_OVER_CHANNEL._replace(vs=np.array([4, np.nan, 4.5]))
    for wave in chain.RAYLEIGH, chain.LOVE:
        assert np.isnan(solve(broken, np.array([1.0, 2.0]), wave, 0, [np.nan, 2.0])).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_surface_share_matches_the_eigenfunctions(family):
    rng, shares = np.random.default_rng(5), []
    for _ in range(30):
        model, period = random_model(rng, family)
        periods = period * np.array([0.03, 0.15, 0.5])
        wave, mode = int(rng.random() < 0.3), int(rng.choice([0, 0, 1, 3]))
        floor = model.thickness[0] * (family == "water")
        for period, found in zip(periods, share(model, periods, wave, mode), strict=True):
            if not np.isnan(found):
                e = eigenfunctions(*model, period, ("rayleigh", "love")[wave], mode, depths=floor)
                assert_allclose(found, np.hypot(e.horizontal, e.vertical), rtol=0.04, atol=1e-100)
                shares.append(found)
    assert min(shares) < 0.5 < max(shares) <= 1


@pytest.mark.parametrize("wave", [chain.RAYLEIGH, chain.LOVE])
def test_surface_share_of_a_buried_channel_falls_to_nothing(wave):
    found = share(LID_OVER_CHANNEL, np.geomspace(1.5, 0.002, 40), wave)
    assert found[0] < 0.1
    assert (np.diff(found) <= 0).all()
    assert found[-1] < 1e-100


def test_surface_share_of_a_surface_wave_on_a_very_thick_layer():
    model = LID_OVER_CHANNEL._replace(vs=np.array([1.0, 1.6, 4.5]), vp=np.array([1.8, 3, 8]))
    assert_allclose(share(model, np.geomspace(1e-4, 1, 9), chain.RAYLEIGH), 1, rtol=1e-6)


def test_compiled_callers_get_the_same_from_a_dirty_workspace():
    @kernel(allocates=False)
    def predict(layers, flat, omega, wave, out, work):
        chain.flatten(layers, wave, flat)
        missing = chain.solve(flat, omega, wave, wave + 1, out[0], work)
        chain.group(flat, omega, wave, out[0], out[1], work)
        chain.ellipticity(flat, omega, out[0], out[2], work)
        chain.surface_share(flat, omega, wave, out[0], out[3], work)
        return missing

    results = []
    for function, dirt in (predict, np.nan), (predict.py_func, 0.0):
        flat, out = chain.Layers(*np.empty((4, 3))), np.full((4, 11), np.nan)
        work = chain.workspace(5) + dirt
        missing = function(LID_OVER_CHANNEL, flat, np.geomspace(0.1, 20, 11), 0, out, work)
        assert 0 < missing < 11
        assert (np.isnan(out).sum(axis=1) == missing).all()
        results.append(out)
    assert_array_equal(*results)


def test_a_small_workspace_is_refused():
    one = np.ones(1)
    with pytest.raises(ValueError, match="fewer layers"):
        chain.ellipticity(LID_OVER_CHANNEL, one, 2 * one, one.copy(), chain.workspace(2))
