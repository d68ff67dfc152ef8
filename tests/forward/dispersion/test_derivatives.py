"""The closed-form derivatives against the kernels, which integrate the eigenfunctions."""

import numpy as np
import pytest

from forward import dispersion
from forward.dispersion import chain

# Water, and a thin stiff layer over a softer one.
MODEL = np.array(
    [(1, 1.5, 0.1, 4, 0), (1.5, 3.5, 7, 5, 6.6), (0, 2, 4, 2.7, 3.8), (1.03, 2.1, 2.8, 2.4, 2.9)]
)


@pytest.mark.parametrize("water", [False, True])
@pytest.mark.parametrize(("wave", "code"), [("rayleigh", chain.RAYLEIGH), ("love", chain.LOVE)])
@pytest.mark.parametrize(("kind", "tolerance"), [("phase", 1e-7), ("group", 2e-3)])
@pytest.mark.parametrize(("mode", "longest"), [(0, 12), (1, 1.5)])
def test_derivatives_match_the_kernels(water, wave, code, kind, tolerance, mode, longest):
    layers, periods = chain.Layers(*MODEL[:, 1 - water :].copy()), np.geomspace(0.6, longest, 9)
    roots, found = dispersion.phase_velocity(*layers, periods, wave, mode), np.zeros((6, 4, 11))
    omega, work = 2 * np.pi / periods, chain.workspace(6)
    chain.derivatives(layers, omega, code, roots, kind == "group", found, work)
    for i in (0, 4, 8):
        kernels = dispersion.sensitivity(*layers, periods[i], wave, mode, kind=kind)
        expected = np.array([kernels.thickness, kernels.vp, kernels.vs, kernels.density]).T
        error = np.abs(found[: len(expected), :, i] - expected).max()
        assert error < tolerance * np.abs(expected).max()
