"""Travel-time tables for the stations and phases that were picked."""

from __future__ import annotations

import numpy as np

from bayes_seis.data import agreement, checks
from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.data.velocity_grid import VelocityGrid
from bayes_seis.data.velocity_model import VelocityModel
from bayes_seis.errors import InputError
from bayes_seis.problems.location.arrivals import Arrivals
from forward import hypocentre
from forward.arrays import Floats2, Ints

FARTHEST = 3000.0  # km from the volume. Beyond, waves dive far beneath any crustal model.


def check_model(model: object, arrivals: Arrivals) -> None:
    """Refuse a model that cannot predict these arrivals; warn of one that contradicts them."""
    if not isinstance(model, VelocityModel | VelocityGrid):
        raise InputError(
            f"model must be a VelocityModel or a VelocityGrid, not {type(model).__name__}; "
            "read_velocity_model reads one from a file"
        )
    if model.vs is None and arrivals.phase.any():
        raise InputError(
            f"there are {arrivals.phase.sum():,} S picks, but the velocity model has no Vs; "
            "give it a ratio, as with vp_vs=1.73 (--vp-vs), or leave the S picks out"
        )
    p, stations = arrivals.phase == 0, arrivals.stations[arrivals.station]
    agreement.check_moveout(
        model, stations[p], *(a[p] for a in (arrivals.event, arrivals.time, arrivals.sigma))
    )
    if isinstance(model, VelocityGrid):
        agreement.check_grid(model, stations)


def build_tables(
    model: VelocityModel | VelocityGrid,
    arrivals: Arrivals,
    frame: LocalFrame,
    box: Floats2,
    *,
    earth_flattening: bool,
    sea_floor: bool,
    max_megabytes: float,
    threads: int,
) -> tuple[hypocentre.Tables, Ints]:
    """The tables, and the one that serves each arrival. A 3-D model needs its own frame."""
    key = 2 * arrivals.station + arrivals.phase
    _, members, table = np.unique(key, return_index=True, return_inverse=True)
    positions, phases = arrivals.positions(frame)[members], arrivals.phase[members]
    distance = np.hypot(*(positions[:, :2] - positions[:, :2].clip(*box[:2].T)).T)
    if distance.max() > FARTHEST:
        code = arrivals.stations.codes[arrivals.station[members[distance.argmax()]]]
        raise InputError(
            f"station {code} is {distance.max():,.0f} km from the search volume, and the limit is "
            f"{FARTHEST:,.0f} km; check its position and the prior's centre, or leave it out"
        )
    if isinstance(model, VelocityGrid):
        model = model.evenly_spaced()
    velocity = np.array([model.vp] if model.vs is None else [model.vp, model.vs])
    shared: dict = {
        "phases": phases,
        "earth_flattening": bool(earth_flattening),
        "max_megabytes": max_megabytes,
    }
    try:
        if isinstance(model, VelocityGrid):
            spacing = [np.ptp(axis) / (len(axis) - 1) for axis in model.axes]
            corner = [axis[0] for axis in model.axes]
            tables = hypocentre.grid_tables(
                velocity, spacing, corner, positions, box, threads=threads, **shared
            )
        else:
            build = hypocentre.gradient_tables if model.gradient else hypocentre.layered_tables
            wet = (positions[:, 2] > 0) & bool(sea_floor)
            tables = build(model.top_km, velocity, positions, box, sea_floor=wet, **shared)
    except ValueError as error:
        raise InputError(str(error)) from None
    if tables.coarsening > 1:
        checks.announce(
            f"the travel-time tables have steps {tables.coarsening:.2g} times the standard ones, "
            f"to fit in {max_megabytes:g} MB; for full accuracy narrow the prior or raise "
            "max_megabytes"
        )
    return tables, table.astype(np.int64)
