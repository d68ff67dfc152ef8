import arviz
import numpy as np
import obspy
import pytest
from quakes import CENTRE, ORIGIN, stations_at
from tomograms import (
    EVENTS,
    PLACES,
    RATIO,
    SIGMA,
    SURFACE,
    TILTED,
    VOLUME,
    picks_in,
    solution,
    survey_of,
    tilt,
)

import bayes_seis as bs
from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.posterior import assemble, tomography_plane
from bayes_seis.problems.tomography.groups import Draws, result_groups
from bayes_seis.problems.tomography.synthetic import on_nodes

FRAME, SECOND = LocalFrame(*CENTRE), np.timedelta64(1, "s")
SPREAD = np.array([0.1, 0.2, 0.4, 0.03])
STATED, FOUND = 0.1, 0.05  # The P delays of station 0.


def late_picks():
    late = np.zeros((40, 16, 2))
    late[:, 0, 0] = STATED + FOUND
    return picks_in(TILTED, late=late.ravel())


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Invented draws about the truth, saved and loaded. Event 39 and station 15 are not used."""
    picks, rng = late_picks(), np.random.default_rng(0)
    used = (picks.station != "ST15") & ((picks.event != "39") | (picks.station == "ST1"))
    stations = stations_at(np.vstack([PLACES, (50, 0, 0)]), delay_p=np.eye(17)[0] * STATED)
    survey = survey_of(picks[used], stations)
    mean = on_nodes(tilt, survey.grid)
    origins = (ORIGIN.astype(int) - survey.arrivals.reference[:39]) / 1e9 + 60 * np.arange(39)
    truth, errors = np.column_stack([EVENTS[:39], origins]), rng.normal(0, SPREAD, (4, 500, 39, 4))
    errors -= errors.mean(axis=(0, 1))
    errors[..., 5, 0] += 3  # As when draws are folded back into the volume.
    delays = np.zeros((4, 500, 17, 2))
    delays[:, :, 0, 0] = FOUND
    fits = np.zeros((4, 2, len(survey.time)))
    draws = Draws(
        fields=(mean + 0.01 * rng.standard_normal((4, 25, *mean.shape))).astype(np.float32),
        kept=np.arange(0, 500, 20),
        hypocentres=truth + errors,
        mean=mean,
        std=np.broadcast_to(0.01 * np.sqrt([1, 2, 1])[:, None, None, None], (3, *mean.shape[1:])),
        prior_std=np.where(survey.grid.depth > 10, 0.011, 0.05)[:, None, None],
        scale=survey.sigma,
        parameters={"noise_p": rng.normal(1, 0.1, (4, 500))},
        delays=delays,
        residuals=fits,
        log_likelihood=fits,
    )
    groups = result_groups(survey, survey.linearise(mean, truth, relocate=False), draws, 400)
    settings = {**survey.settings, "seed": 0, "target_ess": 400}
    path = tmp_path_factory.mktemp("tomography") / "result.nc"
    assemble.finish(
        "tomography", groups, converged=True, verdict="", prior="", settings=settings, synthetic=1
    ).save(path)
    assert "vp_vs" in arviz.from_netcdf(path).posterior
    return bs.load(path)


def test_velocities_are_absolute_and_anomalies_are_from_the_reference(result):
    level = result.slice(6, "vs")
    x, y = np.meshgrid(level["x"], level["y"])
    vp = SURFACE + TILTED[0] * x + TILTED[1] * y + TILTED[2] * 6
    assert level["mean"].values == pytest.approx(vp / RATIO, rel=1e-3)
    assert level["anomaly"].values == pytest.approx(100 * (vp / 5.48 - 1), abs=0.03)
    assert ((level["high"] - level["low"]) / level["std"]).values.mean() == pytest.approx(
        3.29, 0.06
    )
    assert (result["vp"] / result["vs"]).values == pytest.approx(result["vp_vs"].values, rel=1e-4)
    assert level["resolved"].all()
    assert not result.slice(12)["resolved"].any()
    assert result.summary().loc["noise_p", "sd"] == pytest.approx(0.1, rel=0.1)


def test_ray_density_adds_up_to_the_rays_lengths(result):
    straight = np.linalg.norm(EVENTS[:39, None] - PLACES[:15], axis=2).sum()
    assert 27 * result.statistics("vp")["ray_density"].sum() == pytest.approx(straight, rel=0.02)


def test_predictions_follow_the_rows_and_say_what_they_cannot_give(result):
    picks = late_picks()[np.random.default_rng(0).permutation(1280)]
    picks.phase[0], picks.station[1], picks.station[2] = "X", "NONE", "ST16"
    with pytest.warns(bs.DataWarning, match="phase 1, event not located 32, no station 1, station"):
        error = (result.predict(picks) - picks.time) / SECOND
    assert np.isnan(error).tolist() == ((picks.event == "39") | (np.arange(1280) < 3)).tolist()
    assert np.nanmax(np.abs(error)) < 0.005
    assert result.residuals()["residual_s"].abs().max() < 0.005


def test_the_catalogue_has_intervals_and_reasons(result, tmp_path):
    table = result.catalogue()
    assert table["depth_km"][:39].values == pytest.approx(EVENTS[:39, 2], abs=0.01)
    assert table.index[table["ambiguous"]].tolist() == ["5"]
    assert (table["depth_high_km"] - table["depth_low_km"]).mean() == pytest.approx(1.316, 0.03)
    assert table["sd_north_km"].mean() == pytest.approx(0.2, 0.03)
    assert abs((table["origin_time"].iloc[2].to_datetime64() - ORIGIN) / SECOND - 120) < 0.002
    assert table.loc["39", "reason"] == "too few picks in the event: 2"
    assert result.dropped.to_dict() == {"too few picks in the event": 2}
    result.locations.select(["3", "39"]).to_quakeml(tmp_path / "events.xml")
    first, second = obspy.read_events(tmp_path / "events.xml")
    assert first.origins[0].depth == pytest.approx(1000 * EVENTS[3, 2])
    assert not second.origins


def test_locate_finds_the_events_in_the_model(result):
    picks = late_picks()
    picks = picks[(picks.event_index < 2) & np.isin(picks.station, ["ST0", "ST3", "ST6", "ST12"])]
    located = bs.locate(
        picks, result.corrected_stations, result.model, VOLUME, model_error_fraction=0,
        earth_flattening=False, seed=1, threads=1,
    ).catalogue()  # fmt: skip
    found = np.column_stack([*FRAME.to_xy(located.latitude, located.longitude), located.depth_km])
    assert found == pytest.approx(EVENTS[:2], abs=0.05)


def test_a_section_projects_the_events_within_its_width(result):
    start, end = FRAME.to_geographic(-15, -15), FRAME.to_geographic(5, 5)
    section = result.section(start, end, within=4)
    along, right = ((EVENTS[:39, :2] + 15) @ np.array([[1, 1], [1, -1]]) / np.sqrt(2)).T
    near = (np.abs(right) <= 4) & (along <= 20 * np.sqrt(2))
    assert section["event"].values.tolist() == np.flatnonzero(near).astype(str).tolist()
    assert section["event_distance"].values == pytest.approx(along[near], abs=0.02)
    assert section["event_offset"].values == pytest.approx(right[near], abs=0.02)
    panels = result.plot_section(start=start, end=end, within=4, variable="vp_vs")
    assert near.sum() in [len(marks.get_offsets()) for marks in panels["mean"].collections]


def test_least_squares_shares_the_figures_but_claims_no_uncertainty(tmp_path):
    solution().save(tmp_path / "classical.nc")
    result = bs.load(tmp_path / "classical.nc")
    assert "std" not in result.slice(6)
    assert result.plot_slices(depths=6).names == ("mean_1", "ray_density_1")
    assert result.plot_rays(depths=6).names == ("p_1", "s_1")
    assert result.plot_sweep()["sweep"].get_xlabel() == "Smoothing"
    result.to_vtk(tmp_path / "model.vtk", "vp_vs")
    assert b"ray_density 1" in (tmp_path / "model.vtk").read_bytes()
    picks = picks_in(TILTED)
    assert np.std((result.predict(picks) - picks.time) / SECOND) < SIGMA / 2
    with pytest.raises(bs.InputError, match="no uncertainty"):
        result.probability(below=5)


def cluster(strike, dip, rng, size=60, errors=(0.1, 0.1, 0.1), draws=100):
    """Draws about mislocated events on a plane (Aki & Richards' convention)."""
    s, d = np.radians([strike, dip])
    along = [np.sin(s), np.cos(s), 0]
    down = [np.cos(s) * np.cos(d), -np.sin(s) * np.cos(d), np.sin(d)]
    points = rng.uniform(-4, 4, (size, 2)) @ np.array([along, down]) + (0, 0, 10)
    points = points + rng.normal(0, errors, (size, 3)) + rng.normal(0, errors, (draws, size, 3))
    return *FRAME.to_geographic(points[..., 0], points[..., 1]), points[..., 2]


@pytest.mark.parametrize(("strike", "dip"), [(145, 55), (0, 30), (359.8, 70), (250, 10), (40, 90)])
def test_known_planes_across_north_and_through_the_vertical(strike, dip, monkeypatch):
    monkeypatch.setattr(tomography_plane, "RESAMPLES", 300)
    table = tomography_plane.fit_plane(*cluster(strike, dip, np.random.default_rng(2)), 0.99)
    found = table.loc["strike_deg"]
    turn = 180 if dip == 90 else 360
    strike += turn * round((found["estimate"] - strike) / turn)
    assert found["low"] < strike < found["high"] < found["low"] + 5 / np.sin(np.radians(dip))
    assert table.loc["dip_deg", "low"] < dip < table.loc["dip_deg", "high"] < dip + 4


def test_large_depth_errors_do_not_steepen_the_plane(monkeypatch):
    monkeypatch.setattr(tomography_plane, "RESAMPLES", 150)
    rng, dips, naive = np.random.default_rng(0), [], []
    for _ in range(40):
        latitude, longitude, depth = cluster(100, 45, rng, 100, (0.2, 0.2, 1.2), 50)
        dips.append(tomography_plane.fit_plane(latitude, longitude, depth, 0.9).loc["dip_deg"])
        means = np.array([*FRAME.to_xy(latitude.mean(0), longitude.mean(0)), depth.mean(0)])
        naive.append(np.degrees(np.arccos(abs(np.linalg.eigh(np.cov(means))[1][2, 0]))))
    estimate, low, high = np.transpose(dips)
    assert np.mean(naive) > 50
    assert estimate.mean() == pytest.approx(45, abs=1)
    assert np.mean((low < 45) & (high > 45)) >= 0.85


def test_a_plane_needs_a_flat_cluster(result):
    with pytest.raises(bs.InputError, match="6 or more located events, not 2"):
        result.fit_plane(["1", "2", "39"])
    with pytest.warns(bs.DataWarning, match="a line or a ball"):
        result.fit_plane(np.hypot(*EVENTS[:, :2].T) < 7)
    assert result.fit_plane(result.catalogue()["depth_km"] < 6).loc["dip_deg", "estimate"] < 10
