"""Phase velocity, group velocity and ellipticity against closed forms, a peer and the reference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq
from scipy.special import spherical_jn

from forward.dispersion import ellipticity, group_velocity, phase_velocity
from tests.forward.dispersion import reference
from tests.forward.dispersion.comparison import (
    FAMILIES,
    against_disba,
    random_model,
    reference_agrees,
)

POISSON_RAYLEIGH = np.sqrt(2 - 2 / np.sqrt(3))
MILD_CHANNEL = (
    [3, 5, 4, 10, 10, 0],
    [7, 6.8, 7, 7.6, 8.4, 9],
    [3.5, 3.4, 3.5, 3.8, 4.2, 4.5],
    [2] * 6,
)


@pytest.mark.parametrize("layers", [1, 2, 300])
def test_uniform_poisson_solid_however_it_is_cut(layers):
    ones = np.ones(layers)
    model, periods = (ones, 3 * np.sqrt(3) * ones, 3 * ones, 2.5 * ones), np.geomspace(1e-2, 1e5, 9)
    assert_allclose(phase_velocity(*model, periods), 3 * POISSON_RAYLEIGH, rtol=1e-10)
    assert_allclose(group_velocity(*model, periods), 3 * POISSON_RAYLEIGH, rtol=1e-9)
    assert_allclose(ellipticity(*model, periods), 0.68125, rtol=1e-5)
    assert np.isnan(phase_velocity(*model, periods, mode=1)).all()
    assert np.isnan(phase_velocity(*model, periods, "love")).all()


@pytest.mark.parametrize("mode", [0, 1, 7, 200])
def test_love_waves_in_one_layer_up_to_their_cut_off(mode):
    model = ([2.0], [2.0, 6.0], [1.0, 3.0], [2.0, 2.5])
    c = np.r_[1 + 1e-4, 1.01, 1.5, 2.9, 3 - 1e-6, 3 - 1e-10]

    def wavenumber(c):
        slow, fast = np.sqrt(c**2 - 1), np.sqrt((3 - c) * (3 + c)) / 3
        return (np.arctan(2.5 * 9 * fast / (2.0 * slow)) + mode * np.pi) / (2.0 * slow)

    periods = 2 * np.pi / (c * wavenumber(c))
    assert_allclose(phase_velocity(*model, periods, "love", mode), c, rtol=1e-9)
    slope = wavenumber(c + 1e-30j).imag / 1e-30
    assert_allclose(group_velocity(*model, periods, "love", mode), c + wavenumber(c) / slope, 1e-6)
    if mode:
        cut_off = 2 * 2.0 * np.sqrt(1 - 1 / 9) / mode
        assert np.isnan(phase_velocity(*model, cut_off * (1 + 1e-9), "love", mode))


def test_scholte_wave_under_deep_water_is_slower_than_any_body_wave():
    def scholte(c):
        r, s, water = (np.sqrt(1 - (c / v) ** 2) for v in (1.7, 0.3, 1.5))
        return (1 + s * s) ** 2 - 4 * r * s + (1.03 / 1.8) * (c / 0.3) ** 4 * r / water

    c = phase_velocity([5.6], [1.5, 1.7], [0, 0.3], [1.03, 1.8], [0.01, 1.0])
    assert_allclose(c, brentq(scholte, 0.1, 0.2999), rtol=1e-9)


def test_deep_water_over_a_thin_target():
    model = ([5.6, 0.1, 0.4, 0], [1.5, 1.7, 3.5, 6], [0, 0.3, 1.8, 3.4], [1.03, 1.8, 2.3, 2.8])
    for period, mode in (0.5, 0), (2.0, 0), (2.0, 3), (15.0, 0):
        c = phase_velocity(*model, period, mode=mode)
        assert reference_agrees(model, period, "rayleigh", mode, c)
    dry = [column[1:] for column in model]
    assert phase_velocity(*model, 1, "love") == phase_velocity(*dry, 1, "love")


def test_earth_flattening_gives_the_toroidal_modes_of_a_uniform_sphere():
    orders, ones = np.array([40, 100, 300]), np.ones(1200)

    def eigenvalue(n):
        def traction(x):
            return (n - 1) * spherical_jn(n, x) - x * spherical_jn(n + 1, x)

        return brentq(traction, n, n + 1.8 * n ** (1 / 3))

    x = np.array([eigenvalue(n) for n in orders])
    model, periods = (3 * ones, 8 * ones, 4.5 * ones, 3 * ones), 2 * np.pi * 6371 / (4.5 * x)
    c = phase_velocity(*model, periods, "love", earth_flattening=True)
    assert_allclose(c, 4.5 * x / np.sqrt((orders - 1) * (orders + 2)), rtol=2e-5)


def test_earth_flattening_of_rayleigh_waves_matches_surf96():
    surf96 = pytest.importorskip("pysurf96").surf96
    model = np.array(
        [[35, 150, 250, 0], [6.3, 8.1, 8.6, 10], [3.6, 4.5, 4.7, 5.5], [2.8, 3.3, 3.5, 4]]
    )
    periods = np.array([20.0, 50, 100, 200])
    theirs = surf96(*model, periods, wave="rayleigh", velocity="phase", flat_earth=False)
    assert_allclose(phase_velocity(*model, periods, earth_flattening=True), theirs, rtol=5e-5)
    assert phase_velocity(*model, 200) < 0.99 * theirs[-1]


@pytest.mark.parametrize("family", FAMILIES)
def test_random_models_agree_with_disba_or_else_with_the_reference(family):
    tally, _ = against_disba(np.random.default_rng(1), family, models=60, step=1e-4)
    assert tally["wrong"] == 0
    assert tally["agree"] > 200


def test_the_reference_rejects_a_wrong_answer():
    c = [phase_velocity(*MILD_CHANNEL, 1.0, "love", mode) for mode in range(2)]
    assert reference_agrees(MILD_CHANNEL, 1.0, "love", 0, c[0])
    for wrong in c[1], c[0] * (1 + 1e-6), np.nan:
        assert not reference_agrees(MILD_CHANNEL, 1.0, "love", 0, wrong)


@pytest.mark.parametrize("family", FAMILIES)
def test_group_velocity_and_ellipticity_match_the_reference(family):
    rng = np.random.default_rng(2)
    for _ in range(8):
        model, period = random_model(rng, family)
        period *= rng.uniform(0.05, 1)
        for wave in "love", "rayleigh":
            c = phase_velocity(*model, period, wave)
            expected = reference.group_velocity(model, period, c, wave)
            assert_allclose(group_velocity(*model, period, wave), expected, rtol=1e-7)
        assert_allclose(ellipticity(*model, period), reference.ellipticity(model, period, c), 1e-6)


def test_ellipticity_of_a_wave_that_barely_reaches_the_surface():
    model = ([6, 2, 0], [7, 3, 8], [4, 1.6, 4.5], [2.8, 2.2, 3])
    expected = reference.ellipticity(model, 0.5, phase_velocity(*model, 0.5))
    assert_allclose(ellipticity(*model, 0.5), expected, rtol=1e-7)


def test_no_root_is_missed_under_a_mild_low_velocity_layer():
    c = phase_velocity(*MILD_CHANNEL, np.geomspace(1, 1000, 100), "love")
    assert_allclose(c[[0, -1]], [3.4479, 4.4996], atol=5e-5)
    assert (np.diff(c) > 0).all()


def test_neighbouring_thicknesses_all_work():
    def curve(thickness):
        periods = 1 / np.linspace(6, 2, 20)
        return phase_velocity([thickness], [2.6, 5.29], [1.12, 3.14], [2.12, 2.58], periods)

    assert_allclose(curve(0.3)[[0, -1]], [1.0536, 1.2730], atol=5e-5)
    assert (np.diff([curve(h) for h in np.linspace(0.25, 0.35, 101)], axis=0) < 0).all()


@pytest.mark.parametrize("function", [phase_velocity, group_velocity, ellipticity])
def test_a_period_does_not_depend_on_the_others_asked_for(function):
    rng = np.random.default_rng(3)
    for family in FAMILIES:
        model, period = random_model(rng, family)
        periods = rng.permutation(period * np.geomspace(0.01, 5, 21))
        for mode in 0, 2:
            alone = [function(*model, period, mode=mode) for period in periods]
            assert_array_equal(function(*model, periods, mode=mode), alone)


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
@pytest.mark.parametrize("wall", [1.5, 30.0])
def test_close_modes_of_twin_channels_keep_their_numbers(wave, wall):
    def channels(thickness, vs):
        return thickness, np.multiply(vs, 1.8), vs, [2.5] * len(vs)

    twins = channels([30, 1, wall, 1, 0], [4, 2, 4, 2, 4])
    single = [phase_velocity(*channels([30, 1, 0], [4, 2, 4]), 0.4, wave, m) for m in range(2)]
    c = [phase_velocity(*twins, 0.4, wave, mode) for mode in range(3)]
    assert_allclose(c, [single[0], single[0], single[1]], rtol=1e-8 if wall > 2 else 2e-2)
    if wall < 2:
        assert 0 < c[1] - c[0] < 1e-3
        assert all(reference.is_root(twins, 0.4, root, wave) for root in c)


def test_thin_stiff_layers_keep_eight_digits():
    model = ([2e-4, 0.01, 0.02, 0], [4.5, 0.4, 1.6, 1.8], [2.5, 0.08, 0.2, 0.4], [2.4, 1.7, 1.9, 2])
    for period in np.geomspace(0.1, 1e4, 11):
        assert reference.is_root(model, period, phase_velocity(*model, period), "rayleigh")


def test_thick_layers_at_high_frequency():
    model = ([300, 300], np.sqrt(3) * np.array([3, 4, 5]), [3, 4, 5], [2.7, 3, 3.3])
    assert_allclose(phase_velocity(*model, 0.005), 3 * POISSON_RAYLEIGH, rtol=1e-9)


def test_hundreds_of_strong_contrasts_do_not_overflow():
    vs = np.tile([0.2, 3.0], 200)
    model = (np.full(400, 0.05), 2 * vs, vs, np.tile([1.6, 2.8], 200))
    for wave in "rayleigh", "love":
        shallow = [column[:40] for column in model]
        c = phase_velocity(*model, 0.2, wave)
        assert_allclose(c, phase_velocity(*shallow, 0.2, wave), rtol=1e-8)


@pytest.mark.parametrize("column", [1, 2])
def test_phase_velocity_equal_to_a_body_wave_velocity(column):
    model = ([1, 1, 0], [2.2, 4.0, 7.0], [1.2, 2.2, 4.0], [2, 2.4, 2.8])
    speed = model[column][column - 1]
    period = brentq(lambda period: phase_velocity(*model, period) - speed, 0.5, 50, xtol=1e-14)
    assert reference.is_root(model, period, speed, "rayleigh")
    expected = reference.group_velocity(model, period, speed, "rayleigh")
    assert_allclose(group_velocity(*model, period), expected, rtol=1e-8)


def test_a_fast_lid_over_a_slow_half_space_guides_only_long_waves():
    model = ([1, 0], [6, 3.6], [3.5, 2], [2.7, 2.3])
    short, long = phase_velocity(*model, [0.2, 100])
    assert np.isnan(short)
    assert reference_agrees(model, 100, "rayleigh", 0, long)
    assert np.isnan([group_velocity(*model, 0.2), ellipticity(*model, 0.2)]).all()


def test_units_of_length_and_density_do_not_matter():
    survey = np.array([[2, 8, 0], [1500, 1600, 2000], [150, 250, 600], [1800, 1900, 2100]])
    periods = 1 / np.geomspace(3, 80, 9)
    assert_allclose(phase_velocity(*survey, periods), 1e3 * phase_velocity(*survey / 1e3, periods))


def test_a_layer_of_no_thickness_changes_nothing():
    padded = [
        np.insert(np.array(c, float), 2, x)
        for c, x in zip(MILD_CHANNEL, (0, 1, 0.5, 2), strict=True)
    ]
    for function in phase_velocity, group_velocity, ellipticity:
        assert_allclose(function(*padded, [1, 10, 50]), function(*MILD_CHANNEL, [1, 10, 50]), 1e-6)


def test_arrays_and_lists_give_the_same_roots_and_the_same_faults():
    model = [[1.0, 2.0, np.nan], [3.5, 5.5, 7.0], [2.0, 3.2, 4.0], [2.2, 2.6, 3.0], [0.5, 2.0, 9.0]]
    arrays = [np.array(column) for column in model]
    expected = phase_velocity(*model)
    np.testing.assert_array_equal(phase_velocity(*arrays), expected)
    np.testing.assert_array_equal(phase_velocity(arrays[0][:2], *arrays[1:]), expected)
    with pytest.raises(ValueError, match="lengths are"):
        phase_velocity(arrays[0][:1], *arrays[1:])
    arrays[2][1] = -1
    with pytest.raises(ValueError, match=r"vs\[1\] is -1"):
        phase_velocity(*arrays)
