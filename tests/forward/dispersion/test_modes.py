import numpy as np
import pytest
from numpy.testing import assert_allclose

from forward.dispersion import eigenfunctions

CRUST = np.array([[1, 2, 4, 0], [3.5, 5.5, 5, 7], [2, 3.2, 2.8, 4], [2.2, 2.6, 2.5, 3]])


def test_rayleigh_wave_in_a_poisson_half_space():
    depths = np.array([3, 0, 0.5, 1, 40, 1e9])
    e = eigenfunctions([], np.sqrt(3), 1, 2, 2.0, depths=depths)
    c2 = 2 - 2 / np.sqrt(3)
    k, r, s = np.pi / np.sqrt(c2), np.sqrt(1 - c2 / 3), np.sqrt(1 - c2)
    p_part, s_part = np.exp(-r * k * depths), np.exp(-s * k * depths)
    horizontal = p_part - (1 - c2 / 2) * s_part
    vertical = r * (s_part / (1 - c2 / 2) - p_part)
    peak = np.hypot(horizontal, vertical)[1]
    assert_allclose([e.horizontal, e.vertical], [horizontal / peak, vertical / peak], rtol=1e-6)


@pytest.mark.parametrize("mode", [0, 1, 4])
def test_love_wave_in_one_layer(mode):
    e = eigenfunctions([2], [2, 6], [1, 3], [2, 2.5], 0.5, "love", mode)
    c, omega = e.phase_velocity, 4 * np.pi
    inside, below = omega * np.sqrt(1 - 1 / c**2), omega * np.sqrt(1 / c**2 - 1 / 9)
    expected = np.cos(inside * np.minimum(e.depth, 2)) * np.exp(-below * np.maximum(e.depth - 2, 0))
    assert_allclose(e.horizontal, expected, atol=1e-7)
    layer = e.depth <= 2
    assert_allclose(
        e.shear_traction[layer], -2 * inside * np.sin(inside * e.depth[layer]), atol=1e-6
    )
    assert not e.vertical.any()


@pytest.mark.parametrize("mode", [0, 1])
def test_rayleigh_tractions_follow_from_the_displacements(mode):
    depths = np.array([0.5, 2.0, 5.0, 9.0])
    above, e, below = (
        eigenfunctions(*CRUST, 1.5, mode=mode, depths=depths + shift) for shift in (-1e-3, 0, 1e-3)
    )
    du, dw = (below.horizontal - above.horizontal) / 2e-3, (below.vertical - above.vertical) / 2e-3
    _, vp, vs, rho = CRUST
    k = 2 * np.pi / (1.5 * e.phase_velocity)
    assert_allclose(e.shear_traction, rho * vs**2 * (du + k * e.vertical), rtol=1e-4)
    normal = rho * (vp**2 * dw - (vp**2 - 2 * vs**2) * k * e.horizontal)
    assert_allclose(e.normal_traction, normal, rtol=1e-4)


@pytest.mark.parametrize("period", [0.3, 3.0])
def test_the_sea_has_a_free_surface_and_follows_its_floor(period):
    model = np.column_stack([[1.2, 1.5, 0, 1.03], CRUST])
    e = eigenfunctions(*model, period, depths=[0, 1.2 - 1e-9, 1.2])
    assert e.normal_traction[0] == 0
    assert_allclose(e.shear_traction, 0, atol=1e-6)
    assert_allclose(e.vertical[1], e.vertical[2], rtol=1e-6)
    assert_allclose(e.normal_traction[1], e.normal_traction[2], rtol=1e-6)
