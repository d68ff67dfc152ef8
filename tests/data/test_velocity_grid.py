import numpy as np
import pytest

from bayes_seis import InputError
from bayes_seis.data.velocity_grid import VelocityGrid

AXES = [-10, -2, 0, 10], [-5, 5], [0, 1, 8]


def test_slowness_is_linear_between_nodes_and_the_edges_continue():
    east, _, depth = np.meshgrid(*AXES, indexing="ij")
    grid = VelocityGrid((10, 20), *AXES, 1 / (0.2 + 0.002 * east - 0.005 * depth), vp_vs=2)
    place = grid.frame.to_geographic([4, 50], [1, 0])
    for model in (grid, grid.evenly_spaced()):
        np.testing.assert_allclose(1 / model.at(*place, [3, -2]), [0.193, 0.22])
        np.testing.assert_allclose(model.at(*place, 3, "S"), model.at(*place, 3) / 2)
    assert np.ptp(np.diff(grid.evenly_spaced().east_km)) < 1e-9


def test_a_model_on_meridians_and_parallels_may_cross_the_antimeridian():
    east, north, _ = np.meshgrid([-0.5, 0, 0.5], [-1, 0, 1], [0, 9], indexing="ij")
    vp = 1 / (0.2 + 0.02 * east + 0.01 * north)
    grid = VelocityGrid.from_geographic([179.5, 180, -179.5], [51, 52, 53], [0, 9], vp)
    assert 1 / grid.at(52.4, -179.8, 3) == pytest.approx(0.208, abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*AXES, np.full((3, 2, 4), 5.0)), r"\(east, north, depth\) make \(4, 2, 3\)"),
        ((*AXES, 5000), "m/s"),
        ((*AXES, np.nan), r"node \(0, 0, 0\)"),
        ((*AXES, 3, 5), "swapped"),
        ((*AXES[:2], [0, 8000], 5), "metres"),
        ((*AXES[:2], [0, -8], 5), "rising"),
    ],
)
def test_bad_grids_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        VelocityGrid((10, 20), *arguments)
