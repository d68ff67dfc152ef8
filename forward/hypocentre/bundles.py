"""First arrivals of a whole catalogue in a layered model that changes from call to call.

The rays are those of `layers.layered_ray`, arranged for speed. A head wave is the sum of a leg
from the source and a leg from the receiver, and each leg is found once for all the picks that share
it. Direct rays are solved side by side in single precision, by a fixed number of Newton steps, so
that the loops vectorise and a time does not depend on which others are asked for.

In a curved Earth depths are flattened, each straight piece of a ray has the flattened velocity of
its middle, and the distance is shortened from an arc to a chord.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from forward.arrays import Floats, Floats2, Floats3, Floats4, Ints, Ints2, Singles, Singles2
from forward.hypocentre.curvature import EARTH_RADIUS
from forward.jit import kernel

NEWTON_STEPS = 3
_FAR = 1e9  # Stands for infinity, in km or s.
LANES = 128  # Direct rays solved together.
# Rows of lanes lie at constant offsets in one array, which proves to the compiler that they do not
# overlap. These are in `Room.lanes`,
_X, _UPPER, _LOWER, _SHEAR, _FASTEST, _W, _REACH, _SLOPE, _DELAY = range(0, 9 * LANES, LANES)
# and these in each row of `Room.pieces`: h v / fastest, h / v and 1 - (v / fastest)².
_A, _B, _C = range(0, 3 * LANES, LANES)
_ZERO, _HALF, _ONE, _TINY, _HUGE = (np.float32(x) for x in (0, 0.5, 1, 1e-7, 1e6))

_inner = kernel(allocates=False, no_cpython_wrapper=True, fastmath={"nnan", "nsz", "contract"})


class Bundle(NamedTuple):
    """Which sources reach which receivers. A receiver is a station and a phase."""

    first: Ints  # Source e has rays first[e] to first[e + 1].
    receiver: Ints  # For each ray.
    position: Floats2  # For each receiver: km east, north and below sea level.
    phase: Ints  # For each receiver: 0 for P, 1 for S.
    curvature: float  # 1 / the Earth's radius, or 0.
    sea_floor: bool  # No ray rises above both its source and a receiver below sea level.


class Media(NamedTuple):
    """Room for several prepared models. The first axis counts them."""

    size: Ints  # The layers of each.
    edges: Floats2  # The flattened tops of the layers, and the bottom of the last.
    velocity: Floats3  # [model, phase, layer]
    slowness: Floats3  # Of a head wave along each layer.
    between: Floats4  # [model, phase and edge, refractor, delay or reach]
    legs: Floats4  # The same from each receiver.
    depth: Floats2  # Of each receiver, flattened.
    layer: Ints2  # Of each receiver.


class Room(NamedTuple):
    """Working arrays."""

    lanes: Singles
    pieces: Singles2
    legs: Floats3  # From the source, by phase.
    slowness: Floats  # For each ray that was last traced, its ray parameter.


def make_media(models: int, layers: int, receivers: int) -> Media:
    return Media(
        np.zeros(models, np.int64),
        np.zeros((models, layers + 1)),
        np.zeros((models, 2, layers)),
        np.zeros((models, 2, layers)),
        np.zeros((models, 2 * (layers + 1), layers, 2)),
        np.zeros((models, receivers, layers, 2)),
        np.zeros((models, receivers)),
        np.zeros((models, receivers), np.int64),
    )


def make_room(layers: int, rays: int) -> Room:
    lanes, pieces = np.ones(9 * LANES, np.float32), np.ones((layers, 3 * LANES), np.float32)
    return Room(lanes, pieces, np.zeros((2, layers, 2)), np.zeros(rays))


@_inner
def flattened(depth: float, curvature: float) -> float:
    """A depth in the flattened Earth."""
    u = depth * curvature
    if abs(u) < 2e-3:  # Stations and shallow events are spared the logarithm.
        return depth * (1.0 + u * (0.5 + u * (1.0 / 3.0 + 0.25 * u)))
    return -math.log1p(-u) / curvature


@_inner
def _factor(flat_depth: float, curvature: float) -> float:
    u = flat_depth * curvature
    return 1.0 + u * (1.0 + 0.5 * u)


@kernel(allocates=False, no_cpython_wrapper=True, forceinline=True)
def _extend(leg: Floats2, rest: Floats2, j: int, h: float, v: float, p: float) -> None:
    """Set the leg to refractor j: `rest`, and a thickness h at velocity v, with ray parameter p."""
    square = 1.0 - (p * v) ** 2
    if square > 1e-12 and rest[j, 0] < _FAR:
        cosine = math.sqrt(square)
        share = h / (v * cosine)
        leg[j, 0], leg[j, 1] = rest[j, 0] + share * square, rest[j, 1] + share * p * v * v
    else:
        leg[j, 0] = leg[j, 1] = _FAR


@_inner
def _fill_legs(
    media: Media, m: int, phase: int, z: float, curvature: float, rises: bool, leg: Floats2
) -> int:
    """The legs from a flattened depth to each refractor. Returns the layer of that depth."""
    k, edges, slowness = media.size[m], media.edges[m], media.slowness[m, phase]
    layer = 0
    while layer + 1 < k and edges[layer + 1] <= z:
        layer += 1
    row, v = phase * len(edges) + layer, media.velocity[m, phase, layer]
    top, bottom = edges[layer], edges[layer + 1]
    above, below = (
        v * _factor(0.5 * (z + top), curvature),
        v * _factor(0.5 * (z + bottom), curvature),
    )
    for j in range(layer + 1, k):
        _extend(leg, media.between[m, row + 1], j, bottom - z, below, slowness[j])
    for j in range(layer + 1):
        if rises and j < layer:
            _extend(leg, media.between[m, row], j, z - top, above, slowness[j])
        else:
            leg[j, 0] = leg[j, 1] = _FAR
    return layer


@kernel(allocates=False)
def prepare(bundle: Bundle, media: Media, m: int, layers: Floats2, k: int) -> None:
    """Make model m of `media` from the first k tops, Vp and Vp/Vs in the rows of `layers`."""
    edges, curvature = media.edges[m], bundle.curvature
    media.size[m], edges[0], edges[k] = k, -_FAR, _FAR
    for i in range(1, k):
        edges[i] = flattened(layers[0, i], curvature)
    for phase in range(2):
        velocity, slowness = media.velocity[m, phase], media.slowness[m, phase]
        between = media.between[m, phase * len(edges) :]
        for j in range(k):
            velocity[j] = layers[1, j] / layers[2, j] if phase else layers[1, j]
            level = edges[max(j, 1)] if k > 1 else 0.0
            slowness[j] = 1.0 / (velocity[j] * _factor(level, curvature))
            between[j, j, 0] = between[j, j, 1] = between[j + 1, j, 0] = between[j + 1, j, 1] = 0.0
        for j in range(k):
            # The whole layers, going away from the refractor: those above it, then those beneath.
            for n in range(1, k - 1):
                i = j - n if n < j else n
                if i == j:
                    continue
                v = velocity[i] * _factor(0.5 * (edges[i] + edges[i + 1]), curvature)
                far, near = (i, i + 1) if i < j else (i + 1, i)
                _extend(between[far], between[near], j, edges[i + 1] - edges[i], v, slowness[j])
    for r in range(len(bundle.phase)):
        z = media.depth[m, r] = flattened(bundle.position[r, 2], curvature)
        rises = not (bundle.sea_floor and z > 0.0)
        legs = media.legs[m, r]
        media.layer[m, r] = _fill_legs(media, m, bundle.phase[r], z, curvature, rises, legs)


@_inner
def _direct(media: Media, m: int, curvature: float, room: Room, out: Floats, p: Floats) -> None:
    """Lower each time to that of the direct ray in the same lane, if that comes sooner.

    w is the tangent of the ray's angle in the fastest layer. The reach X is concave in w, so
    Newton's method climbs to the root from a lower bound, and T is stationary there.
    """
    lane, edges, bend = room.lanes, media.edges[m], np.float32(0.5 * curvature)
    n, k, deepest = min((len(out) + 15) // 16 * 16, LANES), media.size[m], _ZERO
    for i in range(len(out)):
        deepest = max(deepest, lane[_LOWER + i])
    while edges[k - 1] > deepest:
        k -= 1
    for i in range(n):
        lane[_FASTEST + i] = lane[_REACH + i] = lane[_SLOPE + i] = lane[_DELAY + i] = _ZERO
    for layer in range(k):
        piece = room.pieces[layer]
        top, bottom = np.float32(edges[layer]), np.float32(edges[layer + 1])
        vp, vs = np.float32(media.velocity[m, 0, layer]), np.float32(media.velocity[m, 1, layer])
        for i in range(n):
            upper, lower = max(top, lane[_UPPER + i]), min(bottom, lane[_LOWER + i])
            u = (upper + lower) * bend
            v = (vs if lane[_SHEAR + i] > _ZERO else vp) * (_ONE + u * (_ONE + _HALF * u))
            piece[_A + i], piece[_B + i] = max(lower - upper, _ZERO), v
            lane[_FASTEST + i] = max(lane[_FASTEST + i], v if lower > upper else _ZERO)
    for i in range(n):
        lane[_W + i] = _ONE / lane[_FASTEST + i]
    # X is at most w times the sum of a, and at most w a in the fastest layer and a / √c in others.
    for layer in range(k):
        piece = room.pieces[layer]
        for i in range(n):
            h, v, slowness = piece[_A + i], piece[_B + i], lane[_W + i]
            a = h * v * slowness
            c = max((lane[_FASTEST + i] - v) * slowness * (_ONE + v * slowness), _ZERO)
            piece[_A + i], piece[_B + i], piece[_C + i] = a, h / v, c
            limit = a / np.sqrt(max(c, _TINY))
            lane[_SLOPE + i] += a
            lane[_REACH + i] += limit if c > _ZERO else _ZERO
            lane[_DELAY + i] += _ZERO if c > _ZERO else a
    for i in range(n):
        x = lane[_X + i]
        bound = max(x / lane[_SLOPE + i], (x - lane[_REACH + i]) / lane[_DELAY + i])
        lane[_W + i] = min(bound, _HUGE)

    for _ in range(NEWTON_STEPS):
        for i in range(n):
            lane[_REACH + i] = lane[_SLOPE + i] = lane[_DELAY + i] = _ZERO
        for layer in range(k):
            piece = room.pieces[layer]
            for i in range(n):
                square = _ONE + lane[_W + i] * lane[_W + i] * piece[_C + i]
                inverse = _ONE / np.sqrt(square)
                lane[_REACH + i] += piece[_A + i] * inverse
                lane[_SLOPE + i] += piece[_A + i] * inverse * inverse * inverse
                lane[_DELAY + i] += piece[_B + i] * square * inverse
        for i in range(n):
            x, w = lane[_X + i], lane[_W + i]
            lacking = x - w * lane[_REACH + i]
            step = max(lacking / lane[_SLOPE + i], _ZERO)
            moved = min(w + step, _HUGE)
            cosine = _ONE / np.sqrt(_ONE + w * w)
            lane[_REACH + i] = moved / np.sqrt(_ONE + moved * moved)  # The sine, from here on.
            gain = lane[_REACH + i] - w * cosine
            along = (w * cosine * x + _HALF * lacking * gain) / lane[_FASTEST + i]
            lane[_DELAY + i], lane[_W + i] = along + lane[_DELAY + i] * cosine, moved
    for i in range(len(out)):
        time, slowness = lane[_DELAY + i], lane[_REACH + i] / lane[_FASTEST + i]
        out[i], p[i] = min(out[i], time), slowness if time < out[i] else p[i]


@kernel(allocates=False, fastmath={"nnan", "nsz", "contract"})
def trace(
    bundle: Bundle,
    media: Media,
    m: int,
    sources: Floats,
    start: int,
    stop: int,
    room: Room,
    out: Floats,
) -> None:
    """Write the travel times of sources `start` to `stop` in model m, at their places in `out`.

    `sources` holds the origin time, x, y and depth of each source in turn.
    """
    lane, k, curvature = room.lanes, media.size[m], bundle.curvature
    legs, depth = media.legs[m], media.depth[m]
    filled, end = 0, bundle.first[stop]
    for e in range(start, stop):
        x, y, z = sources[4 * e + 1], sources[4 * e + 2], flattened(sources[4 * e + 3], curvature)
        layer = 0
        for phase in range(2):
            layer = _fill_legs(media, m, phase, z, curvature, np.bool_(True), room.legs[phase])
        for i in range(bundle.first[e], bundle.first[e + 1]):
            r = np.uint64(bundle.receiver[i])
            square = (x - bundle.position[r, 0]) ** 2 + (y - bundle.position[r, 1]) ** 2
            distance = math.sqrt(square) * (1.0 - square * (curvature * curvature / 24.0))
            phase, head, p = bundle.phase[r], _FAR, 0.0
            own, other, slowness = room.legs[phase], legs[r], media.slowness[m, phase]
            # Refractors lie above both ends or beneath both.
            above, beneath = min(layer, media.layer[m, r]), max(layer, media.layer[m, r]) + 1
            j = beneath if above == 0 else 0
            while j < k:
                at = np.uint64(j)
                time = distance * slowness[at] + own[at, 0] + other[at, 0]
                sooner = (time < head) & (own[at, 1] + other[at, 1] <= distance)
                head, p = time if sooner else head, slowness[at] if sooner else p
                j = beneath if j + 1 == above else j + 1
            out[i], room.slowness[i] = head, p
            upper = min(z, depth[r])
            lane[_X + filled], lane[_SHEAR + filled] = distance, phase
            lane[_UPPER + filled] = upper
            lane[_LOWER + filled] = max(z, depth[r], upper + 1e-6 * (1.0 + abs(upper)))
            filled += 1
            if filled == LANES or i + 1 == end:
                begun = i + 1 - filled
                _direct(media, m, curvature, room, out[begun : i + 1], room.slowness[begun : i + 1])
                filled = 0


def make_bundle(
    source: Ints,
    sources: int,
    receiver: Ints,
    position: Floats2,
    phase: Ints,
    earth_flattening: bool,
    sea_floor: bool,
) -> Bundle:
    """A bundle of rays that are listed source after source, with the sources numbered from 0."""
    return Bundle(
        np.searchsorted(source, np.arange(sources + 1)),
        np.array(receiver, np.int64),
        np.array(position, np.float64, order="C"),
        np.array(phase, np.int64),
        1 / EARTH_RADIUS if earth_flattening else 0.0,
        bool(sea_floor),
    )


def travel_times(bundle: Bundle, layers: Floats3, sources: Floats3) -> Floats2:
    """`[model, ray]` times, from `[model, top or Vp or Vp/Vs, layer]` and `[model, source, 4]`.

    Models with fewer layers than others end in NaN.
    """
    media = make_media(1, layers.shape[2], len(bundle.phase))
    room = make_room(layers.shape[2], len(bundle.receiver))
    times = np.empty((len(layers), len(bundle.receiver)))
    for model, points, out in zip(layers, sources, times, strict=True):
        prepare(bundle, media, 0, np.array(model, float, order="C"), np.isfinite(model[1]).sum())
        trace(bundle, media, 0, np.array(points, float).ravel(), 0, len(points), room, out)
    return times
