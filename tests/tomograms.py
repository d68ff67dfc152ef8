"""An invented network over a medium whose velocity is linear in space, so that times are exact."""

import functools

import numpy as np
from quakes import CENTRE, ORIGIN, stations_at

import bayes_seis as bs
from bayes_seis.engine.controls import Controls
from bayes_seis.problems.tomography.survey import Survey

SURFACE, RATIO, SIGMA = 5.0, 1.75, 0.02
VERTICAL, TILTED = np.array([0, 0, 0.08]), np.array([0.02, -0.01, 0.08])
MODEL = bs.VelocityModel([-5, 30], SURFACE + 0.08 * np.array([-5, 30]), vp_vs=RATIO, gradient=True)
VOLUME = bs.LocationPrior(CENTRE, 18, (None, 15))
GEOMETRY = {"grid": 3, "volume": VOLUME, "earth_flattening": False}
RUN = {**GEOMETRY, "threads": 1, "progress": False, "synthetic": True}

_rng = np.random.default_rng(5)
_lattice = np.stack(np.meshgrid(*[np.linspace(-14, 14, 4)] * 2), -1).reshape(-1, 2)
# From summits to boreholes and the sea floor.
PLACES = np.column_stack([_lattice + _rng.uniform(-2, 2, (16, 2)), _rng.uniform(-2, 1.5, 16)])
EVENTS = _rng.uniform([-12, -12, 3], [12, 12, 12], (40, 3))
STATIONS = stations_at(PLACES)


def exact_time(a, b, gradient):
    """Rays are arcs of circles (Červený 2001, Seismic Ray Theory, section 3.7)."""
    size, speeds = np.linalg.norm(gradient), (SURFACE + a @ gradient) * (SURFACE + b @ gradient)
    return np.arccosh(1 + size**2 * ((a - b) ** 2).sum(-1) / (2 * speeds)) / size


def picks_in(gradient, noise=0.0, events=EVENTS, places=PLACES, late=0.0):
    """Event n happens n minutes after ORIGIN. `late` is added to each pick's time."""
    event, station, phase = np.indices((len(events), len(places), 2)).reshape(3, -1)
    seconds = exact_time(events[event], places[station], gradient) * RATIO**phase + 60 * event
    seconds += late + noise * np.random.default_rng(1).standard_normal(len(event))
    times = ORIGIN + (1e9 * seconds).astype("m8[ns]")
    names = [f"ST{i}" for i in station]
    return bs.Picks(event.astype(str), names, np.array(["P", "S"])[phase], times, SIGMA)


def tilt(x, y, depth):
    """The fields that turn the vertical gradient into the tilted one."""
    vertical = SURFACE + VERTICAL[2] * depth
    return np.log(1 + (TILTED[0] * x + TILTED[1] * y) / vertical), 0.0


def survey_of(picks, stations=STATIONS, model=MODEL, controls=None, **options):
    controls = controls or Controls(threads=1, progress=False)
    return Survey.of(picks, stations, model, controls, **GEOMETRY | options)


@functools.cache
def solution():
    """Least squares on the tilted medium."""
    return bs.least_squares_tomography(picks_in(TILTED, SIGMA), STATIONS, MODEL, **RUN)
