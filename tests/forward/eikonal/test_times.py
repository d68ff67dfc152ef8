import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, minimum_filter, zoom

from forward.eikonal import receiver_times, travel_times


def nodes(shape, spacing):
    return np.moveaxis(np.indices(shape), 0, -1) * np.asarray(spacing, float)


def gradient_times(points, source, gradient, v0=4.0):
    squares = ((points - source) ** 2).sum(axis=-1)
    g = np.linalg.norm(gradient)
    ends = (v0 + points @ gradient) * (v0 + np.dot(source, gradient))
    return np.arccosh(1 + g * g * squares / (2 * ends)) / g


def random_field(shape, length, seed):
    field = gaussian_filter(np.random.default_rng(seed).normal(size=shape), length)
    return field / field.std()


@pytest.mark.parametrize(
    ("shape", "spacing"),
    [
        ((40, 31), 1.0),
        ((2, 2), 3.0),
        ((30, 50), (5, 0.1)),
        ((14, 11, 17), 0.002),
        ((9, 2, 25), (2, 3, 0.3)),
    ],
)
def test_a_uniform_medium_is_exact_wherever_the_ends_are(shape, spacing):
    rng = np.random.default_rng(1)
    points = nodes(shape, spacing)
    extent = points.reshape(-1, len(shape))[-1]
    half = 0.5 * np.asarray(spacing) + 0 * extent
    sources = np.vstack([rng.uniform(0, extent, (6, len(shape))), 0 * extent, extent, half])
    velocity = np.full(shape, 3)
    for source, times in zip(sources, travel_times(velocity, spacing, sources), strict=True):
        exact = np.linalg.norm(points - source, axis=-1) / 3
        np.testing.assert_allclose(times, exact, rtol=1e-9, atol=1e-14)
    near = np.clip(sources + 0.1 * half, 0, extent)
    exact = np.linalg.norm(sources[:, None] - near, axis=-1) / 3
    found = receiver_times(velocity, spacing, sources[:, None], near)
    np.testing.assert_allclose(found, exact, rtol=1e-9)


@pytest.mark.parametrize("source", [(58, 78, 0), (58.7, 79, 0.3), (51.1, 70.2, 9.5)])
def test_a_gradient_is_within_two_milliseconds_on_a_two_kilometre_grid(source):
    points, gradient = nodes((58, 78, 35), 2), np.array([0, 0, 0.05])
    velocity = 4 + points @ gradient
    error = travel_times(velocity, 2, source) - gradient_times(points, source, gradient)
    assert np.abs(error[..., :30]).max() < 0.002
    receivers = source + np.random.default_rng(2).uniform((-5, -5, 0), 5, (200, 3))
    error = receiver_times(velocity, 2, source, receivers) - gradient_times(
        receivers, source, gradient
    )
    assert np.abs(error).max() < 0.002


