"""One small synthetic thing of each kind that can be drawn. The runs are too short to converge."""

import functools
import warnings

import numpy as np
import quakes

import bayes_seis as bs
from tests.measure.dispersion.test_measure import bessel, stations_at
from tests.measure.picking.quakes import START, record
from tests.problems.map.surveys import survey

# Mathematics that matplotlib cannot parse, and markup: wherever a user can put a name.
ODD = r"$\no$ <i>&"
BRIEF = {"seed": 1, "threads": 1, "chains": 2, "max_steps": 400}
PROFILE_PRIOR = bs.ProfilePrior((1.5, 4.5), 8, (2, 4), increasing=True)


def sample(make):
    @functools.cache
    @functools.wraps(make)
    def quietly():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bs.ConvergenceWarning)
            warnings.simplefilter("ignore", bs.DataWarning)
            return make()

    return quietly


@sample
def custom():
    parameters = [bs.Parameter("x", (0, 1), 2, units="km"), bs.Parameter("v", (1, 2), units="km/s")]
    result = bs.invert(bs.Problem(parameters, []), **BRIEF)
    result.attrs["synthetic"] = 1
    return result


@sample
def profile():
    curve = bs.DispersionCurve([4, 1, 2], [3.1, 2.5, 2.8], 0.1, name=ODD)
    return bs.invert_profile(curve, PROFILE_PRIOR, depths=[1, 3], synthetic=True, **BRIEF)


@sample
def velocity_map():
    prior = bs.GaussianFieldPrior()
    return bs.invert_map(survey(stations=10), prior=prior, grid=8.0, synthetic=True, **BRIEF)


@sample
def least_squares():
    return bs.least_squares_map(survey(stations=10), grid=8.0, synthetic=True)


@sample
def checkerboard():
    prior = bs.GaussianFieldPrior()
    return bs.map_resolution_test(survey(stations=10), size=30, grid=8.0, prior=prior, **BRIEF)


@sample
def volume():
    one = survey(stations=10)
    other = bs.Paths(**{**vars(one), "period_s": 2.0, "velocity_km_s": 0.9 * one.velocity_km_s})
    third = bs.Paths(**{**vars(one), "period_s": 3.0, "velocity_km_s": 0.95 * one.velocity_km_s})
    maps = {"prior": bs.GaussianFieldPrior(25, 0.1), "grid": 10}
    options = {"spacing": 20, "maps": maps, "synthetic": True}
    return bs.invert_volume(one + other + third, PROFILE_PRIOR, **options, **BRIEF)


@sample
def locations():
    rows = quakes.rows_for(ODD, (3, -2, 6)) + quakes.rows_for("b", (-3, 4, 9))
    rows[0][3] += 1
    picks = quakes.picks_of(rows)
    return bs.locate(picks, quakes.stations_at(), quakes.MODEL, quakes.PRIOR, **quakes.RUN)


def catalogue():
    """Picks, stations and the model, for the inversions of a whole catalogue."""
    rng = np.random.default_rng(1)
    places = np.vstack([quakes.PLACES, [(-14, -4, 0), (4, -14, 0), (3, 6, 0), (-4, 1, 0)]])
    sources = rng.uniform((-8, -8, 2), (8, 8, 10), (12, 3))
    rows = [row for i, at in enumerate(sources) for row in quakes.rows_for(f"e{i}", at, places)]
    for row in rows:
        row[3] += rng.normal(0, 0.05)
    return quakes.picks_of(rows), quakes.stations_at(places), quakes.MODEL


@sample
def velocity_model():
    return bs.invert_velocity_model(*catalogue(), earth_flattening=False, synthetic=True, **BRIEF)


@sample
def tomography():
    brief = BRIEF | {"max_steps": 100}
    return bs.invert_tomography(*catalogue(), grid=7, synthetic=True, **brief)


@sample
def classical_tomography():
    weights = {"damping": [0.5, 2], "smoothing": [1, 4], "max_iterations": 2}
    return bs.least_squares_tomography(*catalogue(), grid=5, synthetic=True, threads=1, **weights)


@sample
def cubes():
    weights = {"damping": 1, "smoothing": 1, "max_iterations": 1, "method": "least squares"}
    return bs.tomography_resolution_test(*catalogue(), grid=5, seed=1, threads=1, **weights)


