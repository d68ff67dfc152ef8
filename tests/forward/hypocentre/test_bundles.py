import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from forward.hypocentre import bundles, first_arrival_times, sensitivity


def survey(seed, k, size, depth, *, earth_flattening=False, sea_floor=False, increasing=False):
    """Synthetic: stations on hills, in boreholes and under water, and sources above and below."""
    rng = np.random.default_rng(seed)
    layers = np.array(
        [np.sort(rng.uniform(-2, depth, k)), *rng.uniform([[3], [1.6]], [[8], [1.9]], (2, k))]
    )
    if increasing:
        layers[1].sort()
    places = rng.uniform([-size, -size, 0.1 if sea_floor else -2], [size, size, 3], (20, 3))
    sources = rng.uniform([0, -size, -size, -2], [0, size, size, depth], (30, 4))
    source, receiver = np.repeat(np.arange(30), 9), rng.integers(0, 20, 270)
    bundle = bundles.make_bundle(
        source, 30, receiver, places, np.arange(20) % 2, earth_flattening, sea_floor
    )
    return bundle, layers, sources, source


@pytest.mark.parametrize(
    ("size", "depth", "options", "tolerance"),
    [
        (20, 15, {}, 1e-3),
        (0.2, 4, {}, 1e-4),
        (20, 4, {"sea_floor": True}, 1e-3),
        (60, 30, {"earth_flattening": True, "increasing": True}, 2e-3),
        (150, 200, {"earth_flattening": True, "increasing": True}, 0.03),
    ],
)
def test_times_match_the_exact_solver(size, depth, options, tolerance):
    for seed, k in enumerate([1, 2, 3, 5, 8, 12]):
        bundle, layers, sources, source = survey(seed, k, size, depth, **options)
        place, at = bundle.position[bundle.receiver], sources[source]
        earth = {name: options.get(name, False) for name in ("earth_flattening", "sea_floor")}
        p, s = (
            first_arrival_times(
                layers[0],
                v,
                np.hypot(*(at[:, 1:3] - place[:, :2]).T),
                at[:, 3],
                place[:, 2],
                **earth,
            )
            for v in (layers[1], layers[1] / layers[2])
        )
        found = bundles.travel_times(bundle, layers[None], sources[None])[0]
        assert_allclose(found, np.where(bundle.phase[bundle.receiver], s, p), atol=tolerance)


def test_a_time_does_not_depend_on_the_others_and_derivatives_match_differences():
    bundle, layers, sources, _ = survey(7, 5, 20, 15)
    media, room, times = bundles.make_media(1, 5, 20), bundles.make_room(5, 270), np.zeros(270)
    bundles.prepare(bundle, media, 0, layers, 5)
    for e in range(30):
        bundles.trace(bundle, media, 0, sources.ravel(), e, e + 1, room, times)
    assert_array_equal(times, bundles.travel_times(bundle, layers[None], sources[None])[0])

    slopes = np.zeros((3, 5, 270), np.float32)
    sensitivity.differentiate(bundle, media, 0, sources.ravel(), times, room.slowness, room, slopes)
    for column, layer in list(np.ndindex(3, 5))[1:]:
        pair = np.array([layers, layers])
        pair[:, column, layer] += np.array([1e-3, -1e-3]) * (layers[column, layer] if column else 1)
        later, sooner = bundles.travel_times(bundle, pair, np.array([sources] * 2))
        # A few rays change their path within the step.
        assert np.quantile(np.abs((later - sooner) / 2e-3 - slopes[column, layer]), 0.97) < 0.01
