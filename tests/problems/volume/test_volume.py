"""Synthetic paths over two halves, the western one slow near the surface."""

import dataclasses
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import xarray as xr
from harness import assert_mean, sample

import bayes_seis as bs
from bayes_seis import cli
from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.engine.chain import Chain, Program
from bayes_seis.posterior.map_grid import MapGrid
from bayes_seis.problems.volume import maps, nodes
from bayes_seis.problems.volume.curves import NodeCurves, Selection
from bayes_seis.problems.volume.surface import heights_from
from forward import dispersion

FRAME = LocalFrame(-38.7, -71.7)
PRIOR = bs.ProfilePrior((1.5, 4.0), 6, (2, 3), 1.75, "berteussen", increasing=True)
MAPS = {"prior": bs.GaussianFieldPrior(25, 0.1), "grid": 6, "noise": "fixed"}
ARGUMENTS = {"spacing": 12, "maps": MAPS, "seed": 1, "threads": 1, "synthetic": True}
SHORT = ARGUMENTS | {"max_steps": 400}
short_run = pytest.mark.filterwarnings("ignore::bayes_seis.errors.ConvergenceWarning")


def curve(vs, periods, wave="rayleigh", thickness=(2.0, 0.0)):
    vs = np.array(vs)
    return dispersion.phase_velocity(thickness, 1.75 * vs, vs, 0.77 + 0.56 * vs, periods, wave)


def top_vs(x):
    return 2.25 + 0.25 * np.tanh(x / 4)


@pytest.fixture(scope="module")
def paths():
    """Rayleigh waves between 16 stations, and Love waves at other periods in the west alone."""
    rng, parts = np.random.default_rng(1), []
    x, y = np.mgrid[-15:16:10, -15:16:10].reshape(2, -1) + rng.uniform(-2, 2, (2, 16))
    (latitude, longitude), axis = FRAME.to_geographic(x, y), np.linspace(-18, 18, 37)
    for wave, periods, count in (("rayleigh", [1.5, 3, 5], 16), ("love", [2, 4], 8)):
        i, j = np.triu_indices(count, 1)
        local = np.array([curve([top_vs(east), 3.3], periods, wave) for east in axis])
        for period, velocity in zip(periods, local.T, strict=True):
            slowness = np.interp(np.linspace(x[i], x[j], 50), axis, 1 / velocity).mean(axis=0)
            observed = 1 / slowness + 0.03 * rng.standard_normal(len(i))
            ends = latitude[i], longitude[i], latitude[j], longitude[j]
            heights = {"elevation_1_m": 1000 + 50 * x[i], "elevation_2_m": 1000 + 50 * x[j]}
            parts.append(bs.Paths(*ends, period, observed, 0.03, wave=wave, **heights))
    return sum(parts[1:], parts[0])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("volume")


@pytest.fixture(scope="module")
def volume(paths, folder):
    result = bs.invert_volume(paths, PRIOR, checkpoint=folder / "run", **ARGUMENTS)
    result.save(folder / "volume.nc")
    return bs.load(folder / "volume.nc")


def test_the_two_halves_are_recovered(volume):
    table = volume.node_table()
    assert volume.converged
    assert len(table) >= 6
    assert (table["r_hat"] < 1.01).all()
    assert (table["ess"] > 400).all()
    level = volume.slice(0.5)
    x = FRAME.to_xy(level["latitude"], level["longitude"])[0]
    assert abs((level["mean"] - top_vs(x)) / level["std"]).max() < 3
    assert level["mean"].where(x > 6).min() > level["mean"].where(x < -6).max() + 0.25
    assert volume.slice(5)["mean"].mean() == pytest.approx(3.3, abs=0.15)


def test_love_waves_are_used_only_where_they_run(volume):
    used = volume.observed_data["velocity"].notnull()
    love = used.sel(map=used["wave"] == "love").any("map")
    assert love.any()
    assert not love.where(love["x"] > 3, False).any()
    assert used.where(used["x"] > 3, False).any()
    residual = (
        volume.predicted["velocity"].mean(("chain", "draw")) - volume.observed_data["velocity"]
    )
    assert residual.notnull().equals(used)
    assert abs(residual / volume.constant_data["sigma"]).max() < 3


