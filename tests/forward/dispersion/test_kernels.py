import numpy as np
import pytest
from numpy.testing import assert_allclose

from forward.dispersion import group_velocity, phase_velocity, sensitivity
from tests.forward.dispersion.comparison import FAMILIES, random_model

LAYER = ([2], [2, 6], [1, 3], [2, 2.5])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("wave", ["rayleigh", "love"])
@pytest.mark.parametrize(
    ("kind", "velocity"), [("phase", phase_velocity), ("group", group_velocity)]
)
def test_kernels_match_finite_differences(family, wave, kind, velocity):
    rng = np.random.default_rng(6)
    for mode in 0, 0, 1:
        model, period = random_model(rng, family)
        arguments = (period * (0.1 if mode else 0.6), wave, mode)
        found = sensitivity(*model, *arguments, kind=kind)
        assert_allclose(found.velocity, velocity(*model, *arguments), rtol=1e-7)
        for name, column in model._asdict().items():
            changes = [
                velocity(*model._replace(**{name: column + step}), *arguments)
                - velocity(*model._replace(**{name: column - step}), *arguments)
                for step in np.diag(1e-6 * column)
            ]
            expected = np.array(changes) / 2e-6
            assert_allclose(getattr(found, name) * column, expected, 1e-5, 1e-5 * found.velocity)


def test_a_kernel_per_km_integrates_to_the_layers_kernels():
    found = sensitivity(*LAYER, 5.0)
    for name, kernel in found.per_km.items():
        layers = getattr(found, name)
        assert_allclose(
            np.trapezoid(kernel, found.depth), layers.sum(), atol=0.01 * abs(layers).sum()
        )


def test_depth_range_of_a_love_wave_in_one_layer():
    found = sensitivity(*LAYER, 1.0, "love")
    k = 2 * np.pi / found.velocity
    nu = k * np.sqrt(found.velocity**2 - 1)
    # The kernel goes as k² cos²(nu z) + nu² sin²(nu z).
    for share in 0.2, 0.5:
        bottom = np.arcsin(np.sqrt((1 - share) * k**2 / (k**2 - nu**2))) / nu
        assert_allclose(found.depth_range(share), [0, bottom], rtol=2e-3)
    assert found.depth_range() == found.depth_range(0.2)
    assert np.isnan(found.depth_range(parameter="vp")).all()
    with pytest.raises(ValueError, match="between 0 and 1"):
        found.depth_range(20)
    with pytest.raises(ValueError, match="'vs', 'vp' or 'density'"):
        found.depth_range(parameter="thickness")


def test_depth_range_of_a_buried_channel_is_the_channel():
    found = sensitivity([3, 2], [7, 3, 8], [4, 1.6, 4.5], [2.8, 2.2, 3], 0.3, "love")
    top, bottom = found.depth_range()
    assert 3 < top < 3.5
    assert 4.5 < bottom < 5


def test_group_kernels_close_to_cut_off():
    cut_off = 4 * np.sqrt(1 - 1 / 9)
    arguments = (cut_off * (1 - 1e-3), "love", 1)
    thinner, thicker = (group_velocity([2 + h], *LAYER[1:], *arguments) for h in (-1e-6, 1e-6))
    found = sensitivity(*LAYER, *arguments, kind="group")
    assert_allclose(found.thickness[0], (thicker - thinner) / 2e-6, rtol=1e-3)
    with pytest.raises(ValueError, match="too near its cut-off"):
        sensitivity(*LAYER, cut_off * (1 - 1e-6), "love", 1, kind="group")
