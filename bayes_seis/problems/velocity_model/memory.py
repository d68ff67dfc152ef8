"""The arrays behind `records.Memory`."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

import numpy as np

from bayes_seis.engine.plugs import Plug
from bayes_seis.engine.records import Packed
from bayes_seis.problems.velocity_model import records
from forward.hypocentre.bundles import make_media, make_room


@functools.cache
def _packed(kind: str, record: Any) -> Packed:
    """Kept for good, as chains hold only its address. `kind` tells equal tuples apart."""
    return Packed(record)


@dataclasses.dataclass(frozen=True)
class MemoryFactory:
    """Makes a chain's memory, for a problem of these sizes and its moves on the layers alone."""

    events: int
    picks: int
    receivers: int
    layers: int
    centre: int  # Its coordinates: 3, or 0 with no cloud.
    carried: tuple[Plug, ...]

    def __call__(self, rungs: int) -> records.Memory:
        events, picks, receivers, layers = self.events, self.picks, self.receivers, self.layers
        common = receivers + self.centre

        def by_rung(*shape: int) -> np.ndarray:
            return np.zeros((rungs, *shape))

        return records.Memory(
            records.Traced(
                side=np.zeros(rungs, np.int64),
                travel=np.zeros((2 * rungs, picks)),
                layered=np.zeros(rungs, np.int64),
                media=make_media(2 * rungs, layers, receivers),
            ),
            records.Response(
                lessons=np.zeros((rungs, 2), np.int64),
                mean=by_rung(4 * events),
                variance=by_rung(4 * events),
                spread=by_rung(2),
                mean_tie=by_rung(4 * events),
                mean_weight=by_rung(picks),
                anchor=by_rung(4 * events),
                weight=by_rung(picks),
                tie=by_rung(4 * events),
                blocks=by_rung(events, 4, 4),
                rows=by_rung(picks, 4),
                inverses=by_rung(events, 4, 4),
                schur=by_rung(common, common),
                stiffness=by_rung(receivers),
            ),
            records.Anchored(
                rung=np.full(2, -1),
                layers=np.zeros((2, 3, layers)),
                media=make_media(2, layers, receivers),
                times=np.zeros((2, picks)),
                slowness=np.zeros((2, picks)),
                differentiated=np.zeros(2, np.int64),
                derivatives=np.zeros((6, layers, picks), np.float32),
            ),
            records.Work(
                room=make_room(layers, picks),
                picks=np.zeros((2, picks)),
                events=np.zeros(4 * events),
                delays=np.zeros((3, common)),
                columns=np.zeros((records.WINDOW, 2), np.int64),
                answers=np.zeros((records.WINDOW, 4 * events + common)),
                gradient=np.zeros(4 * events + common),
                metrics=np.zeros((2, records.WINDOW, records.WINDOW)),
                uphill=np.zeros(records.WINDOW),
                jump=np.zeros(records.WINDOW),
                stamp=np.full(1, np.nan),
            ),
            np.array(
                [
                    (p.function.address, _packed(type(p.data).__name__, p.data).address)
                    for p in self.carried
                ]
            ),
        )
