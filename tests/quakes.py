"""An invented network, and picks whose times come from straight rays in a uniform medium."""

import numpy as np

import bayes_seis as bs
from bayes_seis.data.coordinates import LocalFrame

CENTRE = (-20.0, 30.0)
ORIGIN = np.datetime64("2021-03-14T08:00:00", "ns")
MODEL = bs.VelocityModel([0.0], [6.0], [3.5])
PRIOR = bs.LocationPrior(CENTRE, 20, (-2, 20))
# Km east, north and down: on a summit, in a borehole, on the sea floor and on level ground.
PLACES = np.array(
    [(1, 2, -3.0), (-11, 6, 1.2), (9, -8, 3.4), (12, 9, 0), (-7, -12, 0), (0, 15, -0.5)], float
)
RUN = {"seed": 1, "threads": 1, "earth_flattening": False, "synthetic": True}


def stations_at(places=PLACES, centre=CENTRE, **more):
    latitude, longitude = LocalFrame(*centre).to_geographic(*places.T[:2])
    names = [f"ST{i}" for i in range(len(places))]
    return bs.Stations(names, latitude, longitude, -1000 * places[:, 2], **more)


def rows_for(event, source, places=PLACES, phases="PS", sigma=0.05):
    """The picks of one event, as rows of event, station, phase, seconds and sigma."""
    speed = {"P": 6.0, "S": 3.5}
    return [
        [event, f"ST{i}", phase, np.linalg.norm(place - source) / speed[phase], sigma]
        for i, place in enumerate(places)
        for phase in phases
    ]


def picks_of(rows, **more):
    event, station, phase, seconds, sigma = zip(*rows, strict=True)
    time = ORIGIN + (np.array(seconds) * 1e9).astype("m8[ns]")
    return bs.Picks(event, station, phase, time, sigma, **more)


def local_draws(result, event=0, centre=CENTRE):
    """`[coordinate, chain, draw]`: km east, north and down, and seconds after ORIGIN."""
    one = result.posterior.isel(event=event)
    east, north = LocalFrame(*centre).to_xy(one["latitude"].values, one["longitude"].values)
    seconds = one["origin_time"].values - ORIGIN.astype(np.int64) / 1e9
    return np.array([east, north, one["depth"].values, seconds])
