"""What the compiled parts of the problem share.

`Model.fixed` holds the origin time, x, y and depth of each event; each receiver's delay over the
spread of its phase; the numbers that `SPREAD` to `FREEDOM` place; and any cloud's centre and
widths. A receiver is a station and a phase.
"""

from __future__ import annotations

from typing import NamedTuple

from forward.arrays import Floats, Floats2, Floats3, Floats4, Ints, Ints2, Singles3
from forward.hypocentre.bundles import Bundle, Media, Room
from forward.jit import kernel

# Counted from the end of the delays. The first three are pairs, for P and S.
SPREAD, LEVEL, FRACTION, FREEDOM, CENTRE, WIDTH = 0, 2, 4, 6, 7, 10

WINDOW = 24  # The most values of the layers that move together.

shared = kernel(allocates=False, no_cpython_wrapper=True, fastmath={"contract", "reassoc"})


class Readings(NamedTuple):
    """The picks, event after event."""

    bundle: Bundle
    event: Ints
    phase: Ints
    time: Floats  # In s after the event's reference time, less the station's stated delay.
    variance: Floats  # As stated.
    duration: Floats  # The travel time in the first model.
    order: Ints  # 0, 1, 2, ...
    by_receiver: Ints  # Receiver r has the picks by_receiver[first[r] : first[r + 1]].
    first: Ints
    delays: int  # Where they begin in `Model.fixed`.
    scalars: int  # Where they end.
    move: int  # Tells apart the moves that share a function.


class Traced(NamedTuple):
    """Replica r's times are in slot 2 r + side[r], and its candidate's in the other of the pair."""

    side: Ints
    travel: Floats2  # [slot, pick]
    layered: Ints  # As `side`, for `media`.
    media: Media


class Response(NamedTuple):
    """What `response` learns. The first axis of each array counts the temperatures."""

    lessons: Ints2  # How many models have been learnt from, and how many when next to factorise.
    mean: Floats2  # Of the events' parameters.
    variance: Floats2
    spread: Floats2  # The mean of each phase's.
    mean_tie: Floats2  # As `mean`: the curvature of minus the cloud's log density.
    mean_weight: Floats2  # By pick: the curvature of minus its log density.
    anchor: Floats2  # `mean` when it was last factorised.
    weight: Floats2  # `mean_weight` then, times the power of the likelihood.
    tie: Floats2  # `mean_tie` then.
    blocks: Floats4  # [event, 4, 4]: Cholesky factors L.
    rows: Floats3  # [pick, 4]: L⁻¹ times the derivatives of the arrival time.
    inverses: Floats4  # [event, j, 4]: the columns of L⁻¹.
    schur: Floats3  # A Cholesky factor, for the delays and then any cloud's centre.
    stiffness: Floats2  # By receiver: the precision of its delay when all else is held.


class Anchored(NamedTuple):
    """The rays from the anchors in the last two layered models asked for, at any temperature."""

    rung: Ints  # By slot; -1 for an empty one.
    layers: Floats3
    media: Media
    times: Floats2
    slowness: Floats2
    differentiated: Ints
    derivatives: Singles3  # [3 slot + column, layer, pick]


class Work(NamedTuple):
    room: Room
    picks: Floats2  # Two rows.
    events: Floats
    delays: Floats2  # Three rows, as long as `schur`.
    columns: Ints2  # The column and layer of each value in a window.
    answers: Floats2  # For each of those, the whitened answer of the events and delays.
    gradient: Floats  # Likewise, that to the residuals.
    metrics: Floats3  # Before and after.
    uphill: Floats  # The whitened gradient by the values in a window.
    jump: Floats
    stamp: Floats  # The first changed origin time of a candidate that its move has traced.


class Memory(NamedTuple):
    """A chain's memory, which the target and the moves share."""

    traced: Traced
    response: Response
    scratch_anchored: Anchored
    scratch_work: Work
    scratch_moves: Ints2  # The addresses of each move on the layers, and of its record.