@sample
def comparison():
    curve = bs.DispersionCurve([4, 1, 2], [3.1, 2.5, 2.8], 0.1)
    priors = {ODD: PROFILE_PRIOR, "free": bs.ProfilePrior((1.5, 4.5), 8, (2, 4))}
    fast = {"Vs is over 3 km/s at a depth of 4 km": lambda result: result.at(4).values[..., 0] > 3}
    return bs.compare_priors(
        bs.invert_profile, curve, priors, conclusions=fast, folds=0, synthetic=True, **BRIEF
    )


@sample
def map_comparison():
    priors = {"rough": bs.GaussianFieldPrior(10, 0.1), "smooth": bs.GaussianFieldPrior(40, 0.1)}
    options = {"grid": 10.0, "folds": 0, "synthetic": True}
    return bs.compare_priors(bs.invert_map, survey(stations=10), priors, **options, **BRIEF)


@sample
def stretching():
    rng, lags = np.random.default_rng(0), np.arange(-400, 401) / 20
    days = np.datetime64("2020-01-01") + np.arange(60)
    stretched = lags * (1 - 0.004 * (np.arange(60) > 30)[:, None])
    data = sum(np.cos(2 * np.pi * f * stretched + 99 * f) for f in rng.uniform(1, 7, 30))
    data += rng.normal(0, 2, data.shape)
    found = bs.Correlations(data, lags, ODD, component="ZN", days=days, synthetic=True)
    return bs.measure_dvv(found, trials=100, threads=1)


@sample
def dvv():
    return bs.invert_dvv(stretching(), **BRIEF)


@sample
def correlations():
    found = bessel(stations_at([0, 21, 9, 30], [0, 5, 28, 22]), days=4)
    found.synthetic = True
    return found


@sample
def dispersion():
    return bs.measure_phase_velocity(correlations())


@sample
def waveforms():
    stream = record("A", [(20, 23)], seconds=40) + record("B", [(21, 25)], seconds=40)
    times = [START + second for second in (20, 21, 23)]
    return stream, bs.Picks(ODD, ["A", "B", "A"], list("PPS"), times, 0.1)


def step_map(count=2, **layout):
    names = [ODD, *(f"S{i}" for i in range(1, count))]
    turn = np.arange(count)
    stations = bs.Stations(
        names, 52 + 0.05 * np.cos(turn), 179.9 + 0.004 * turn + 0.05 * (turn > 0)
    )
    results = dict.fromkeys(stations.station.tolist(), dvv())
    return bs.plot_step_map(results, stations, "2020-01-20", "2020-02-10", **layout)


def method(make, name="plot", *arguments, **options):
    return lambda **layout: getattr(make(), name)(*arguments, **options, **layout)


RESULTS = (
    profile,
    velocity_map,
    volume,
    locations,
    dvv,
    velocity_model,
    tomography,
    classical_tomography,
    comparison,
)
FIGURES = {
    "marginals": method(custom),
    "trace": method(profile, "plot_trace"),
    "rank": method(custom, "plot_rank"),
    "profile": method(profile),
    "map": method(velocity_map),
    "map_residuals": method(velocity_map, "plot_residuals"),
    "least_squares": method(least_squares),
    "checkerboard": method(checkerboard),
    "slices": method(volume),
    "section": method(volume, "plot_section", azimuth=60),
    "nodes": method(volume, "plot_nodes"),
    "catalogue": method(locations),
    "event": method(locations, "plot_event", ODD),
    "pick_residuals": method(locations, "plot_residuals"),
    "velocity_model": method(velocity_model),
    "tomography": method(tomography),
    "tomography_section": method(tomography, "plot_section", azimuth=90, variable="vp_vs"),
    "classical_tomography": method(classical_tomography),
    "tomography_rays": method(classical_tomography, "plot_rays"),
    "tomography_sweep": method(classical_tomography, "plot_sweep"),
    "cubes": method(cubes),
    "comparison": method(comparison),
    "map_comparison": method(map_comparison),
    "scores": method(comparison, "plot_scores"),
    "checks": method(comparison, "plot_checks"),
    "stretching": method(stretching),
    "dvv": method(dvv),
    "step_map": step_map,
    "crowded_step_map": functools.partial(step_map, 31),
    "correlations": method(correlations),
    "curves": method(dispersion),
    "pair": method(dispersion, "plot_pair", "S0", "S3"),
    "picks": lambda **layout: bs.plot_picks(*waveforms(), synthetic=True, **layout),
}
