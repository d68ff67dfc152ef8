import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from quakes import CENTRE, stations_at
from tomograms import (
    EVENTS,
    MODEL,
    PLACES,
    RATIO,
    STATIONS,
    TILTED,
    VERTICAL,
    exact_time,
    picks_in,
    survey_of,
    tilt,
)

import bayes_seis as bs
from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.engine.controls import Controls
from bayes_seis.posterior import tomography_times
from bayes_seis.posterior.tomography_grid import TomographyGrid
from bayes_seis.posterior.tomography_times import Medium, Sources
from bayes_seis.problems.tomography.relocation import noise_scale
from bayes_seis.problems.tomography.synthetic import on_nodes, synthetic_picks
from forward.hypocentre import first_arrival_times

TRUTH = np.column_stack([EVENTS, np.zeros(len(EVENTS))])


@pytest.fixture(scope="module")
def survey():
    return survey_of(picks_in(TILTED))


def test_times_match_the_closed_form_at_summits_boreholes_and_the_sea_floor(survey):
    for fields, gradient in ((None, VERTICAL), (on_nodes(tilt, survey.grid), TILTED)):
        exact = exact_time(EVENTS[survey.event], PLACES[survey.station], gradient)
        error = survey.times(fields, TRUTH) - exact * RATIO**survey.phase
        assert np.abs(error).max() < (0.001 if fields is None else 0.005)
    assert np.abs(survey.times(None, TRUTH) - exact * RATIO**survey.phase).max() > 0.3


def test_relocation_in_the_true_model_finds_the_events(survey):
    linear = survey.linearise(on_nodes(tilt, survey.grid))
    assert np.abs(survey.start[:, :3] - EVENTS).max() > 0.5
    assert np.abs(linear.hypocentres[:, :3] - EVENTS).max() < 0.03
    assert np.abs(linear.residual).max() < 0.005
    assert linear.failed == 0


@pytest.mark.parametrize(
    "options", [{"grid": (2, 1.5)}, {"grid": (4, 3), "earth_flattening": True, "subdivision": 2}]
)
def test_derivatives_match_finite_differences(options):
    survey = survey_of(picks_in(TILTED, events=EVENTS[:8]), **options)
    fields = on_nodes(tilt, survey.grid)
    linear = survey.linearise(fields, relocate=False)
    assert linear.matrix.dtype == np.float32

    def waves(x, y, z):
        return 1e-3 * np.sin(x / 6 + 1) * np.cos(z / 5), 1e-3 * np.cos(y / 7 + z / 9)

    change = on_nodes(waves, survey.grid)
    expected = survey.times(fields + change, survey.start) - linear.travel_time
    p, s = (linear.matrix @ field.ravel() for field in (-change[0], change[1] - change[0]))
    assert np.std(np.where(survey.phase, s, p) - expected) < 0.02 * np.std(expected)
    for axis, step in enumerate(1e-4 * np.eye(4)[:3]):
        slope = (survey.times(fields, survey.start + step) - linear.travel_time) / 1e-4
        assert np.quantile(np.abs(slope - linear.partials[:, axis]), 0.95) < 1e-4


def medium_of(model, spacing, half, bottom, station, earth_flattening):
    count = round(2 * half / spacing) + 1
    plan = bs.MapGrid(LocalFrame(*CENTRE), -half, -half, spacing, (count, count))
    grid = TomographyGrid(plan, -spacing, spacing, round(bottom / spacing) + 2)
    sources = Sources(np.array([station], float), np.zeros(1, int))
    return Medium(grid, model, sources, earth_flattening, controls=Controls(threads=1))


