"""SYNTHETIC earthquakes under the real stations of the Pichilemu study, in its numbers."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import bayes_seis as bs
from forward.hypocentre import first_arrival_times

STATIONS = Path(__file__).parents[1] / "sites" / "pichilemu_stations.csv"
EVENTS, P_PICKS, S_PICKS = 3635, 25_990, 19_176
CENTRE, HALF_WIDTH, DEPTHS = (-34.5, -71.75), (57, 77), (-2, 66)  # 58 x 78 x 35 nodes at 2 km.
STRIKE, DIP = 145, 55
KM_A_DEGREE = 111.19
# An invented fore-arc crust.
MODEL = bs.VelocityModel([-2, 4, 12, 24, 40], [5.4, 6.0, 6.4, 6.9, 7.8], vp_vs=1.76)


class Geometry(NamedTuple):
    picks: bs.Picks  # Exact times in the 1-D model.
    stations: bs.Stations
    volume: bs.LocationPrior
    on_fault: np.ndarray  # The names of the fault's events.


def hypocentres(number: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """km east and north of the centre, and depth; and which are on the fault."""
    on_fault = rng.random(number) < 0.6
    strike, dip = np.radians([STRIKE, DIP])
    along = np.array([np.sin(strike), np.cos(strike), 0])
    down = np.array([np.cos(strike) * np.cos(dip), -np.sin(strike) * np.cos(dip), np.sin(dip)])
    fault = (
        np.array([-8, 12, 0])
        + np.outer(rng.uniform(-25, 25, number), along)
        + np.outer(rng.uniform(3, 35, number), down)
        + np.outer(rng.normal(0, 0.7, number), np.cross(along, down))
    )
    x, y = rng.uniform(-50, 25, number), rng.uniform(-62, 62, number)
    interface = np.column_stack([x, y, 38 + 0.3 * x - 0.06 * y + rng.normal(0, 1, number)])
    return np.where(on_fault[:, None], fault, interface), on_fault


def make(share: float = 1.0) -> Geometry:
    """A share of the events and picks. One deployment sees each event, nearby stations first."""
    rng, stations = np.random.default_rng(0), bs.read_stations(STATIONS)
    places, on_fault = hypocentres(round(share * EVENTS), rng)
    east = (stations.longitude - CENTRE[1]) * KM_A_DEGREE * np.cos(np.radians(stations.latitude))
    north = (stations.latitude - CENTRE[0]) * KM_A_DEGREE
    distance = np.hypot(places[:, :1] - east, places[:, 1:2] - north)
    early = pd.read_csv(STATIONS)["deployment"].to_numpy() == 2010
    running = (rng.random(len(places)) < 0.5)[:, None] == early
    faintness = np.where(
        running, np.log(distance + 10) + rng.normal(0, 0.4, distance.shape), np.inf
    )

    columns = []
    for phase, speeds, count, least in (("P", MODEL.vp, P_PICKS, 5), ("S", MODEL.vs, S_PICKS, 2)):
        score = np.where(faintness.argsort(axis=1).argsort(axis=1) < least, -np.inf, faintness)
        chosen = np.argsort(score, axis=None, kind="stable")[: round(share * count)]
        event, station = np.unravel_index(chosen, score.shape)
        ends = distance[event, station], places[event, 2], -stations.elevation_m[station] / 1000
        seconds = first_arrival_times(MODEL.top_km, speeds, *ends, earth_flattening=True)
        times = 1.27e9 + 600 * event + seconds
        columns.append((event.astype(str), stations.station[station], [phase] * len(event), times))
    picks = bs.Picks(*(np.concatenate(column) for column in zip(*columns, strict=True)), 0.07)
    volume = bs.LocationPrior(CENTRE, HALF_WIDTH, DEPTHS)
    return Geometry(picks, stations, volume, np.flatnonzero(on_fault).astype(str))
