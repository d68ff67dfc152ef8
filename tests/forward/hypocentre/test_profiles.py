import numpy as np
import pytest

from forward.eikonal import receiver_times
from forward.hypocentre import curvature_error, first_arrival_times
from forward.hypocentre.layers import layered_ray

RADIUS = 6371.0


def test_a_station_above_the_model_sees_the_top_layer_continued():
    times = first_arrival_times([0, 50], [5, 6], [0, 3, 12], 2, -3)
    np.testing.assert_allclose(times, np.hypot([0, 3, 12], 5) / 5)


def test_direct_and_head_waves_over_a_half_space():
    x = np.linspace(0, 300, 200)
    head = x / 8 + (2 * 30 - 10 + 1) * np.sqrt(1 / 36 - 1 / 64)
    times = first_arrival_times([0, 30], [6, 8], x, 10, -1)
    np.testing.assert_allclose(times, np.minimum(np.hypot(x, 11) / 6, head))


def test_no_head_wave_arrives_short_of_its_critical_distance():
    assert first_arrival_times([0, 10], [3, 8], 0, 9.9) == pytest.approx(9.9 / 3)


def test_a_refracted_ray_obeys_snell():
    sines = np.array([2, 6, 3]) * 0.16
    legs = np.array([1, 4, 2]) / np.sqrt(1 - sines**2)
    for ends in ((7, 0), (0, 7)):
        time = first_arrival_times([0, 1, 5], [2, 6, 3], legs @ sines, *ends)
        assert time == pytest.approx((legs / [2, 6, 3]).sum(), rel=1e-12)


def test_a_borehole_may_use_a_fast_lid_and_the_sea_floor_may_not():
    model = ([0, 2], [6, 3], 40, 5, 3.4)
    assert first_arrival_times(*model) == pytest.approx(40 / 6 + 4.4 * np.sqrt(1 / 9 - 1 / 36))
    assert first_arrival_times(*model, sea_floor=True) == pytest.approx(np.hypot(40, 1.6) / 3)


def test_a_sea_floor_station_does_not_feel_the_slow_layers_above_it():
    time = first_arrival_times([0, 1, 3], [2, 4, 6], 20, 10, 3.4, sea_floor=True)
    assert time == pytest.approx(np.hypot(20, 6.6) / 6)


def test_the_two_methods_agree_in_random_layers():
    """Whole kilometres give layers of no thickness, and ends that lie on interfaces."""
    rng = np.random.default_rng(1)
    for n in rng.integers(1, 8, 100):
        tops, velocity = np.sort(rng.integers(-1, 25, n)), rng.uniform(1, 8, n)
        distance, depths = 300 * rng.uniform(size=100) ** 3, rng.uniform(-3, 28, (2, 100))
        distance[:5], depths[0, ::2], depths[1, ::3] = 0, depths[0, ::2] // 1, depths[1, ::3] // 1
        nodes = np.repeat(tops, 2)[1:], np.repeat(velocity, 2)[:-1]
        np.testing.assert_allclose(
            first_arrival_times(*nodes, distance, *depths, gradient=True),
            first_arrival_times(tops, velocity, distance, *depths),
            atol=1e-5,
        )


def test_a_gradient_in_closed_form():
    x, a, b = np.random.default_rng(2).uniform(0, (200, 30, 5), (300, 3)).T
    exact = np.arccosh(1 + 0.05**2 * (x**2 + (a - b) ** 2) / (2 * (4 + a / 20) * (4 + b / 20))) * 20
    times = first_arrival_times([0, 20, 300], [4, 5, 19], x, a, b, gradient=True)
    np.testing.assert_allclose(times, exact, atol=1e-6)


def test_triplications_and_shadows_agree_with_very_thin_layers():
    rng = np.random.default_rng(3)
    tops = np.arange(0, 30, 0.05)
    for n in range(12):
        depths = np.append(0, np.sort(rng.choice(np.arange(1, 30), 5, replace=False)))
        velocity = rng.uniform(3, 8, 6) if n % 2 else np.sort(rng.uniform(3, 8, 6))
        ends = rng.uniform(0, (120, 25, 8), (15, 3)).T
        thin = np.interp(tops + 0.025, depths, velocity)
        thin[np.searchsorted(tops, depths - 0.01)] = velocity  # Keep the peaks, which guide waves.
        np.testing.assert_allclose(
            first_arrival_times(depths, velocity, *ends, gradient=True),
            first_arrival_times(tops, thin, *ends),
            rtol=0.002,
        )


def test_a_low_velocity_zone_agrees_with_the_eikonal_solver():
    depths, velocity = [0, 4, 8, 12, 20], [3, 5.5, 4, 6.5, 7]
    grid = np.broadcast_to(np.interp(np.arange(251) * 0.1, depths, velocity), (801, 251))
    points = np.random.default_rng(4).uniform(0, (80, 24), (300, 2))
    np.testing.assert_allclose(
        first_arrival_times(depths, velocity, *points.T, 7.0, gradient=True),
        receiver_times(grid, 0.1, (0, 7), points),
        atol=0.005,
    )


def test_rays_in_a_uniform_sphere_are_chords():
    x, a, b = np.random.default_rng(5).uniform((0, 0, -4), (1000, 200, 4), (300, 3)).T
    chords = np.sqrt((a - b) ** 2 + 4 * (RADIUS - a) * (RADIUS - b) * np.sin(x / RADIUS / 2) ** 2)
    np.testing.assert_allclose(
        first_arrival_times([0], [6], x, a, b, earth_flattening=True), chords / 6, 1e-5
    )


@pytest.mark.parametrize("distance", [200, 500])
def test_the_estimate_of_what_curvature_changes(distance):
    model = ([0, 35], [6, 8], distance, 10)
    change = first_arrival_times(*model) - first_arrival_times(*model, earth_flattening=True)
    assert curvature_error(distance, 35, 8) == pytest.approx(change, rel=0.25)


def test_layered_derivatives_match_finite_differences():
    tops, velocity = np.array([0.0, 3, 8, 20]), np.array([4.0, 6.5, 5, 8])
    for x, z, receiver in np.random.default_rng(6).uniform((1, -2, -2), (150, 30, 15), (200, 3)):
        times = first_arrival_times(
            tops,
            velocity,
            x + np.array([1, -1, 0, 0]) * 1e-5,
            z + np.array([0, 0, 1, -1]) * 1e-5,
            receiver,
        )
        derivatives = layered_ray(tops, velocity, x, z, receiver)[1:]
        np.testing.assert_allclose(derivatives, (times[::2] - times[1::2]) / 2e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 5], [4], 1, 1), "one velocity for each depth"),
        (([5, 0], [4, 5], 1, 1), "run downwards"),
        (([0, 5], [0, 5], 1, 1), "positive"),
        (([0], [[4], [2]], 1, 1), "one phase"),
        (([0], [4000], 1, 1), "not m/s"),
        (([0], [4], -1, 1), "distance"),
        (([0], [4], 1, np.nan), "source_depth"),
        (([0], [4], 1, 1, -1500), "km below sea level"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        first_arrival_times(*arguments)