def test_a_saved_volume_summarises_draws_and_opens_in_arviz(volume, folder):
    import arviz

    assert arviz.from_netcdf(folder / "volume.nc").posterior["vs"].shape == volume["vs"].shape
    assert "two steps" in volume.attrs["approximations"]
    assert volume.summary()["sd"].values == pytest.approx(
        volume.statistics()["std"].mean(("y", "x")).values, rel=0.1
    )
    row = volume.node_table().iloc[2]
    own = volume.node(row["latitude"] + 0.01, row["longitude"]).summary()
    assert own["r_hat"].max() == pytest.approx(row["r_hat"])
    assert volume.plot_nodes().figure.get_suptitle() == "Synthetic data"
    assert len(volume._scalars(8)) > 3
    with pytest.raises(bs.InputError, match="km away"):
        volume.node(-30, -71.7)


def test_a_failed_node_costs_nothing_else_and_is_run_again(paths, volume, folder, monkeypatch):
    next(folder.glob("run/nodes-*/nodes-2.checkpoint")).unlink()
    calls, run = [], nodes.run

    def fails_once(*arguments):
        calls.append(1)
        return run(*arguments) if len(calls) > 1 else 1 / 0

    monkeypatch.setattr(nodes, "run", fails_once)
    monkeypatch.setattr(maps, "invert_map", None)
    with pytest.warns(bs.ConvergenceWarning, match=r"1 of the \d+ nodes failed.*ZeroDivision"):
        broken = bs.invert_volume(paths, PRIOR, checkpoint=folder / "run", **ARGUMENTS)
    good = broken.nodes["status"] != "failed"
    assert broken["vs"].equals(volume["vs"].where(good))
    mended = bs.invert_volume(paths, PRIOR, checkpoint=folder / "run", **ARGUMENTS)
    assert mended["vs"].equals(volume["vs"])
    assert len(calls) == 2


@short_run
def test_a_checkpoint_lends_its_maps_to_another_prior_but_not_to_other_paths(paths, volume, folder):
    narrow = dataclasses.replace(PRIOR, vs=(1.5, 3.0))
    other = bs.invert_volume(paths, narrow, checkpoint=folder / "run", **SHORT)
    assert other.maps.equals(volume.maps)
    assert other["vs"].max() <= 3
    with pytest.raises(bs.InputError, match="other data"):
        bs.invert_volume(paths[1:], PRIOR, checkpoint=folder / "run", **ARGUMENTS)


@short_run
def test_workers_do_not_change_the_draws(paths):
    alone = bs.invert_volume(paths, PRIOR, **SHORT)
    assert "nodes did not converge (at latitude" in alone.verdict
    assert bs.invert_volume(paths, PRIOR, **SHORT | {"threads": 3})["vs"].equals(alone["vs"])
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert bs.invert_volume(paths, PRIOR, executor=pool, **SHORT)["vs"].equals(alone["vs"])


def test_a_prior_that_cannot_fit_is_pointed_out(paths):
    slow = dataclasses.replace(PRIOR, vs=(1.5, 2.2))
    with pytest.warns(bs.ConvergenceWarning, match=r"POOR FIT.*bound of 2\.2 km/s"):
        bs.invert_volume(paths, slow, noise="fixed", **SHORT)


@short_run
def test_sea_level_shifts_each_profile_by_its_elevation(paths):
    result = bs.invert_volume(paths, PRIOR, datum="sea level", depths=[3, -1, 0.5], **SHORT)
    ground = result.nodes["elevation"]
    x = FRAME.to_xy(ground["latitude"], ground["longitude"])[0]
    assert abs(ground - 1000 - 50 * x).where(abs(x) < 12).max() < 100
    inverted = result.nodes["periods"] > 0
    assert (
        result["vs"][0, 0, 0].notnull().values.tolist()
        == (inverted & (ground >= 1000)).values.tolist()
    )
    layer = (result.models["top"] <= 0.5 + ground / 1000).sum("layer") - 1
    expected = result.models["vs"].isel(layer=layer.clip(0))
    assert abs(result["vs"].sel(depth=0.5) - expected).max() == 0