def test_a_coarse_grid_does_not_blur_the_layers():
    model = bs.VelocityModel([-1, 0.7, 4.3, 13], [3.0, 5.2, 6.1, 7.0])
    medium = medium_of(model, 2, 30, 24, (-20, -15, -0.4), earth_flattening=False)
    points = np.random.default_rng(0).uniform([-25, -25, 1], [25, 25, 20], (300, 3))
    fields = on_nodes(lambda x, y, z: (0.05 * np.sin(z / 4), 0), medium.grid)
    depths = np.sort(np.r_[medium.grid.refined(4).depth, model.top_km, model.top_km - 1e-6])
    speed = model.at(depths) / np.interp(depths, medium.grid.depth, np.exp(-fields[0, :, 0, 0]))
    distance, table = np.hypot(*(points[:, :2] - (-20, -15)).T), np.zeros(300, int)
    exact = first_arrival_times(depths, speed, distance, points[:, 2], -0.4, gradient=True)
    error = medium.times(fields, table, points) - exact
    assert np.median(np.abs(error)) < 0.008
    assert np.sqrt(np.mean(error**2)) < 0.02  # Head waves run a little too deep.
    layered = first_arrival_times(model.top_km, model.vp, distance, points[:, 2], -0.4)
    raw = tomography_times.times_and_gradients(medium.reference, table, points)[:, 0]
    assert np.sqrt(np.mean((raw - layered) ** 2)) > 0.02
    assert np.sqrt(np.mean((medium.times(0 * fields, table, points) - layered) ** 2)) < 0.001


def test_the_noise_of_s_is_not_underrated_when_events_have_few_picks():
    rng = np.random.default_rng(3)
    late = rng.standard_t(4, (300, 5, 2)) * (0.03, 0.06)
    places = PLACES[[0, 3, 5, 12, 15]]
    picks = picks_in(VERTICAL, 0, np.tile(EVENTS[:30], (10, 1)), places, late.ravel())
    survey = survey_of(picks[np.arange(3000) % 10 != 3], stations_at(places), grid=6)
    linear = survey.linearise()
    scale = noise_scale(linear.residual, linear.looked_up, survey.sigma, survey.phase, survey.event)
    assert np.unique(scale) == pytest.approx([0.03, 0.06], rel=0.2)


def test_flattening_gives_the_chords_of_a_uniform_sphere():
    medium = medium_of(bs.VelocityModel([0], [8.0]), 25, 400, 300, (0, 0, 2), earth_flattening=True)
    points = np.random.default_rng(0).uniform([-390, -390, 20], [390, 390, 280], (100, 3))
    inner, outer, angle = 6371 - points[:, 2], 6371 - 2, np.hypot(*points.T[:2]) / 6371
    chord = np.sqrt(inner**2 + outer**2 - 2 * inner * outer * np.cos(angle))
    faster, table = np.zeros((2, *medium.grid.shape)), np.zeros(100, int)
    faster[0] = np.log(1.1)
    assert medium.times(faster, table, points) == pytest.approx(chord / 8.8, abs=0.01)
    flat = dataclasses.replace(medium, earth_flattening=False).times(faster, table, points)
    assert np.abs(flat - chord / 8.8).max() > 0.5
    rays = medium.derivatives(medium.solve(faster), table, points)
    assert rays.sum(axis=1) == pytest.approx(chord / 8.8, rel=1e-3)


def test_workers_and_dropping_the_tables_change_nothing(survey, monkeypatch):
    fields = on_nodes(tilt, survey.grid)
    alone = survey.linearise(fields)
    with ThreadPoolExecutor(2) as pool:
        spread = survey_of(survey.picks, controls=Controls(executor=pool, progress=False))
        monkeypatch.setattr(tomography_times, "KEPT_BYTES", 0)
        times = spread.times(fields, alone.hypocentres)
        assert "reference" not in vars(spread.medium)
        assert (spread.linearise(fields).matrix != alone.matrix).nnz == 0
    assert times == pytest.approx(alone.travel_time, abs=1e-9)
    assert spread.fingerprint == survey.fingerprint != survey_of(picks_in(VERTICAL)).fingerprint


