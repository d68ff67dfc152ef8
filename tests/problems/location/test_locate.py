"""`locate` as it is called: geometry, models, picks that need care, and the run controls."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from quakes import (
    CENTRE,
    MODEL,
    PLACES,
    PRIOR,
    RUN,
    local_draws,
    picks_of,
    rows_for,
    stations_at,
)

import bayes_seis as bs
from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.data.picks import Origins
from bayes_seis.data.velocity_grid import VelocityGrid
from bayes_seis.problems.location import events, invert
from bayes_seis.problems.location.arrivals import prepare
from bayes_seis.problems.location.geographic import BoxProjection

SOURCE = (3.0, -2.0, 6.0)
ROWS = rows_for("a", SOURCE)
SHARP = {**RUN, "model_error_fraction": 0}


def middle(result, event=0, centre=CENTRE):
    return np.median(local_draws(result, event, centre), axis=(1, 2))


def located(rows=ROWS, stations=None, model=MODEL, prior=PRIOR, **settings):
    return bs.locate(picks_of(rows), stations or stations_at(), model, prior, **{**RUN, **settings})


@pytest.mark.parametrize("centre", [CENTRE, (-17.0, 179.98), (-89.95, 10.0)])
def test_stations_high_and_low_locate_anywhere_on_earth_with_no_prior(centre):
    stations = stations_at(centre=centre)
    result = located(rows_for("a", SOURCE, sigma=0.01), stations, prior=None, **SHARP)
    np.testing.assert_allclose(middle(result, 0, centre), (*SOURCE, 0), atol=0.02)
    assert result["longitude"].std() < 1
    assert abs(result.catalogue()["longitude"].item()) <= 180


def test_a_survey_fifty_metres_across_sizes_its_own_volume():
    places, source = PLACES / 500, np.array(SOURCE) / 500
    result = located(rows_for("a", source, places, sigma=2e-5), stations_at(places), prior=None)
    np.testing.assert_allclose(middle(result)[:3], source, atol=2e-4)
    assert np.ptp(result.settings["box_km"], axis=1).max() < 0.2


def test_the_volume_reaches_an_event_far_outside_the_network():
    result = located(rows_for("a", (150, 40, 90), sigma=0.005), prior=None, **SHARP)
    np.testing.assert_allclose(middle(result)[:3], (150, 40, 90), atol=1)
    assert not result.catalogue()["at_edge"].item()


@pytest.mark.parametrize("kind", ["gradient", "grid"])
def test_velocity_that_rises_linearly_gives_the_closed_form(kind):
    """Rays are arcs. In the grid the velocity rises eastwards too."""
    slope = np.array([0.02 * (kind == "grid"), 0, 0.05])

    def speed(point):
        return 5 + np.tensordot(slope, point, 1)

    g, rows = np.linalg.norm(slope), rows_for("a", SOURCE, sigma=0.01)
    for row in rows:
        place = PLACES[int(row[1][2:])]
        squared = g**2 * np.sum((place - SOURCE) ** 2) / (2 * speed(place) * speed(SOURCE))
        row[3] = np.arccosh(1 + squared) / g * (1.75 if row[2] == "S" else 1)
    if kind == "gradient":
        model = bs.VelocityModel([-4, 40], [4.8, 7], vp_vs=1.75, gradient=True)
    else:
        axes = np.linspace(-20, 20, 11), [-20, -10, 20], np.linspace(-4, 20, 13)
        model = VelocityGrid(CENTRE, *axes, speed(np.meshgrid(*axes, indexing="ij")), vp_vs=1.75)
    prior = bs.LocationPrior((-20.01, 30.02), 8, (0, 12))
    result = located(rows, model=model, prior=prior, **SHARP)
    np.testing.assert_allclose(middle(result), (*SOURCE, 0), atol=0.03)


def test_the_earth_is_curved_by_default():
    places, source = PLACES * (30, 30, 0), np.array([40.0, -30, 120])

    def in_space(point):
        angle, azimuth = np.hypot(*point[:2]) / 6371, np.arctan2(*point[:2])
        across = np.sin(angle) * np.array([np.sin(azimuth), np.cos(azimuth)])
        return (6371 - point[2]) * np.array([*across, np.cos(angle)])

    rows = rows_for("a", in_space(source), [in_space(place) for place in places], sigma=0.02)
    given = picks_of(rows), stations_at(places), MODEL, bs.LocationPrior(CENTRE, 80, (80, 160))
    curved = bs.locate(*given, model_error_fraction=0, seed=1)
    np.testing.assert_allclose(middle(curved)[:3], source, atol=0.2)
    assert np.abs(middle(bs.locate(*given, **SHARP))[:3] - source).max() > 0.5


def test_depths_do_not_line_up_on_the_tables_nodes():
    depth = located(target_ess=2000)["depth"].values
    counts = np.histogram(depth % 0.1, 5, (0, 0.1))[0]
    assert counts.min() > 0.8 * counts.mean()


def test_delays_are_added_to_predicted_times_unless_turned_off():
    delays = {"delay_p": [0.3, 0, 0, -0.2, 0, 0], "delay_s": [0.5, 0, 0, 0, 0, 0.4]}
    rows = [
        [e, s, phase, time + delays[f"delay_{phase.lower()}"][int(s[2])], sigma]
        for e, s, phase, time, sigma in ROWS
    ]
    stations = stations_at(**delays)
    assert located(rows, stations).catalogue()["max_residual_s"].item() < 0.03
    assert located(rows, stations, delays=False).catalogue()["max_residual_s"].item() > 0.2


def test_errors_come_from_sigma_then_from_the_code_and_minus_one_is_no_error():
    rows = [["a", f"ST{i}", "P", i, s] for i, s in enumerate([np.nan] * 3 + [-1, 0.03, 0.03])]
    with pytest.warns(bs.DataWarning, match="unknown"):
        picks = picks_of(rows, quality=[0, 1, 2, -1, 3, 4])
    arrivals = prepare(picks, stations_at())
    assert arrivals.sigma.tolist() == [0.1, 0.2, 0.4, 0.1, 0.03]
    assert arrivals.status[-1] == "zero weight"
    assert prepare(picks, stations_at(), {2: 0.15}).sigma[2] == 0.15


def test_repeated_picks_count_once_and_the_sharpest_is_used():
    vague = [[*row[:3], row[3] + 0.2, 0.3] for row in ROWS]
    with pytest.warns(bs.DataWarning, match="24 picks repeat"):
        repeated = located(vague + ROWS + ROWS)
    np.testing.assert_array_equal(repeated["depth"], located()["depth"])
    assert (
        repeated.residuals()["status"].tolist() == ["repeat"] * 12 + ["used"] * 12 + ["repeat"] * 12
    )


def test_a_pick_wrong_by_an_hour_is_an_outlier_and_moves_nothing():
    rows = [[*ROWS[0][:3], -3600, 0.05], *ROWS[1:]]
    with pytest.warns(bs.DataWarning, match="hours"):
        result = located(rows, prior=None)
    np.testing.assert_allclose(middle(result), (*SOURCE, 0), atol=0.1)
    assert result.residuals()["outlier_probability"][0] > 0.999
    assert result.catalogue()["rms_s"].item() < 0.03


def test_events_that_cannot_be_located_stay_with_the_reason():
    few = [
        *rows_for("few", SOURCE)[:3],
        ["few", "GONE", "P", 1, 0.1],
        ["few", "ST4", "PmP", 1, 0.1],
    ]
    picks = picks_of(few + ROWS, origins=Origins(["empty", "few", "a"]))
    with pytest.warns(bs.DataWarning) as caught:
        result = bs.locate(picks, stations_at(), MODEL, PRIOR, **RUN)
    assert "GONE (1)" in str(caught[0].message)
    assert "2 of 3 events are not located" in str(caught[1].message)
    table = result.catalogue()
    assert table["located"].tolist() == [False, False, True]
    assert table["reason"]["few"] == "3 of the 4 usable picks needed; no station: 1; other phase: 1"
    assert table["n_no_station"].tolist() == [0, 1, 0]
    assert result["depth"].sel(event="few").isnull().all()
    assert result.converged


@pytest.mark.filterwarnings("ignore::bayes_seis.DataWarning")
def test_a_catalogue_with_nothing_to_locate_is_not_called_converged(tmp_path):
    with pytest.warns(bs.ConvergenceWarning, match="0 of 1 events"):
        result = located(ROWS[:2], prior=None)
    result.to_quakeml(tmp_path / "none.xml")
    assert "2 of the 4" in (tmp_path / "none.xml").read_text()
    with pytest.raises(bs.InputError, match="nothing to draw"):
        result.plot()
    with pytest.raises(bs.InputError, match="nothing to draw"):
        result.plot_trace()


def test_flags_for_the_edge_and_for_depth():
    with pytest.warns(bs.DataWarning, match="2 of 3 events lie against"):
        table = located(
            ROWS
            + rows_for("east", (20.3, 0, 6))
            + rows_for("vague", (0, 0, 9), PLACES[1:], "P", 0.6),
            prior=bs.LocationPrior(CENTRE, 20, (-2, 20)),
            noise="gaussian",
        ).catalogue()
    assert table["edges"].tolist()[:2] == ["", "east"]
    assert table["depth_unconstrained"].tolist() == [False, False, True]


def test_a_fixed_depth_is_kept_and_not_flagged():
    result = located(prior=bs.LocationPrior(depth=5))
    row = result.catalogue().iloc[0]
    assert row["depth_km"] == row["geiger_depth_km"] == 5
    assert result.plot_event("a")["depth"].texts[0].get_text() == "Depth fixed at 5 km"
    assert row["depth_fixed"]
    assert not (row["at_edge"] or row["depth_unconstrained"])


def test_an_events_draws_depend_on_the_seed_and_not_on_its_company_or_the_workers(monkeypatch):
    monkeypatch.setattr(invert, "BATCH", 1)
    alone, rows = located()["depth"].sel(event="a"), rows_for("b", (0, 5, 3)) + ROWS
    np.testing.assert_array_equal(located(rows, threads=2)["depth"].sel(event="a"), alone)
    with ProcessPoolExecutor(1) as pool:
        np.testing.assert_array_equal(located(rows, executor=pool)["depth"].sel(event="a"), alone)
    assert (located(seed=2)["depth"].sel(event="a") != alone).all()


@pytest.mark.filterwarnings("ignore::bayes_seis.DataWarning")
def test_a_checkpoint_resumes_after_the_budget_and_refuses_other_input(tmp_path, monkeypatch):
    saved = {"checkpoint": tmp_path / "run"}
    with pytest.warns(bs.ConvergenceWarning, match="time_budget"):
        assert "time_budget" in located(time_budget=1e-9, **saved).catalogue()["reason"].item()
    whole = located()["depth"]
    np.testing.assert_array_equal(located(**saved)["depth"], whole)
    monkeypatch.setattr(events, "sample_events", None)
    np.testing.assert_array_equal(located(**saved)["depth"], whole)
    with pytest.raises(bs.InputError):
        located(outlier_rate=0.2, **saved)


def test_a_run_that_is_too_short_names_its_events():
    with pytest.warns(bs.ConvergenceWarning, match="1 did not reach .*: a"):
        result = located(max_steps=100)
    assert not result.converged
    assert not result.catalogue()["converged"].item()


def test_coarsened_tables_are_announced():
    with pytest.warns(bs.DataWarning, match="max_megabytes"):
        located(max_megabytes=0.5)


@pytest.mark.filterwarnings("ignore::bayes_seis.DataWarning")
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": bs.VelocityModel([0], [6])}, "no Vs"),
        ({"model": "model.csv"}, "read_velocity_model"),
        ({"stations": "stations.csv"}, "read_stations"),
        ({"stations": bs.Stations(["X"], [0], [0])}, "no station: 12"),
        ({"prior": bs.LocationPrior((30, -20), 20)}, "km from the search volume"),
        ({"prior": bs.LocationPrior(depth=(None, -5))}, "positive down"),
        ({"prior": (0, 10)}, "LocationPrior"),
        ({"noise": "edt"}, "robust, gaussian"),
        ({"outlier_rate": 5}, "0.05 for 5 %"),
        ({"model_error_fraction": 2}, "0.02 for 2 %"),
        ({"quality_errors": (0.1, 0)}, "positive seconds"),
        ({"quality_errors": 0.1}, "positive seconds"),
        ({"max_megabytes": 0}, "max_megabytes"),
    ],
)
def test_bad_input_is_refused_with_its_cause(settings, message):
    with pytest.raises(bs.InputError, match=message):
        located(**settings)


@pytest.mark.parametrize(
    "given",
    [
        {"centre": (-120, 40)},
        {"centre": 5},
        {"half_width": 15_000},
        {"half_width": (1, np.nan)},
        {"depth": (0, 30_000)},
        {"depth": (10, 0)},
        {"depth": "deep"},
    ],
)
def test_a_prior_in_metres_or_out_of_order_is_refused(given):
    with pytest.raises(bs.InputError):
        bs.LocationPrior(**given)


@pytest.mark.parametrize(
    ("centre", "half"), [((60, 179.9), 100), ((-45, 0), 1500), ((89.9, 0), 50)]
)
def test_draws_are_put_on_the_earth_as_geodesics_would_put_them(centre, half):
    frame, (x, y) = LocalFrame(*centre), np.random.default_rng(1).uniform(-half, half, (2, 500))
    angles = BoxProjection(frame, np.array([(-half, half)] * 3, float))(x, y)
    np.testing.assert_allclose(frame.to_xy(*angles), [x, y], atol=5e-6, rtol=0)


@pytest.mark.parametrize("likelihood", ["robust", "gaussian"])
def test_picks_that_the_model_cannot_fit_are_flagged_and_warned_of(likelihood):
    slow = [["slow", *row[1:3], row[3] * (3 if row[2] == "S" else 1), 0.05] for row in ROWS]
    with pytest.warns(bs.DataWarning) as caught:
        result = located(ROWS + slow, noise=likelihood)
    assert "1 of 2 events, such as slow, miss a third" in str(caught[-1].message)
    assert result.select(poor_fit=False).catalogue().index.tolist() == ["a"]
    assert "not fitted" in result.to_obspy()[1].origins[0].comments[-1].text


def test_a_derived_top_beneath_the_ground_is_warned_of(recwarn):
    places = PLACES * (1, 1, 0.1) + (0, 0, 2.3)
    given = rows_for("a", (3, -2, 0.5), places), stations_at(places)
    located(*given, prior=None, sea_floor=True)
    located(*given, prior=bs.LocationPrior(depth=(0, None)))
    assert not [w for w in recwarn if "boreholes" in str(w.message)]
    with pytest.warns(bs.DataWarning, match="2 km below sea level; .* boreholes"):
        located(*given, prior=None)


@pytest.mark.filterwarnings("ignore::bayes_seis.DataWarning")
def test_an_event_far_beyond_a_corner_of_the_box_is_held_in_that_corner():
    rows = rows_for("a", (80, 80, 60))
    row = located(rows, noise="gaussian", **SHARP).catalogue().iloc[0]
    assert row[["edges", "converged", "poor_fit"]].tolist() == ["east north bottom", True, True]