def test_convergence_is_of_second_order():
    source, gradient, errors = (16.3, 9.1), np.array([0.06, 0.2]), []
    for n in (21, 41, 81):
        points = nodes((n, n), 40 / (n - 1))
        error = travel_times(4 + points @ gradient, 40 / (n - 1), source)
        error -= gradient_times(points, source, gradient)
        errors.append(np.sqrt(np.mean(error[: 3 * n // 4, : 3 * n // 4] ** 2)))
    assert np.all(np.log2(errors[:-1]) - np.log2(errors[1:]) > 1.7)


@pytest.mark.parametrize("fast", [3.0, 8.0, 40.0])
def test_head_waves_beneath_a_sharp_contrast(fast):
    # The interface lies midway between the last slow node and the first fast one.
    points = nodes((601, 81), 0.1)
    x = points[:, 0, 0]
    times = travel_times(np.where(points[..., 1] < 4.05, 2, fast), 0.1, (0, 0))[:, 0]
    exact = np.minimum(x / 2, x / fast + 2 * 4.05 * np.sqrt(1 / 4 - 1 / fast**2))
    # Less than half of the 50 ms that one slow cell takes to cross.
    assert np.abs(times - exact).max() < 0.025


def test_reciprocity():
    velocity = 3 * np.exp(0.15 * random_field((40, 36, 30), 5, 3))
    points = np.random.default_rng(3).uniform(0, 29, (8, 3))
    times = receiver_times(velocity, 1, points[:, None], points)
    np.testing.assert_allclose(times, times.T, rtol=0.005)


@pytest.mark.parametrize(("shape", "factor"), [((60, 70), 6), ((22, 24, 20), 3)])
@pytest.mark.parametrize(
    ("model", "tolerance"),
    [(lambda g: np.exp(0.6 * g), 0.01), (lambda g: np.where(g > 0, 5, 0.5), 0.06)],
    ids=["smooth", "tenfold jumps"],
)
def test_strong_random_models_agree_with_a_finer_grid(shape, factor, model, tolerance):
    velocity = model(random_field(shape, 2.5, 4))
    finer = 1 / zoom(
        1 / velocity, [factor - (factor - 1) / n for n in shape], order=1, mode="nearest"
    )
    source = 0.43 * np.array(shape)
    reference = travel_times(finer, 1 / factor, source)[(slice(None, None, factor),) * len(shape)]
    error = travel_times(velocity, 1, source) - reference
    assert np.sqrt(np.mean(error**2)) < tolerance * reference.mean()


@pytest.mark.parametrize("shape", [(60, 70), (22, 24, 20)])
def test_a_rough_model_agrees_with_eikonalfm(shape):
    eikonalfm = pytest.importorskip("eikonalfm")
    velocity = 3 * np.exp(0.2 * random_field(shape, 1, 5))
    source, steps = (7,) * len(shape), (1.0,) * len(shape)
    peer = eikonalfm.factored_fast_marching(velocity, source, steps, 2)
    peer *= eikonalfm.distance(shape, steps, source, indexing="ij")
    assert np.sqrt(np.mean((travel_times(velocity, 1, source) - peer) ** 2)) < 0.002 * peer.mean()


@pytest.mark.parametrize(("shape", "spacing"), [((50, 40), (1, 0.2)), ((15, 14, 13), (1, 3, 0.5))])
def test_wild_models_give_bounded_times_with_no_pits(shape, spacing):
    rng = np.random.default_rng(6)
    points = nodes(shape, spacing)
    for _ in range(20):
        velocity = 10 ** rng.uniform(-1.5, 1.5, shape)
        source = rng.uniform(0, np.array(shape) - 1) * spacing
        times = travel_times(velocity, spacing, source)
        distance = np.linalg.norm(points - source, axis=-1)
        assert np.all(times >= distance / velocity.max() * (1 - 1e-12))
        assert np.all(times <= distance / velocity.min())
        pits = times == minimum_filter(times, 3, mode="nearest")
        assert np.all(np.abs(points[pits] - source) < spacing)


def test_a_source_does_not_depend_on_its_batch_or_on_threads():
    velocity = np.exp(0.5 * random_field((20, 18, 16), 1, 7))
    sources = np.random.default_rng(7).uniform(0, 15, (9, 3))
    alone = [travel_times(velocity, 1, source) for source in sources]
    np.testing.assert_array_equal(travel_times(velocity, 1, sources), alone)
    np.testing.assert_array_equal(travel_times(velocity, 1, sources[::-1], threads=3), alone[::-1])
    assert travel_times(velocity, 1, np.empty((0, 3))).shape == (0, 20, 18, 16)


def test_the_layout_and_type_of_the_input_do_not_matter():
    velocity = np.random.default_rng(8).integers(2, 6, (9, 8))
    expected = travel_times(velocity.astype(float), (1.0, 1.0), (2.0, 3.0))
    for variant in (velocity, velocity.tolist(), np.asfortranarray(velocity, np.float32)):
        np.testing.assert_array_equal(travel_times(variant, 1, [2, 3]), expected)


ONES = np.ones((4, 5))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones(5), 1, [1]), "2 or 3 axes"),
        ((np.ones((5, 1)), 1, [1, 0]), "at least 2 nodes"),
        (([[1, 1], [0, 1]], 1, [0, 0]), r"velocity\[1, 0\] is 0"),
        (([[1, np.nan], [1, 1]], 1, [0, 0]), r"velocity\[0, 1\] is nan"),
        ((np.ma.masked_equal([[1, 9], [1, 1]], 9), 1, [0, 0]), "is nan"),
        (([[1, 1e-9], [1, 1]], 1, [0, 0]), "no-data value"),
        (([[1, 1], [1]], 1, [0, 0]), "real numbers"),
        ((ONES, -1, [0, 0]), "spacing"),
        ((ONES, (1, 1, 1), [0, 0]), "spacing"),
        ((ONES, 1, [0, 0, 0]), "2-D grid"),
        ((ONES, 1, [3.1, 0]), "outside the grid"),
        ((ONES, 1, [[0, 0], [np.nan, 0]]), r"source\[1\]"),
        ((np.broadcast_to(1.0, (5000, 5000, 5000)), 1, [0, 0, 0]), "too large"),
        ((np.ones((1000, 1000)), 1, np.zeros((1_000_000, 2))), "GB of memory"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        travel_times(*arguments)


def test_bad_pairs_and_threads_are_named():
    with pytest.raises(ValueError, match="do not pair up"):
        receiver_times(ONES, 1, np.ones((2, 2)), np.ones((3, 2)))
    with pytest.raises(ValueError, match=r"receiver at .* outside"):
        receiver_times(ONES, 1, (1, 1), (1, 9))
    with pytest.raises(ValueError, match="threads"):
        travel_times(ONES, 1, (1, 1), threads=0)
