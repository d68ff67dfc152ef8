"""Times and tables for models that vary with depth alone."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forward.arrays import Floats, Floats2, Ints, Ints2
from forward.checks import as_numbers
from forward.hypocentre import request
from forward.hypocentre.curvature import flat_depth, velocity_factor
from forward.hypocentre.curves import Curve, Legs, fill_table, first_arrivals
from forward.hypocentre.layers import layered_time
from forward.hypocentre.tables import Tables, assemble
from forward.jit import kernel

_DEPTH_STEP = 0.1  # In km at the top of the model; it grows by
_STEP_GROWTH = 0.01  # this share of the depth beneath.
_ROOT_STEP = 0.02  # In √km: 40 m at a distance of 1 km, and 400 m at 100 km.
_NEAREST = 1e-6  # In km: stands for no distance, at which time over distance is 0 / 0.
_FLAT_SLAB = 40.0  # In km: over this, flattened velocity is linear to 5 parts in a million.


def _check_model(depths: ArrayLike, velocity: ArrayLike, name: str) -> tuple[Floats, Floats2]:
    """Depths, and a row of velocities for each phase."""
    z, v = as_numbers(depths, name), as_numbers(velocity, "velocity")
    if z.ndim != 1 or v.ndim not in (1, 2) or v.shape[-1] != z.size or not v.size:
        raise ValueError(
            f"{name} has shape {z.shape} and velocity {v.shape}; give one velocity for each depth"
        )
    request.check_speeds(v)
    if not np.isfinite(z).all() or np.any(np.diff(z) < 0):
        raise ValueError(f"{name} is {z.tolist()}; depths must be finite and run downwards")
    return np.array(z), np.array(v, ndmin=2, order="C")


def _layers_as_nodes(tops: Floats, velocity: Floats2) -> tuple[Floats, Floats2]:
    return np.repeat(tops, 2)[1:], np.repeat(velocity, 2, axis=1)[:, :-1].copy()


def _flatten(
    depths: Floats, velocity: Floats2, deepest: float, farthest: float
) -> tuple[Floats, Floats2]:
    """The flat model, with nodes added wherever rays can reach."""
    request.check_depths(depths[-1:], "the model")
    # A chord sags by X² / 8 R beneath its ends.
    bottom = min(max(depths[-1], deepest) + farthest**2 / 40_000 + 1, 6000.0)
    z = np.concatenate([[min(depths[0], -10.0)], depths, [bottom]])
    index = np.concatenate([[0], np.arange(len(depths)), [len(depths) - 1]])
    pieces = np.ceil(np.diff(z) / _FLAT_SLAB).astype(int).clip(1)
    places = np.concatenate([[0], *(n + np.arange(1, m + 1) / m for n, m in enumerate(pieces))])
    nodes = np.arange(len(z))
    z = np.interp(places, nodes, z)
    v = np.array([np.interp(places, nodes, row[index]) for row in velocity])
    return flat_depth(z), v * velocity_factor(z)


def _make_legs(depths: Floats) -> Legs:
    return Legs(*np.empty((3, len(depths) + 2)))


@kernel(allocates=False)
def _layered_times(tops: Floats, velocity: Floats, ends: Floats2, out: Floats) -> None:
    for n in range(len(out)):
        out[n] = layered_time(tops, velocity, ends[0, n], ends[1, n], ends[2, n])


@kernel(allocates=False)
def _profile_times(
    depths: Floats, velocity: Floats, ends: Floats2, may_rise: bool, legs: Legs, out: Floats
) -> None:
    for n in range(len(out)):
        curve = Curve(ends[0][n : n + 1], out[n : n + 1], 1e-6)
        first_arrivals(depths, velocity, ends[1, n], ends[2, n], may_rise, legs, curve)


def first_arrival_times(
    depths: ArrayLike,
    velocity: ArrayLike,
    distance: ArrayLike,
    source_depth: ArrayLike,
    receiver_depth: ArrayLike = 0.0,
    *,
    gradient: bool = False,
    earth_flattening: bool = False,
    sea_floor: bool = False,
) -> NDArray[np.float64]:
    """First-arrival times in s in a 1-D model, without tables.

    `depths` are the tops of constant layers as in `layered_tables` or, with `gradient`, nodes as in
    `gradient_tables`. Epicentral `distance`, `source_depth` and `receiver_depth`, all in km, are
    broadcast together.
    """
    z, v = _check_model(depths, velocity, "depths")
    if np.ndim(velocity) != 1:
        raise ValueError(f"velocity has shape {v.shape}; give one phase at a time")
    given = np.broadcast_arrays(
        as_numbers(distance, "distance"),
        as_numbers(source_depth, "source_depth"),
        as_numbers(receiver_depth, "receiver_depth"),
    )
    ends = np.array([part.ravel() for part in given])
    if not np.all((ends[0] >= 0) & (ends[0] < np.inf)):
        raise ValueError("distance must be finite and not negative")
    request.check_depths(ends[1], "source_depth")
    request.check_depths(ends[2], "receiver_depth")
    times = np.empty(ends.shape[1])
    if not (gradient or earth_flattening or sea_floor):
        _layered_times(z, v[0], ends, times)
    elif times.size:
        if not gradient:
            z, v = _layers_as_nodes(z, v)
        if earth_flattening:
            z, v = _flatten(z, v, ends[1:].max(), ends[0].max())
            ends[1:] = flat_depth(ends[1:])
        _profile_times(z, v[0], ends, not sea_floor, _make_legs(z), times)
    return times.reshape(given[0].shape)


def _depth_nodes(box: Floats2, breaks: Floats, coarsening: float) -> Floats:
    """Depths that include the model's own, at which the slope of time jumps."""
    top, bottom = box[2]
    step = min(_DEPTH_STEP, np.ptp(box, axis=1).max() / 200)
    surface = max(breaks[0], 0.0)
    inner = np.unique(breaks[(breaks > top + 1e-6) & (breaks < bottom - 1e-6)])
    # Only a model of very many nodes can need thinning to fit in memory.
    inner = inner[:: max(1, math.ceil(len(inner) * coarsening / 1000))]
    nodes = [np.array([top])]
    for upper, lower in itertools.pairwise([top, *inner, bottom]):
        # Equal steps in the logarithm of this make the step grow with depth.
        shift = step / _STEP_GROWTH + max(upper - surface, 0.0)
        span = math.log1p((lower - upper) / shift)
        count = math.ceil(span / (_STEP_GROWTH * coarsening))
        nodes += [upper + shift * np.expm1(span * np.arange(1, count) / count), np.array([lower])]
    return np.concatenate(nodes)


