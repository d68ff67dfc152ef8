"""A small synthetic case of every long job, with a fixed number of steps.

Each job takes a `size` that multiplies its data, a `noise_seed` that changes them, a `scale` that
changes its prior or one of its options, and the run controls.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from obspy import Stream, Trace, UTCDateTime

import bayes_seis as bs
from forward import dispersion

FRAME = bs.LocalFrame(-20.0, 30.0)
START = np.datetime64("2021-01-01", "ns")
MODEL = bs.VelocityModel([0.0], [6.0], [3.5])
BOX = {"centre": (FRAME.latitude, FRAME.longitude), "half_width": 20}
RUN = {"seed": 1, "threads": 1, "progress": False, "synthetic": True}


def places(count: int) -> np.ndarray:
    """[station, 2]: km east and north, in a sunflower's pattern."""
    turn, reach = 2.4 * np.arange(count), 18 * np.sqrt((np.arange(count) + 1) / count)
    return np.column_stack([reach * np.cos(turn), reach * np.sin(turn)])


def stations(count: int = 8) -> bs.Stations:
    names = [f"S{i}" for i in range(count)]
    return bs.Stations(names, *FRAME.to_geographic(*places(count).T), network="XX")


def phase_velocity(periods: np.ndarray) -> np.ndarray:
    """Under 2 km of Vs 2.2 km/s on 3.3 km/s."""
    vs = np.array([2.2, 3.3])
    return dispersion.phase_velocity([2, 0], 1.75 * vs, vs, 0.77 + 0.56 * vs, periods)


def curve(count: int = 8, noise_seed: int = 0) -> bs.DispersionCurve:
    periods = np.geomspace(1, 8, count)
    velocity = np.random.default_rng(noise_seed).normal(phase_velocity(periods), 0.03)
    return bs.DispersionCurve(periods, velocity, 0.03)


def paths(count: int = 66, periods: tuple[float, ...] = (3.0,), noise_seed: int = 0) -> bs.Paths:
    """`count` paths at each period, across ground that is faster in the east."""
    sites = stations(int(np.ceil(np.sqrt(2 * count) + 0.5)))
    i, j = (index[:count] for index in np.triu_indices(len(sites), 1))
    east = places(len(sites))[:, 0]
    true = phase_velocity(np.array(periods))[:, None] * (1 + 0.002 * (east[i] + east[j]))
    ends = sites.latitude[i], sites.longitude[i], sites.latitude[j], sites.longitude[j]
    velocity = np.random.default_rng(noise_seed).normal(true, 0.02)
    columns = np.broadcast_arrays(*ends, np.array(periods)[:, None], velocity, 0.02)
    return bs.Paths(*(column.ravel() for column in columns))


def arrivals(events: int, sites: int = 8) -> np.ndarray:
    """[event, station, phase]: seconds after START, with an event every 100 s."""
    sources = np.random.default_rng(7).uniform((-10, -10, 3), (10, 10, 12), (events, 3))
    offsets = sources[:, None] - np.pad(places(sites), ((0, 0), (0, 1)))
    travel = np.linalg.norm(offsets, axis=2)[..., None] / [MODEL.vp[0], MODEL.vs[0]]
    return 100 * (1 + np.arange(events))[:, None, None] + travel


def picks(events: int, noise_seed: int = 0, sites: int = 8) -> bs.Picks:
    seconds = np.random.default_rng(noise_seed).normal(arrivals(events, sites), 0.04)
    event, station, phase = np.indices(seconds.shape).reshape(3, -1)
    names = np.char.mod("E%d", event), np.char.mod("S%d", station), np.array(["P", "S"])[phase]
    return bs.Picks(*names, START + (1e9 * seconds.ravel()).astype("m8[ns]"), 0.04, network="XX")


