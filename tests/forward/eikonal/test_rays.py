import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from forward.eikonal import RayStatus, receiver_times, trace_rays
from forward.eikonal.descent import Field, follow
from forward.eikonal.grid import make_grid


@pytest.mark.parametrize(("shape", "spacing"), [((30, 20), (1, 2)), ((12, 14, 30), (2, 1, 0.4))])
def test_rays_are_straight_in_a_uniform_medium(shape, spacing):
    extent = (np.array(shape) - 1) * spacing
    sources, receivers = np.random.default_rng(1).uniform(0, extent, (2, 40, len(shape)))
    sources[0], receivers[0, 1:] = 0, 0  # Along an edge.
    receivers[1] = sources[1] + 0.01
    rays = trace_rays(np.full(shape, 2.0), spacing, sources, receivers, paths=True)
    lengths = np.linalg.norm(receivers - sources, axis=1)
    assert np.all(rays.status == RayStatus.OK)
    np.testing.assert_allclose(rays.derivatives.sum(axis=1), lengths, rtol=1e-9)
    np.testing.assert_allclose(
        rays.gradients, (receivers - sources) / lengths[:, None] / 2, atol=1e-8
    )
    np.testing.assert_array_equal([path[0] for path in rays.paths], sources)
    np.testing.assert_array_equal([path[-1] for path in rays.paths], receivers)


def test_rays_are_circles_in_a_gradient():
    velocity = np.broadcast_to(2 + 0.2 * np.arange(60) * 0.5, (121, 60))
    rays = trace_rays(velocity, 0.5, (5.2, 0), (55.2, 0), paths=True)
    # The centre is where the velocity would be zero.
    radii = np.linalg.norm(rays.paths[0] - (30.2, -10), axis=1)
    assert np.abs(radii - np.hypot(25, 10)).max() < 0.1
    assert rays.status[0] == RayStatus.OK


@pytest.mark.parametrize("shape", [(70, 60), (32, 30, 28)])
def test_derivatives_match_finite_differences(shape):
    rng = np.random.default_rng(2)
    model, change = (gaussian_filter(rng.normal(size=shape), 5) for _ in range(2))
    slowness, change = np.exp(0.08 * model / model.std()), 0.005 * change / change.std()
    sources = rng.uniform(3, np.array(shape) - 4, (4, 1, len(shape)))
    receivers = rng.uniform(3, np.array(shape) - 4, (50, len(shape)))
    rays = trace_rays(1 / slowness, 1, sources, receivers)
    np.testing.assert_allclose(rays.derivatives @ slowness.ravel(), rays.times, rtol=0.004)

    def times(ds=0.0, dx=0.0):
        return receiver_times(1 / (slowness + ds), 1, sources, receivers + dx).ravel()

    np.testing.assert_allclose(rays.times, times(), rtol=1e-12)
    difference = (times(ds=change) - times(ds=-change)) / 2
    assert np.std(rays.derivatives @ change.ravel() - difference) < 0.03 * np.std(difference)
    for axis, dx in enumerate(0.2 * np.eye(len(shape))):
        assert np.std((times(dx=dx) - times(dx=-dx)) / 0.4 - rays.gradients[:, axis]) < 0.01


def test_a_ray_goes_round_a_slow_body_that_lies_squarely_in_its_way():
    x, y = np.indices((81, 61))
    velocity = 3 - 1.5 * np.exp(-((x - 40) ** 2 + (y - 30) ** 2) / 60)
    rays = trace_rays(velocity, 1, (10, 30), (70, 30), paths=True)
    assert np.abs(rays.paths[0][:, 1] - 30).max() > 8
    np.testing.assert_allclose(rays.derivatives @ (1 / velocity).ravel(), rays.times, rtol=0.01)


def test_a_head_wave_runs_along_the_interface():
    velocity = np.where(np.indices((301, 50))[1] < 20, 2.0, 6.0)
    rays = trace_rays(velocity, 0.2, (1, 0), (59, 0))
    in_fast_layer = (rays.derivatives @ (velocity > 2).ravel().astype(float))[0]
    assert in_fast_layer == pytest.approx(58 - 2 * 3.9 * np.tan(np.arcsin(1 / 3)), rel=0.02)
    assert rays.status[0] == RayStatus.OK


def test_a_ray_held_back_by_the_edge_says_so():
    velocity = np.broadcast_to(2 + 0.2 * np.arange(8), (80, 8))
    rays = trace_rays(velocity, 1, (1, 0), [(9, 0), (78, 0)], paths=True)
    assert rays.status.tolist() == [RayStatus.OK, RayStatus.EDGE]
    assert rays.paths[1][:, 1].max() == 7


@pytest.mark.parametrize("shape", [(40, 40), (14, 14, 14)])
def test_rays_arrive_in_wild_models_and_the_doubtful_say_so(shape):
    rng = np.random.default_rng(3)
    velocity = 10 ** rng.uniform(-1, 1, shape)
    points = rng.uniform(0, shape[0] - 1, (20, len(shape)))
    rays = trace_rays(velocity, 1, points[:10, None], points[10:])
    doubtful = np.abs(rays.derivatives @ (1 / velocity).ravel() / rays.times - 1) > 0.05
    assert 0 < doubtful.sum() < len(doubtful)
    np.testing.assert_array_equal(rays.status == RayStatus.UNRESOLVED, doubtful)
    assert not np.any(rays.status == RayStatus.FAILED)


def test_a_ray_that_cannot_arrive_fails():
    grid = make_grid(np.ones((20, 20)), 1)
    tau = np.ones_like(grid.slowness)
    grid.unpadded(tau)[10, 10] = 0.01  # A pit, which the solver never leaves.
    field = Field((0.0, 0.0, 0.0), tau, np.zeros((len(tau), 3)))
    assert follow(grid, field, (0.0, 10.0, 10.0), np.empty((4000, 3))) == (0, RayStatus.FAILED)


def test_rows_keep_their_order_across_buffers_and_threads():
    rng = np.random.default_rng(4)
    sources = rng.uniform(0, 99, (2, 2))[rng.integers(2, size=5000)]
    receivers = rng.uniform(0, 99, (5000, 2))
    receivers[7] = sources[7]
    rays = trace_rays(np.ones((100, 100)), 1, sources, receivers, threads=2)
    # A linear slowness integrates to its value at the middle, times the length.
    expected = np.linalg.norm(receivers - sources, axis=1) * (sources + receivers)[:, 0] / 2
    found = rays.derivatives @ np.indices((100, 100))[0].ravel()
    np.testing.assert_allclose(found, expected, rtol=1e-8)
    assert np.all(rays.status == RayStatus.OK)


def test_no_pairs_give_an_empty_matrix():
    rays = trace_rays(np.ones((3, 4)), 1, np.empty((0, 2)), np.empty((0, 2)))
    assert rays.derivatives.shape == (0, 12)