def _share(keys: Floats2, ranges: Floats2) -> tuple[Ints, Ints, Floats2]:
    """Group the tables that have equal keys and overlapping ranges.

    Returns each table's group, then one member and the whole range of each group.
    """
    groups = np.empty(len(keys), np.int64)
    members: list[int] = []
    spans: list[Floats] = []
    for n in np.lexsort((ranges[:, 0], *keys.T)):
        if members and (keys[n] == keys[members[-1]]).all() and ranges[n, 0] <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], ranges[n, 1])
        else:
            members.append(n)
            spans.append(ranges[n].copy())
        groups[n] = len(members) - 1
    return groups, np.array(members), np.array(spans)


def _size(
    spans: Floats2, box: Floats2, breaks: Floats, budget: float
) -> tuple[Ints2, Floats, float]:
    """The finest nodes, up to the standard ones, that fit the budget."""
    coarsening = 1.0
    root_steps = np.minimum(_ROOT_STEP, spans[:, 1] / 200)
    while True:
        depths = _depth_nodes(box, breaks, coarsening)
        counts = np.ceil(np.ptp(spans, axis=1) / (root_steps * coarsening)).astype(np.int64) + 1
        if counts.sum() * len(depths) <= budget:
            return counts, depths, coarsening
        coarsening *= 1.05


