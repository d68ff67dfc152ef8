"""The memory that a run will take, known before its chains are made."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from bayes_seis.engine.chain import Chain, Program
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.loop import Models
from bayes_seis.engine.records import leaves
from bayes_seis.memory import require_memory

# Each draw is held by its chain, in two successive tests of convergence, and in the result's file.
COPIES = 4
# Below this many draws the quantities are not sized, as that would slow a catalogue's every event.
FEW_DRAWS = 4000
EMCEE_STEPS = 64  # The fewest that an ensemble keeps, of four walkers for each unknown.


def _bytes(things: Iterable[Any]) -> int:
    return sum(getattr(thing, "nbytes", 0) for thing in things)


def room_for(controls: Controls, usual: int) -> int:
    """The most draws that a chain keeps: the `usual` number, or what the target needs."""
    return 2 * max(usual // 2, math.ceil(4 * controls.target_ess / controls.chains))


def check_run(program: Program, controls: Controls, seed: int, rungs: int, room: int) -> None:
    """Refuse chains of `rungs` replicas, each with `room` for draws, if they will not fit."""
    problem, sketch = program.problem, program.problem.sketch
    model = _bytes(problem.models(1))
    draw = _bytes(sketch.models(1)) if sketch else model
    memories = {plug.memory for plug in program.plugs if plug.memory is not None}
    state = rungs * (2 * model + 16 * program.outputs)
    if sketch:
        components, values = sketch.shape
        state += components * values * (2 * COPIES * sketch.pictures + 8 * (1 + components))
    many, room = room * controls.chains >= FEW_DRAWS, min(room, controls.max_steps or room)
    if controls.sampler == "emcee":
        room = max(room, EMCEE_STEPS * 4 * model // 8)

    _require(controls, rungs, room, state, draw)  # What follows has to make some of it.
    if many:
        state += rungs * sum(_bytes(leaves(memory(1))) for memory in memories)
        draw += draw if sketch else _quantity_bytes(program, seed)
        _require(controls, rungs, room, state, draw)


def check_ahead(controls: Controls, state: int, draw: int) -> None:
    """Before a problem is set up: from the least bytes of one replica, and of one draw."""
    rungs = controls.temperatures or 1
    _require(controls, rungs, room_for(controls, 0), rungs * state, draw)


def _require(controls: Controls, rungs: int, room: int, state: int, draw: int) -> None:
    require_memory(
        controls.chains * (state + COPIES * room * (draw + 8 * rungs)),
        f"{controls.chains:,} chains of up to {room:,} draws",
        "lower target_ess, chains or temperatures, or store fewer unknowns, cells or points",
    )


def _quantity_bytes(program: Program, seed: int) -> int:
    """Those of one draw, from the model with which the first chain will start."""
    (probe := Chain(program, seed, 0, 1, 2)).start()
    first = Models._make(array[None, :1] for array in probe.ladder.models)
    return _bytes(values[0, 0] for values in program.problem.quantities(first).values())