@short_run
def test_maps_made_beforehand_serve_too(paths):
    options = MAPS | {"grid": MapGrid.around(paths, 6), "max_steps": 400, "threads": 1, "seed": 1}
    made = [bs.invert_map(paths, period, **options) for period in (5, 1.5, 3)]
    region = -71.9, -71.7, -39, -38
    result = bs.invert_volume(made, PRIOR, region=region, spacing=12, max_steps=400, threads=1)
    assert result.maps["mean"].values[2].tolist() == made[0].maps["mean"].values.tolist()
    assert result.node_table()["longitude"].max() <= -71.7
    with pytest.raises(bs.InputError, match="same wave, kind and period"):
        bs.invert_volume([*made, made[0]])


def test_the_command_writes_result_figure_and_exports(paths, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    paths.select(wave="rayleigh").to_dataframe().to_csv("paths.csv", index=False)
    paths.select(wave="love").to_dataframe().drop(columns="wave").to_csv("tt.csv", index=False)
    words = "volume paths.csv --love tt.csv --increasing --spacing 12 --map-spacing 6 --sea-level"
    words += " --max-steps 400 --threads 1 --seed 1 --vtk a.vtk --gmt"
    assert cli.main([*words.split(), "tt.csv"]) == 2
    assert cli.main([*words.split(), "a.nc"]) == 3
    assert "regional vs[" in capsys.readouterr().out
    assert bs.load("paths.nc").maps["wave"].values.tolist() == ["love"] * 2 + ["rayleigh"] * 3
    assert {"paths.png", "a.vtk", "a.nc"} < {file.name for file in tmp_path.iterdir()}


def test_a_node_with_correlated_errors_matches_integration_on_a_grid():
    periods, sigma, length = np.array([1.0, 1.3, 3.0, 4.0]), 0.08, 0.7
    observed = curve([2.2, 3.3], periods) + np.array([0.05, 0.1, -0.05, 0.0])
    layers = [bs.FixedLayer((1.8, 2.8), thickness=2.0), bs.FixedLayer(3.3)]
    prior = bs.ProfilePrior(None, 4, layers, 1.75, "berteussen", increasing=True)
    node = nodes.Node([bs.DispersionCurve(periods, observed, sigma)], [length], np.ones(1))
    draws = sample(nodes.NodeProblem(node, nodes.Recipe(prior, "fixed", False, 5, 1, {})))
    covariance = sigma**2 * np.exp(-abs(np.log(periods[:, None] / periods)) / length)
    vs = np.linspace(1.8, 2.8, 201)
    misfit = observed - np.array([curve([top, 3.3], periods) for top in vs])
    weight = np.exp(-0.5 * (misfit * np.linalg.solve(covariance, misfit.T).T).sum(axis=1))
    mean = np.average(vs, weights=weight)
    assert_mean(draws.quantities["vs_1"], mean)
    assert_mean(
        (draws.quantities["vs_1"] - mean) ** 2, np.average((vs - mean) ** 2, weights=weight)
    )


def test_a_wave_trapped_at_another_nodes_period_is_excluded_here_too():
    prior = dataclasses.replace(PRIOR, increasing=False)
    node = nodes.Node([bs.DispersionCurve([20, 30], [3.3, 3.4], 0.1)], [1.0], np.ones(1))

    def log_posterior(*surveyed):
        recipe = nodes.Recipe(prior, "fixed", False, 5, 1, {"rayleigh": surveyed})
        chain = Chain(Program(nodes.NodeProblem(node, recipe)), 0, 0, 1, 2)
        return chain.evaluate(np.empty(0), np.array([[[0, 3, 5], [3.5, 1.6, 3.9]]]), np.array([3]))

    assert log_posterior(20, 30, 40) == log_posterior(20, 30) > -np.inf
    assert log_posterior(0.5, 20, 30) == -np.inf


def invented_maps(correlation, waves=("rayleigh",)):
    """Eight periods a wave, whose residuals and structure are autoregressions that waves share."""
    rng, periods = np.random.default_rng(2), 1.3 ** np.arange(8)
    lags = abs(np.arange(8) - np.arange(8)[:, None])
    residuals = rng.multivariate_normal(np.zeros(8), correlation**lags, 4600).T
    ends, shape = rng.uniform(size=(3000, 4)), (40, 40)
    results = [
        {
            "mean": 3 + 0.1 * residual[3000:].reshape(shape),
            "std": np.full(shape, 0.1),
            "resolved": np.ones(shape, bool),
            "ray_count": np.full(shape, 10),
            "ends": ends if k % 2 else np.roll(ends, 2, axis=1),
            "residual": residual[:3000],
        }
        for _ in waves
        for k, residual in enumerate(residuals)
    ]
    labels = [maps.Label(wave, "phase", period) for wave in waves for period in periods]
    return maps.Maps(MapGrid(FRAME, 0.0, 0.0, 1.0, shape), labels, results)


def test_the_correlation_of_errors_is_estimated_and_shared_errors_count_once():
    rule = Selection(1.0, None, 2, None, 0.005)
    (length,) = NodeCurves.of(invented_maps(0.8), rule).lengths
    assert np.exp(-np.log(1.3) / length) == pytest.approx(0.8, abs=0.03)
    assert NodeCurves.of(invented_maps(0.0), rule).lengths[0] < np.log(1.3) / np.log(10)
    twice = invented_maps(0.8, ("love", "rayleigh"))
    for result in twice.results[:8]:
        result["resolved"][0, 0] = False
    sigma = NodeCurves.of(twice, rule).sigma
    assert sigma[-1, 0, :2] == pytest.approx([0.1, 0.1 * 2**0.5], rel=1e-3)


def test_the_rule_for_nodes_and_periods():
    found = invented_maps(0.0)
    for k, result in enumerate(found.results):
        result["resolved"][0, :3] = k < 3, k < 4, False
        result["std"][0, 2] = 0.001
        result["ray_count"][10:15] = 1
    data = NodeCurves.of(found, Selection(1.0, None, 2, None, 0.005))
    periods = np.isfinite(data.velocity).sum(axis=0)
    assert periods[0, :4].tolist() == [0, 4, 8, 8]
    assert periods[10:15, 5].tolist() == [8, 0, 0, 0, 8]
    assert data.sigma[:, 0, 2] == pytest.approx(0.005 * data.velocity[:, 0, 2])
    assert 100 < len(NodeCurves.of(found, Selection(None, None, 2, None, 0)).nodes) <= 200


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_an_elevation_grid_is_smoothed_however_it_was_saved(tmp_path, engine):
    latitude, longitude = np.linspace(-38.4, -39, 121), np.linspace(287.9, 288.7, 161)
    x, y = FRAME.to_xy(latitude, longitude[:, None])
    metres = 1000 + 20 * y + 500 * np.cos(x / 2)
    grid = xr.DataArray(metres / 1000, {"Lon": longitude, "Lat": latitude}, name="z")
    grid.assign_attrs(units="km").to_netcdf(tmp_path / "dem.grd", engine=engine)
    points = MapGrid(FRAME, -6.0, -6.0, 3.0, (5, 5))
    exact = 1000 + 20 * points.y[:, None] + 500 * np.exp(-0.5) * np.cos(points.x / 2)
    assert heights_from(tmp_path / "dem.grd", None).on(points, 2.0) == pytest.approx(exact, abs=8)
    with pytest.raises(bs.InputError, match="-32768 m, which is no elevation"):
        heights_from(grid.where(grid < 1.9, -32768), None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"datum": "geoid"}, "'surface' or 'sea level'"),
        ({"depths": [-1, 2]}, "positive down"),
        ({"spacing": -2}, "spacing is -2"),
        ({"min_error_fraction": 2}, "not a percentage"),
        ({"region": (-39, -38, -72, -71)}, "no node lies in the region"),
        ({"region": (1, 2)}, "west, east, south, north"),
        ({"maps": {"damping": 1}}, "any of prior, grid"),
        ({"prior": bs.VoronoiPrior()}, "the maps' prior goes in"),
        ({"elevation": "absent.nc"}, "no such file"),
        ({"elevation": __file__}, "not a NetCDF grid"),
        ({"checkpoint": __file__}, "this checkpoint is a folder"),
    ],
)
def test_bad_arguments_are_refused_before_any_map(paths, monkeypatch, arguments, message):
    monkeypatch.setattr(maps, "invert_map", None)
    with pytest.raises(bs.InputError, match=message):
        bs.invert_volume(paths, **arguments)


def test_too_few_periods_or_paths_are_named(paths):
    with pytest.raises(bs.InputError, match="needs 3 to 200 periods"):
        bs.invert_volume(paths.select(wave="love"))
    with pytest.warns(bs.DataWarning, match="1 of the 417 paths are left out"):
        assert len(maps.split(paths + bs.Paths(-38.7, -71.7, -38.6, -71.6, 9.0, 3.0))) == 5
