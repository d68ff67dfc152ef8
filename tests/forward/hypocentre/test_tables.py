import numba
import numpy as np
import pytest

from forward.hypocentre import (
    first_arrival_times,
    gradient_tables,
    grid_tables,
    layered_tables,
    time_and_gradient_at,
    time_at,
    times_at,
)

TOPS, VP = [0, 1.3, 3, 9.7, 14, 30], np.array([3.0, 4.5, 6.0, 5.6, 6.6, 8.0])
# On a volcano, down a borehole, on the sea floor, and far away.
STATIONS = np.array([(0.3, 1.1, -3.0), (8, -5, 0.8), (-12, 9, 3.4), (210, 40, -0.2)])
BOX = np.array([(-20, 20), (-15, 25), (-3.2, 35)])
GRADIENT = np.array([0.01, -0.02, 0.05])


def hypocentres(box=BOX, count=400):
    return np.random.default_rng(1).uniform(*box.T, (count, 3))


def look_up(tables, index, points):
    return np.array([time_at(tables, index, *point) for point in points])


def exact(depths, velocity, station, points, **options):
    distance = np.hypot(*(points - station)[:, :2].T)
    return first_arrival_times(depths, velocity, distance, points[:, 2], station[2], **options)


@pytest.fixture(scope="module")
def layered():
    return layered_tables(TOPS, [VP, VP / 1.75], STATIONS, BOX)


@pytest.fixture(scope="module")
def volume():
    origin = np.array([-30, -25, -4])
    velocity = 5 + (np.moveaxis(np.indices((31, 31, 45)), 0, -1) * (2, 2, 1) + origin) @ GRADIENT
    return grid_tables([velocity, velocity / 2], (2, 2, 1), origin, STATIONS[:3], BOX, threads=2)


@pytest.mark.parametrize("earth_flattening", [False, True])
@pytest.mark.parametrize("gradient", [False, True])
def test_tables_match_direct_times(gradient, earth_flattening):
    velocity = [VP, VP / 1.75]
    tables = (gradient_tables if gradient else layered_tables)(
        TOPS, velocity, STATIONS, BOX, earth_flattening=earth_flattening
    )
    points = hypocentres()
    for index in range(8):
        phase, station = divmod(index, 4)
        error = look_up(tables, index, points) - exact(
            TOPS,
            velocity[phase],
            STATIONS[station],
            points,
            gradient=gradient,
            earth_flattening=earth_flattening,
        )
        assert np.sqrt(np.mean(error**2)) < 0.002
        assert np.abs(error).max() < 0.02


def test_times_are_accurate_beside_a_station(layered):
    for index, station in enumerate(STATIONS[:3]):
        points = np.vstack([station, hypocentres(station[:, None] + [-0.2, 0.2])])
        error = look_up(layered, index, points) - exact(TOPS, VP, station, points)
        assert np.abs(error).max() < 0.001


def test_a_mine_sized_network_gets_finer_tables():
    tops, station, box = np.array(TOPS) / 100, STATIONS[1] / 100, BOX / 100
    points = hypocentres(box)
    tables = layered_tables(tops, VP, [station], box)
    assert np.abs(look_up(tables, 0, points) - exact(tops, VP, station, points)).max() < 2e-4


def test_a_volume_matches_an_oblique_gradient(volume):
    points, g = hypocentres(), np.linalg.norm(GRADIENT)
    for index, station in enumerate(STATIONS[:3]):
        ends = (5 + points @ GRADIENT) * (5 + station @ GRADIENT)
        times = np.arccosh(1 + g * g * ((points - station) ** 2).sum(axis=1) / (2 * ends)) / g
        np.testing.assert_allclose(look_up(volume, index, points), times, atol=0.001)
        np.testing.assert_allclose(look_up(volume, index + 3, points), 2 * times, atol=0.002)


@pytest.mark.parametrize("earth_flattening", [False, True])
def test_a_volume_continues_to_stations_and_hypocentres_beyond_it(earth_flattening):
    depths = np.arange(0, 61.0)
    velocity = 5 + 0.03 * depths
    grid = np.broadcast_to(velocity, (3, 3, 61))
    tables = grid_tables(
        grid, (5, 5, 1), (0, 0, 0), STATIONS[::3], BOX, earth_flattening=earth_flattening
    )
    points = hypocentres()
    for index, station in enumerate(STATIONS[::3]):
        times = exact(
            depths, velocity, station, points, gradient=True, earth_flattening=earth_flattening
        )
        np.testing.assert_allclose(look_up(tables, index, points), times, atol=0.005)


def test_every_kind_has_one_compiled_type(layered, volume):
    assert numba.typeof(layered) == numba.typeof(volume)
    assert all(field.flags.c_contiguous for field in volume if isinstance(field, np.ndarray))