def series(days: int = 200, noise_seed: int = 0) -> bs.DvvSeries:
    """A drop of 0.3 % halfway, which heals."""
    since = np.arange(days) - days // 2
    true = -0.3 * (since >= 0) * np.exp(-abs(since) / 60)
    values = np.random.default_rng(noise_seed).normal(true, 0.03)
    times = START + np.arange(days) * np.timedelta64(1, "D")
    return bs.DvvSeries(times, values, 0.03, smoothing_days=0, synthetic=True)


def records(samples: np.ndarray, rate: float, every: float) -> Stream:
    """Vertical traces from [stretch, station, sample]; a stretch begins `every` so many seconds."""
    first = UTCDateTime(str(START.astype("M8[s]")))
    header = {"network": "XX", "channel": "HHZ", "sampling_rate": rate}
    return Stream(
        Trace(data, {**header, "station": f"S{i}", "starttime": first + every * stretch})
        for stretch, network in enumerate(samples.astype(np.float32))
        for i, data in enumerate(network)
    )


def noise_days(days: int, noise_seed: int = 0, seconds: int = 3600) -> Stream:
    return records(np.random.default_rng(noise_seed).normal(size=(days, 3, 2 * seconds)), 2, 86400)


def quake_hours(hours: int, noise_seed: int = 0) -> Stream:
    """The first three minutes of each hour, with one earthquake in them."""
    since = np.arange(0, 180, 0.02) - arrivals(1, 5)[0, :, :1]
    wave = 40 * (since > 0) * np.sin(50 * since) * np.exp(-abs(since))
    noise = np.random.default_rng(noise_seed).normal(size=(hours, *wave.shape))
    return records(wave + noise, 50, 3600)


def _layers(scale: float) -> bs.ProfilePrior:
    return bs.ProfilePrior((1.5, 4.0 * scale), 6, (2, 3), 1.75, "berteussen")


def custom(size: int = 1, noise_seed: int = 0, scale: float = 1, **controls: Any) -> Any:
    x = np.linspace(0, 4, 10 * size)
    observed = np.random.default_rng(noise_seed).normal(1 + x / 2, 0.2)
    parameters = [bs.Parameter("a", (-5, 5 * scale), units="s"), bs.Parameter("b", (-5, 5))]
    problem = bs.Problem(parameters, [bs.Target(lambda a, b: a + b * x, observed, 0.2)])
    return bs.invert(problem, **RUN | {"max_steps": 2000} | controls)


def profile(size: int = 1, noise_seed: int = 0, scale: float = 1, **controls: Any) -> Any:
    controls = RUN | {"max_steps": 4000} | controls
    return bs.invert_profile(curve(8 * size, noise_seed), _layers(scale), **controls)


def voronoi_map(size: int = 1, noise_seed: int = 0, scale: float = 1, **controls: Any) -> Any:
    prior = bs.VoronoiPrior((3, 30), 0.1 * scale)
    controls = RUN | {"grid": 4, "max_steps": 4000} | controls
    return bs.invert_map(paths(66 * size, noise_seed=noise_seed), prior=prior, **controls)


def gaussian_map(size: int = 1, noise_seed: int = 0, scale: float = 1, **controls: Any) -> Any:
    prior = bs.GaussianFieldPrior(contrast=(0.01, 0.2 * scale))
    controls = RUN | {"grid": 4, "max_steps": 400} | controls
    return bs.invert_map(paths(66 * size, noise_seed=noise_seed), prior=prior, **controls)


def volume(size: int = 1, noise_seed: int = 0, scale: float = 1, **controls: Any) -> Any:
    spacing = 12 / np.sqrt(size)
    maps = {"prior": bs.GaussianFieldPrior(25, 0.1), "grid": spacing / 2, "noise": "fixed"}
    controls = RUN | {"spacing": spacing, "maps": maps, "min_rays": 0, "max_steps": 400} | controls
    return bs.invert_volume(paths(66, (1.5, 3, 5), noise_seed), _layers(scale), **controls)


