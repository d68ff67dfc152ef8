"""Synthetic surveys whose times are integrated along geodesics, with no grid."""

import itertools

import numpy as np
from pyproj import Geod

import bayes_seis as bs
from bayes_seis.data.coordinates import LocalFrame

GEOD = Geod(ellps="WGS84")
PERIOD = 4.0


def halves(x, y):
    """Slow in the west and fast in the east."""
    return 3.0 + 0.2 * np.tanh(x / 0.1)


def survey(velocity=halves, stations=16, centre=(-38.7, -71.7), radius=40.0, sigma=0.1, seed=1):
    """Paths between all pairs. `velocity` takes x and y in units of the radius."""
    rng, frame = np.random.default_rng(seed), LocalFrame(*centre)
    turn, reach = 2.4 * np.arange(stations), radius * np.sqrt((np.arange(stations) + 1) / stations)
    north, east = frame.to_geographic(reach * np.cos(turn), reach * np.sin(turn))
    one, two = np.array(list(itertools.combinations(range(stations), 2))).T
    paths = bs.Paths(north[one], east[one], north[two], east[two], PERIOD, 3.0)
    slowness = []
    for i, j in zip(one, two, strict=True):
        along = np.array(GEOD.npts(east[i], north[i], east[j], north[j], 399))[::2]
        x, y = frame.to_xy(along[:, 1], along[:, 0])
        slowness.append(np.mean(1 / velocity(x / radius, y / radius)))
    return with_times(paths, rng.normal(paths.distance_km * slowness, sigma))


def with_times(paths, times, **columns):
    return bs.Paths(**{**vars(paths), "velocity_km_s": paths.distance_km / times, **columns})


def on_nodes(velocity, grid, centre=(-38.7, -71.7), radius=40.0):
    x, y = LocalFrame(*centre).to_xy(*grid.frame.to_geographic(*np.meshgrid(grid.x, grid.y)))
    return velocity(x / radius, y / radius)
