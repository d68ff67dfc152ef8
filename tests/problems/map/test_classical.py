"""Least squares and resolution tests, on synthetic surveys."""

import numpy as np
import pytest

import bayes_seis as bs
from tests.problems.map.surveys import halves, on_nodes, survey


def test_least_squares_solves_the_stacked_system():
    paths = survey(stations=9)
    found = bs.least_squares_map(paths, smoothing=0.7, damping=0.4, grid=10.0, reference=3.0)
    grid = bs.MapGrid.around(paths, 10.0)
    matrix = grid.rays(paths).lengths.toarray() / 3
    unit = np.eye(matrix.shape[1]).reshape(*grid.shape, -1)
    penalty = [np.diff(unit, axis=0), np.diff(unit, axis=1), 0.4 * unit]
    weight = 0.7 * np.sqrt(
        (matrix**2).sum(axis=0)[found.maps["ray_count"].values.ravel() > 0].mean()
    )
    system = np.vstack([matrix, *(weight * rows.reshape(-1, matrix.shape[1]) for rows in penalty)])
    right = np.zeros(len(system))
    right[: len(paths)] = paths.travel_time_s - paths.distance_km / 3
    expected = 3 / (1 + np.linalg.lstsq(system, right)[0])
    assert found.maps["velocity"].values.ravel() == pytest.approx(expected, rel=1e-4)


def test_the_corner_of_the_l_curve_is_near_the_best_map(tmp_path):
    paths = survey(stations=24, sigma=0.2)

    def error(found):
        truth = on_nodes(halves, bs.MapGrid.of(found.maps))
        return float((found.maps["velocity"] - truth).where(found.maps["ray_count"] > 4).std())

    corner = bs.least_squares_map(paths, synthetic=True)
    errors = [error(bs.least_squares_map(paths, smoothing=s)) for s in np.geomspace(0.01, 100, 9)]
    assert error(corner) < 1.3 * min(errors) < 0.5 * min(errors[0], errors[-1])
    assert (np.diff(corner.l_curve["rms"]) > 0).all()
    assert "Synthetic" in corner.plot(tmp_path / "map.png").figure.get_suptitle()


@pytest.mark.parametrize("rays", ["straight", "bent"])
def test_beyond_the_grid_paths_travel_at_the_reference(rays):
    paths = survey(stations=9)
    found = bs.least_squares_map(paths, smoothing=1, reference=2.5, grid=5.0, rays=rays)
    beside = bs.Paths(-38.0, [-72.0], -38.0, -71.4, 4.0, 3.0)
    with pytest.warns(bs.DataWarning, match="1 of the paths leave .* row 36"):
        times = found.predict(paths + beside)
    assert times[:-1] == pytest.approx(found.predict(paths))
    assert times[-1] == pytest.approx(beside.distance_km[0] / 2.5, rel=1e-3)
    with pytest.raises(bs.InputError, match="check their coordinates"):
        found.predict(bs.Paths(38.0, [-72.0], 38.0, -71.4, 4.0, 3.0))


@pytest.mark.parametrize("pattern", ["checkerboard", "spikes"])
def test_large_patterns_are_recovered_and_small_ones_are_not(pattern):
    options = {"pattern": pattern, "method": "least squares", "smoothing": 0.3, "sigma": 0.02}
    large, small = (
        bs.map_resolution_test(survey(), size=s, seed=1, grid=3.0, **options) for s in (24, 3)
    )
    assert large.correlation > 0.8 > 0.6 > small.correlation
    assert np.ptp(large.maps["truth"].values) / large.maps.attrs["reference"] >= 0.0499
    assert "Synthetic" in large.plot().figure.get_suptitle()


@pytest.mark.filterwarnings("ignore::bayes_seis.ConvergenceWarning")
def test_a_posterior_test_gives_coverage_and_leaves_the_paths_alone():
    paths = survey()
    before = paths.velocity_km_s.copy()
    test = bs.map_resolution_test(paths, size=30, grid=5.0, seed=1, chains=2, max_steps=40_000)
    assert test.correlation > 0.8
    assert 0.7 < test.coverage <= 1
    assert test.result.attrs["synthetic"]
    assert (paths.velocity_km_s == before).all()


@pytest.mark.parametrize(
    "wrong", [{"amplitude": 5}, {"size": 1e4}, {"pattern": "x"}, {"method": "x"}]
)
def test_refusals(wrong):
    with pytest.raises(bs.InputError, match=next(iter(wrong))):
        bs.map_resolution_test(survey(stations=5), **wrong)
