"""How the times of a bundle of rays change with the layers.

By Fermat's principle the derivatives are the time spent in each layer, and the jump in vertical
slowness at each crossing of an interface. They are found in single precision, many rays at a time,
and in a curved Earth they are good to about depth over radius.
"""

from __future__ import annotations

import numpy as np

from forward.arrays import Floats, Singles3
from forward.hypocentre.bundles import LANES, Bundle, Media, Room, flattened
from forward.jit import kernel

# Offsets in `Room.lanes`. A ray's ends lie at UPPER and LOWER, and it extends from TOP to BOTTOM.
_P, _UPPER, _LOWER, _SHEAR, _TOP, _BOTTOM, _REST, _ABOVE, _FLATTEST = range(0, 9 * LANES, LANES)
# Offsets in each row of `Room.pieces`.
_BY_TOP, _SPENT, _SQUARE = range(0, 3 * LANES, LANES)
_ZERO, _HALF, _ONE, _TWO, _TINY = (np.float32(x) for x in (0, 0.5, 1, 2, 1e-6))
_FAST = {"nnan", "nsz", "contract"}


@kernel(allocates=False, no_cpython_wrapper=True, fastmath=_FAST)
def _follow(media: Media, m: int, curvature: float, room: Room, n: int) -> None:
    """Fill the pieces for the rays in n lanes, with the square of each one's cosine."""
    lane, edges, bend = room.lanes, media.edges[m], np.float32(0.5 * curvature)
    for j in range(media.size[m]):
        piece, top, bottom = room.pieces[j], np.float32(edges[j]), np.float32(edges[j + 1])
        p, s = np.float32(media.slowness[m, 0, j]), np.float32(media.slowness[m, 1, j])
        for i in range(n):
            refracted = lane[_P + i] == (s if lane[_SHEAR + i] > _ZERO else p)
            lane[_TOP + i] = min(lane[_TOP + i], bottom) if refracted else lane[_TOP + i]
            lane[_BOTTOM + i] = max(lane[_BOTTOM + i], top) if refracted else lane[_BOTTOM + i]
            piece[_SQUARE + i] = _ZERO if refracted else _TWO
    for j in range(media.size[m]):
        piece, top, bottom = room.pieces[j], np.float32(edges[j]), np.float32(edges[j + 1])
        vp, vs = np.float32(media.velocity[m, 0, j]), np.float32(media.velocity[m, 1, j])
        for i in range(n):
            upper, lower = lane[_UPPER + i], lane[_LOWER + i]
            start, end = max(lane[_TOP + i], top), min(lane[_BOTTOM + i], bottom)
            once, u = max(min(lower, bottom) - max(upper, top), _ZERO), (start + end) * bend
            v = (vs if lane[_SHEAR + i] > _ZERO else vp) * (_ONE + u * (_ONE + _HALF * u))
            square = max(_ONE - (lane[_P + i] * v) * (lane[_P + i] * v), _TINY)
            eta = np.sqrt(square) / v if end > start else _ZERO
            spent = (_TWO * (end - start) - once) * eta / square
            crossings = _TWO if (lane[_TOP + i] <= top) & (top <= lane[_BOTTOM + i]) else _ZERO
            crossings -= _ONE if (upper < top) & (top < lower) else _ZERO
            square = min(piece[_SQUARE + i], square if end > start else _TWO)
            piece[_BY_TOP + i], piece[_SPENT + i] = crossings * (lane[_ABOVE + i] - eta), spent
            piece[_SQUARE + i], lane[_FLATTEST + i] = square, min(lane[_FLATTEST + i], square)
            lane[_REST + i], lane[_ABOVE + i] = lane[_REST + i] - spent, eta
    # Where a ray is most nearly level, its time is best found as what remains.
    for j in range(media.size[m]):
        piece = room.pieces[j]
        for i in range(n):
            rest = lane[_REST + i] if piece[_SQUARE + i] == lane[_FLATTEST + i] else _ZERO
            piece[_SPENT + i], lane[_REST + i] = piece[_SPENT + i] + rest, lane[_REST + i] - rest


@kernel(allocates=False, fastmath=_FAST)
def differentiate(
    bundle: Bundle,
    media: Media,
    m: int,
    sources: Floats,
    times: Floats,
    slowness: Floats,
    room: Room,
    out: Singles3,
) -> None:
    """Write `[top or ln Vp or ln Vp/Vs, layer, ray]` derivatives of times that `trace` gave."""
    lane, e, z = room.lanes, -1, 0.0
    for begun in range(0, len(times), LANES):
        n = min(len(times) - begun, LANES)
        for i in range(n):
            while bundle.first[e + 1] <= begun + i:
                e += 1
                z = flattened(sources[4 * e + 3], bundle.curvature)
            ray = np.uint64(begun + i)
            r = np.uint64(bundle.receiver[ray])
            lane[_UPPER + i] = lane[_TOP + i] = min(z, media.depth[m, r])
            lane[_LOWER + i] = lane[_BOTTOM + i] = max(z, media.depth[m, r])
            lane[_P + i], lane[_SHEAR + i] = slowness[ray], bundle.phase[r]
            lane[_REST + i], lane[_ABOVE + i], lane[_FLATTEST + i] = times[ray], _ZERO, _TWO
        _follow(media, m, bundle.curvature, room, min((n + 15) // 16 * 16, LANES))
        for j in range(media.size[m]):
            piece = room.pieces[j]
            by_top, by_vp, by_ratio = out[0, j, begun:], out[1, j, begun:], out[2, j, begun:]
            for i in range(n):
                by_top[i], by_vp[i] = piece[_BY_TOP + i], -piece[_SPENT + i]
                by_ratio[i] = piece[_SPENT + i] * lane[_SHEAR + i]
