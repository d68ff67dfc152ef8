"""What is reported of each event's ensemble: one point, and whether the box cuts it short."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayes_seis.engine.records import Packed
from bayes_seis.problems.location.likelihood import evaluate
from forward.arrays import Floats, Floats2, Floats3

PAIRS = 100  # Of draws, between which the likelihood is probed for a dip.
DIP = 2.0  # In log likelihood.
CORE = 0.4  # Under a half, so that either of two equal modes holds it.


def _evaluated(event: Packed, points: Floats2) -> Floats:
    values = np.empty(len(points))
    evaluate(event.address, points, np.empty(len(event.record.time)), values)
    return values


def estimates(
    events: Sequence[Packed], points: Floats3, likelihood: Floats2
) -> tuple[Floats2, np.ndarray]:
    """The point to report, and whether the posterior has several modes or is strongly curved.

    The point is the median, unless most draws are likelier: then it is in the main mode. The
    arrays are `[event, draw, ...]`.
    """
    size = points.shape[1]
    one = np.arange(PAIRS) * (size // (2 * PAIRS))
    other = one + size // 2
    best = np.sort(points.swapaxes(1, 2))[..., size // 2].copy()
    if not likelihood.any():  # The data are not used.
        return best, np.zeros(len(events), bool)
    probes = np.empty((len(events), 1 + PAIRS, 4))
    probes[:, 0], probes[:, 1:] = best, (points[:, one] + points[:, other]) / 2
    values = np.array([_evaluated(event, own) for event, own in zip(events, probes, strict=True)])
    dips = values[:, 1:] < np.minimum(likelihood[:, one], likelihood[:, other]) - DIP
    beaten = (likelihood < values[:, :1]).mean(axis=1)
    for n in np.flatnonzero(beaten < 0.5).tolist():
        best[n] = _main_mode(events[n], points[n], likelihood[n])
    return best, (beaten < 0.1) | (dips.sum(axis=1) >= 0.15 * PAIRS)


def _main_mode(event: Packed, points: Floats2, likelihood: Floats) -> Floats:
    """Of the likelier half of the draws, the one with a share `CORE` of all most closely about it.

    The median of those neighbours takes its place if that is likelier still.
    """
    likely = np.argsort(likelihood)[len(points) // 2 :]
    likely, others = likely[:: len(likely) // 50], points[:: len(points) // 250]
    offsets = (points[likely, None, :3] - others[:, :3]) / (others[:, :3].std(axis=0) + 1e-12)
    squares, count = np.einsum("ijk,ijk->ij", offsets, offsets), int(CORE * len(others))
    best = np.partition(squares, count)[:, count].argmin()
    middle = np.median(others[np.argpartition(squares[best], count)[:count]], axis=0)
    probes = np.array([middle, points[likely[best]]])
    return probes[_evaluated(event, probes).argmax()]


def against_edges(places: np.ndarray, box: Floats2) -> np.ndarray:
    """`[event, axis, side]`: whether over 2 % of the draws are by that face of the box.

    "By" is within a twentieth of the width of their central 90 %.
    """
    ordered, size = np.sort(places, axis=2), places.shape[2]
    near = 0.05 * (ordered[..., -size // 20] - ordered[..., size // 20])
    return np.abs(ordered[..., [size // 50, -size // 50]] - box) < near[..., None]