def test_every_pick_that_is_dropped_is_counted_under_its_reason():
    places = np.vstack([PLACES, (40, 0, 0)])
    events = np.vstack([EVENTS[:10], (26, 3, 6), (0, 0, 22)])
    late = np.zeros((12, 17, 2))
    late[1, 3, 0] = late[2, 5, 1] = 1.5
    picks = picks_in(VERTICAL, 0.02, events, places, late.ravel())
    picks = picks[(picks.event != "0") | (np.arange(len(picks)) < 5)]
    survey = survey_of(picks, stations_at(places), max_residual=0.5, max_residual_percent=5)
    assert survey.dropped == {
        "event outside the volume": 2 * 34,
        "station outside the volume": 9 * 2,
        "too few picks in the event": 5,
        "large residual": 2,
    }
    assert len(survey.time) + sum(survey.dropped.values()) == len(picks)
    assert np.abs(survey.start[:, :3] - EVENTS[1:10]).max() < 0.3
    lenient = survey_of(picks, stations_at(places), max_residual=0.5, max_residual_percent=90)
    assert "large residual" not in lenient.dropped
    assert survey_of(picks, stations_at(places)).dropped["blunder"] == 2


def test_a_large_station_delay_is_not_taken_for_blunders():
    late = np.zeros((8, 16, 2))
    late[:, 4, 1] = 1.5
    assert not survey_of(picks_in(VERTICAL, 0.02, EVENTS[:8], late=late.ravel())).dropped


def test_the_grid_sizes_itself_and_leaves_out_a_stray_station():
    places = np.vstack([PLACES, (300, 0, 0)])
    picks = picks_in(VERTICAL, places=places)
    picks = picks[(picks.station != "ST16") | (picks.event_index < 5)]
    survey = survey_of(picks, stations_at(places), grid=None, volume=None)
    assert survey.dropped == {"station outside the volume": 10}
    assert np.ptp(survey.grid.box, axis=1).max() < 45
    assert survey.grid.top <= PLACES[:, 2].min()
    assert 2000 < survey.grid.size < 10_000


def test_the_grid_reaches_down_to_a_refractor():
    model = bs.VelocityModel([0, 12], [5.0, 8.0], vp_vs=RATIO)
    places, events = PLACES * (4, 4, 0), EVENTS[:6] * (3, 3, 0.4)
    picks = picks_in(VERTICAL, events=events, places=places)
    distance = np.hypot(*(events[:, None] - places).reshape(-1, 3).T[:2])
    seconds = first_arrival_times([0, 12], model.vp, distance, np.repeat(events[:, 2], 16))
    picks.time = picks.time[0] + (1e9 * np.outer(seconds, [1, RATIO]).ravel()).astype("m8[ns]")
    survey = survey_of(picks, stations_at(places), model, grid=(8, 2), volume=None)
    assert survey.start[:, 2].max() < 6
    assert 12 < survey.grid.depth[-1] <= 18


def test_synthetic_picks_are_those_of_the_true_medium(survey):
    truth = TRUTH.copy()
    truth[:, 3] = (survey.picks.time[0].astype(int) - survey.arrivals.reference) / 1e9
    truth[:, 3] += 60 * np.arange(len(EVENTS)) - exact_time(EVENTS[0], PLACES[0], TILTED)
    made = synthetic_picks(survey, tilt, truth, sigma=0.0)
    error = (made.time - survey.picks.time[survey.arrivals.row]) / np.timedelta64(1, "s")
    assert np.abs(error).max() < 0.002


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": 0.01}, "the limit is 4,000,000"),
        ({"grid": 2000}, "spacing in km"),
        ({"grid": (1, 2, 3)}, "horizontal"),
        ({"volume": bs.LocationPrior((30, -20), 20)}, "no ray has both its ends"),
        ({"volume": (1, 2)}, "must be a LocationPrior"),
        ({"min_picks": 3}, "4 or more"),
        ({"min_picks": 40}, "too few picks in the event 96"),
        ({"max_residual": -1}, "positive"),
        ({"model": bs.VelocityModel([0], [6])}, "no Vs"),
        ({"model": "model.csv"}, "1-D VelocityModel"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, message):
    with pytest.raises(bs.InputError, match=message):
        survey_of(picks_in(VERTICAL, events=EVENTS[:3]), STATIONS, **{"model": MODEL} | options)


def test_a_grid_beyond_the_memory_is_refused_before_any_table(monkeypatch):
    monkeypatch.setattr("os.sysconf", lambda name: 20_000)
    with pytest.raises(bs.InputError, match=r"32 time tables.*wider spacing"):
        survey_of(picks_in(VERTICAL, events=EVENTS[:3]), grid=0.25)