def _build(
    depths: Floats,
    velocity: Floats2,
    stations: ArrayLike,
    box: ArrayLike,
    phases: ArrayLike | None,
    earth_flattening: bool,
    sea_floor: ArrayLike,
    max_megabytes: float,
) -> Tables:
    positions, limits = request.check_stations(stations), request.check_box(box)
    if np.shape(sea_floor) not in ((), (len(positions),)):
        raise ValueError(
            f"sea_floor must be one flag, or one for each of {len(positions)} stations"
        )
    station, phase = request.list_tables(len(positions), len(velocity), phases)
    may_rise = ~np.full(len(positions), sea_floor, bool)[station]
    positions = positions[station]

    offsets = limits[:2] - positions[:, :2, None]
    nearest = np.hypot(*np.clip(0.0, offsets[..., 0], offsets[..., 1]).T)
    farthest = np.hypot(*np.abs(offsets).max(axis=-1).T)
    groups, members, spans = _share(
        np.column_stack([positions[:, 2], phase, may_rise]),
        np.sqrt(np.column_stack([nearest, farthest])),
    )
    budget = request.value_budget(max_megabytes, len(members))
    counts, nodes, coarsening = _size(spans, limits, depths, budget)
    starts = np.append(0, np.cumsum(counts * len(nodes)))
    values = request.allocate(starts[-1])

    in_model = flat_depth if earth_flattening else np.asarray
    if earth_flattening:
        deepest = max(limits[2, 1], positions[:, 2].max())
        depths, velocity = _flatten(depths, velocity, deepest, farthest.max())
    source_depths, legs = np.column_stack([nodes, in_model(nodes)]), _make_legs(depths)
    for group, n in enumerate(members):
        distances = np.maximum(
            np.linspace(spans[group, 0], spans[group, 1], counts[group]) ** 2, _NEAREST
        )
        fill_table(
            depths,
            velocity[phase[n]],
            source_depths,
            (float(positions[n, 2]), float(in_model(positions[n, 2]))),
            bool(may_rise[n]),
            legs,
            Curve(distances, np.empty_like(distances), 3e-4),
            values[starts[group] : starts[group + 1]].reshape(counts[group], -1),
        )
    return assemble(
        values,
        positions,
        starts[groups],
        counts[groups, None],
        spans[groups, None],
        nodes,
        coarsening,
    )


def layered_tables(
    tops: ArrayLike,
    velocity: ArrayLike,
    stations: ArrayLike,
    box: ArrayLike,
    *,
    phases: ArrayLike | None = None,
    earth_flattening: bool = False,
    sea_floor: ArrayLike = False,
    max_megabytes: float = request.MAX_MEGABYTES,
) -> Tables:
    """Tables of first arrivals in layers of constant velocity.

    Parameters
    ----------
    tops
        Of the layers, in km below sea level. The first layer continues upwards to any station or
        hypocentre above it, and the last downwards.
    velocity
        In km/s: one for each layer, or a row of them for each phase, such as `[vp, vs]`.
    stations
        (n, 3): km east, km north, km below sea level. Each sits in the model at its own depth.
    box
        Where hypocentres may be: ((west, east), (south, north), (top, bottom)) in km.
    phases
        By default there is a table for every phase and station, at index `phase * n + station`.
        Given a row of `velocity` for each row of `stations`, table i is for row i alone.
    earth_flattening
        Allow for the Earth's curvature; distances are then measured along sea level.
    sea_floor
        One flag, or one for each station. What the model has above such a station is really water,
        so no ray rises above both it and the hypocentre. It matters only beneath a faster layer.
    max_megabytes
        Tables that would be larger are made coarser; `Tables.coarsening` says by how much.
    """
    nodes = _layers_as_nodes(*_check_model(tops, velocity, "tops"))
    return _build(*nodes, stations, box, phases, earth_flattening, sea_floor, max_megabytes)


def gradient_tables(
    depths: ArrayLike,
    velocity: ArrayLike,
    stations: ArrayLike,
    box: ArrayLike,
    *,
    phases: ArrayLike | None = None,
    earth_flattening: bool = False,
    sea_floor: ArrayLike = False,
    max_megabytes: float = request.MAX_MEGABYTES,
) -> Tables:
    """Tables of first arrivals where velocity is linear between the given depths.

    A depth given twice is a jump. Velocity is constant above the first depth and beneath the last.
    The other arguments are those of `layered_tables`.
    """
    nodes = _check_model(depths, velocity, "depths")
    return _build(*nodes, stations, box, phases, earth_flattening, sea_floor, max_megabytes)