def locate(size: int = 1, noise_seed: int = 0, scale: float = 1, **controls: Any) -> Any:
    prior = bs.LocationPrior(**BOX, depth=(0, 20 * scale))
    return bs.locate(picks(4 * size, noise_seed), stations(), MODEL, prior, **RUN | controls)


def velocity_model(size: int = 1, noise_seed: int = 0, scale: float = 1, **controls: Any) -> Any:
    box = bs.LocationPrior(**BOX, depth=(0, 20))
    prior = bs.VelocityModelPrior((4, 8 * scale), layers=(1, 3), max_depth=15, volume=box)
    controls = RUN | {"max_events": None, "max_steps": 2000} | controls
    data = picks(4 * size, noise_seed), stations(), MODEL
    return bs.invert_velocity_model(*data, prior, **controls)


def tomography(size: int = 1, noise_seed: int = 0, scale: float = 1, **controls: Any) -> Any:
    prior = bs.TomographyPrior(bs.GaussianFieldPrior(contrast=(0.01, 0.2 * scale)))
    box = bs.LocationPrior(**BOX, depth=(0, 16))
    controls = RUN | {"grid": 8, "volume": box, "max_steps": 200} | controls
    return bs.invert_tomography(picks(6 * size, noise_seed), stations(), MODEL, prior, **controls)


def dvv(size: int = 1, noise_seed: int = 0, scale: float = 1, **controls: Any) -> Any:
    prior = bs.DvvPrior(steps=(0, 3), expected_steps=0.5 * scale)
    controls = RUN | {"max_steps": 1000} | controls
    return bs.invert_dvv(series(200 * size, noise_seed), prior, **controls)


def comparison(size: int = 1, noise_seed: int = 0, scale: float = 1, **controls: Any) -> Any:
    """Vs in the top layer alone is unknown, so that the runs converge and reach their evidence."""
    priors = {
        name: bs.ProfilePrior(None, 4, [bs.FixedLayer(vs, 2.0), bs.FixedLayer(3.3)], 1.75)
        for name, vs in {"narrow": (2.0, 2.4), "wide": (1.5, 3.0 * scale)}.items()
    }
    sites = {f"site {i}": curve(5, noise_seed + i) for i in range(size)}
    controls = RUN | {"noise": "fixed", "temperatures": 1, "max_steps": 3000} | controls
    return bs.compare_priors(bs.invert_profile, sites, priors, **controls)


def correlate(
    size: int = 1, noise_seed: int = 0, scale: float = 1, checkpoint: Any = None, **options: Any
) -> bs.Correlations:
    options = {"window": 120 * scale, "threads": 1, "progress": False, "synthetic": True} | options
    return bs.correlate(noise_days(3 * size, noise_seed), stations(3), output=checkpoint, **options)


def detect(size: int = 1, noise_seed: int = 0, scale: float = 1, **options: Any) -> bs.Picks:
    options = {"threshold": 5 * scale, "threads": 1, "progress": False} | options
    return bs.detect_earthquakes(quake_hours(3 * size, noise_seed), stations(5), **options)


INVERSIONS: list[Callable[..., Any]] = [
    *(custom, profile, voronoi_map, gaussian_map, volume, locate, velocity_model, tomography),
    *(dvv, comparison),
]


def difference(one: Any, other: Any) -> str | None:
    """Where two results of a job differ, apart from their CPU times."""
    if isinstance(one, bs.Correlations):
        one, other = (np.array([c.daily(row) for row in range(len(c))]) for c in (one, other))
        return None if np.array_equal(one, other, equal_nan=True) else "the stacks"
    if isinstance(one, bs.Picks):
        return None if one.to_dataframe().equals(other.to_dataframe()) else "the picks"
    for name in one.groups | other.groups:
        first, second = (r.groups[name].drop_vars("seconds", errors="ignore") for r in (one, other))
        if not first.equals(second):
            return f"the group {name}"
    return None if one.converged == other.converged else "the verdict"