@pytest.mark.parametrize("kind", ["layered", "volume"])
def test_the_look_ups_agree_with_each_other(kind, request):
    tables, indices, out = request.getfixturevalue(kind), np.array([4, 0, 2, 2]), np.empty(4)
    for point in hypocentres(count=50):
        times_at(tables, indices, *point, out)
        np.testing.assert_allclose(out, [time_at(tables, n, *point) for n in indices], rtol=1e-13)
        time, *gradient = time_and_gradient_at(tables, 4, *point)
        steps = 1e-6 * np.eye(3)
        difference = look_up(tables, 4, point + steps) - look_up(tables, 4, point - steps)
        assert time == pytest.approx(out[0])
        np.testing.assert_allclose(gradient, difference / 2e-6, atol=1e-6)
    assert time_and_gradient_at(tables, 0, *STATIONS[0]) == (0, 0, 0, 0)


@pytest.mark.parametrize("kind", ["layered", "volume"])
def test_look_ups_outside_the_box_are_safe(kind, request):
    tables = request.getfixturevalue(kind)
    for point in [(1e6, 0, 0), (-1e6, -1e6, -1e6), (1e6, 1e6, 1e6)]:
        assert 0.1 < time_at(tables, 1, *np.array(point)) / np.linalg.norm(point) < 0.4
    assert np.isnan(time_at(tables, 1, np.nan, np.nan, np.nan))
    assert time_at(tables, 1, np.inf, 0.0, np.inf) == np.inf


def test_best_fitting_depths_do_not_gather_on_the_nodes(layered):
    """Exact times from depths between nodes are best fitted at those depths."""
    trials = np.column_stack([np.full((1001, 2), 2.0), np.linspace(5, 6, 1001)])
    predicted = np.array([look_up(layered, n, trials) for n in range(3)]).T
    observed = np.array([exact(TOPS, VP, station, trials[::37]) for station in STATIONS[:3]]).T
    best = np.var(predicted - observed[:, None], axis=-1).argmin(axis=1)
    assert np.abs(trials[best, 2] - trials[::37, 2]).max() < 0.005


def test_stations_at_one_depth_share_a_table_unless_one_is_on_the_sea_floor():
    stations, model = np.array([(0, 0, 3.4), (5, 5, 3.4), (5, 5, 3.4)]), ([0, 2], [6, 3])
    tables = layered_tables(*model, stations, BOX, sea_floor=[False, False, True])
    assert tables.offsets[0] == tables.offsets[1] != tables.offsets[2]
    points = hypocentres()
    for index in range(3):
        times = exact(*model, stations[index], points, sea_floor=index == 2)
        assert np.median(np.abs(look_up(tables, index, points) - times)) < 0.001


def test_phases_pick_one_table_for_each_row(layered):
    tables = layered_tables(TOPS, [VP, VP / 1.75], STATIONS[[2, 0]], BOX, phases=[1, 0])
    points = hypocentres(count=5)
    np.testing.assert_allclose(look_up(tables, 0, points), look_up(layered, 6, points))
    np.testing.assert_allclose(look_up(tables, 1, points), look_up(layered, 0, points))


def test_tables_coarsen_to_fit_their_memory(layered):
    assert layered.coarsening == 1
    points = hypocentres()
    for tables, model in [
        (layered_tables(TOPS, VP, STATIONS[:2], BOX, max_megabytes=0.1), (TOPS, VP)),
        (
            grid_tables(np.full((2, 2, 2), 5), 9, (0, 0, 0), STATIONS[:2], BOX, max_megabytes=0.1),
            ([0], [5]),
        ),
    ]:
        assert 0.07e6 < tables.values.nbytes <= 0.1e6
        assert tables.coarsening > 1
        times = exact(*model, STATIONS[1], points)
        np.testing.assert_allclose(look_up(tables, 1, points), times, atol=0.02)


def test_a_fixed_depth_is_a_box():
    tables = layered_tables([0], [5], [(0, 0, 0)], [(0, 9), (0, 9), (4, 4)])
    assert time_at(tables, 0, 3.0, 0.0, 4.0) == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stations": [(0, 0, -1500)]}, "elevation of 1,500 m is -1.5"),
        ({"stations": [(0, 0, 350)]}, "km below sea level"),
        ({"stations": [(520_000, 6_100_000, 0)]}, "x and y are in km"),
        ({"stations": [(0, 0)]}, r"\(n, 3\)"),
        ({"box": BOX[:, ::-1]}, "lesser of each pair first"),
        ({"box": [(0, 1), (0, 1), (0, 9000)]}, "box has a depth"),
        ({"phases": [0, 0, 1, 0]}, "from 0 to 0"),
        ({"sea_floor": [True]}, "sea_floor"),
        ({"max_megabytes": 0}, "max_megabytes"),
    ],
)
def test_bad_requests_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        layered_tables(TOPS, VP, **{"stations": STATIONS, "box": BOX, **change})


def test_bad_volumes_are_named():
    with pytest.raises(ValueError, match=r"\(x, y, z\)"):
        grid_tables(np.ones((3, 3)), 1, (0, 0, 0), STATIONS, BOX)
    with pytest.raises(ValueError, match="origin"):
        grid_tables(np.ones((3, 3, 3)), 1, (0, 0), STATIONS, BOX)
    with pytest.raises(ValueError, match="farthest stations"):
        grid_tables(np.ones((3, 3, 3)), 0.01, (0, 0, 0), STATIONS, BOX)
