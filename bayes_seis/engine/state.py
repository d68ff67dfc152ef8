"""What a plug-in sees of a step, and how it is called.

A plug-in is a compiled function `(data, memory, step)`. `data` is the address of its read-only
record, shared by all chains; `memory` that of its working record, one for each chain. Between
steps the candidate equals the current model. A move edits the candidate and says what it touched,
and the loop copies only that part one way or the other.
"""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bayes_seis.engine.records import numba_type
from forward.arrays import Floats, Floats3, Ints, Words
from forward.jit import kernel

# For functions that only compiled code calls. They have no Python entry, which halves their
# compilation time; calling one from Python crashes.
internal: Any = kernel(allocates=False, no_cpython_wrapper=True, forceinline=True)

# Kinds of change. In a partition of unordered cells, `cell_start` is the cell concerned: a birth
# appends it, and a death moves the last cell into its place.
FIXED, VALUE, POSITION, BIRTH, DEATH, EVERYTHING = range(6)

# The log ratio of a draw from the exact conditional distribution, which is always accepted.
GIBBS = np.inf


class Model(NamedTuple):
    """One point in the space of models."""

    fixed: Floats  # The fixed-size parameters end to end, those of the noise last.
    cells: Floats3  # [partition, column, cell]: coordinates first, then values.
    counts: Ints  # The cells in use in each partition.


class Change(NamedTuple):
    """The half-open ranges of `Model.fixed`, and of one partition's cells, that a move edited."""

    kind: int
    fixed_start: int
    fixed_stop: int
    partition: int  # -1 for none.
    cell_start: int
    cell_stop: int


class Proposal(NamedTuple):
    """What a move returns: log q(current | candidate) - log q(candidate | current) + log |J|."""

    log_ratio: float
    change: Change


class Step(NamedTuple):
    """Everything that a plug-in may use in one step of one replica."""

    current: Model
    candidate: Model
    change: Change  # For targets and constraints. After EVERYTHING, `current` means nothing.
    predicted: Floats  # Where a target with data sets writes them, end to end.
    cache: Floats  # A target's small cache, which the loop commits and rolls back.
    space: int  # The address of the `Space`.
    rng: Words
    replica: int  # Indexes memory that belongs to a model.
    rung: int  # Indexes memory that belongs to a temperature; 0 is the posterior.
    beta: float  # The power of the likelihood.
    scale: float  # A move's tuned width.
    adapting: bool  # True in warm-up only.
    accepted: bool  # For a target's `settle`.


@internal
def fixed_change(start: int, stop: int) -> Change:
    return Change(FIXED, start, stop, -1, 0, 0)


@internal
def cell_change(kind: int, partition: int, start: int, stop: int) -> Change:
    return Change(kind, 0, 0, partition, start, stop)


@internal
def refusal() -> Proposal:
    """The proposal of a move that has none to make and has edited nothing."""
    return Proposal(-np.inf, fixed_change(0, 0))


def _signature(result: type) -> Any:
    return numba_type(result)(types.int64, types.int64, numba_type(Step))


class PlugIn:
    """A function compiled for the loop, which calls it by address."""

    def __init__(self, function: Any, result: type, **options: Any) -> None:
        self.name = f"{function.__module__}:{function.__qualname__}"
        self._result = result
        self._dispatcher = kernel(function, no_cpython_wrapper=True, **options)

    @functools.cached_property
    def address(self) -> int:
        signature = _signature(self._result)
        self._dispatcher.compile(signature)
        compiled = self._dispatcher.overloads[signature.args]
        return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))

    def __reduce__(self) -> tuple[Any, ...]:
        return _find, (self.name,)


def _find(name: str) -> PlugIn:
    module, function = name.split(":")
    return getattr(importlib.import_module(module), function)


def _decorator(result: type) -> Callable[..., Any]:
    def decorate(function: Any = None, *, allocates: bool = False, **options: Any) -> Any:
        if function is None:
            return functools.partial(decorate, allocates=allocates, **options)
        return PlugIn(function, result, allocates=allocates, **options)

    return decorate


def _caller(result: type) -> Any:
    """An intrinsic that calls the plug-in at an address and passes its exceptions on."""

    def call(typing_context: Any, function: Any, data: Any, memory: Any, step: Any) -> Any:
        inner = _signature(result)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            convention = context.call_conv
            kind = convention.get_function_type(inner.return_type, inner.args)
            pointer = builder.inttoptr(arguments[0], kind.as_pointer())
            status, value = convention.call_function(
                builder, pointer, inner.return_type, inner.args, arguments[1:]
            )
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return value

        return inner.return_type(types.int64, *inner.args), generate

    return intrinsic(call)


# `@move` marks a plug-in that returns a Proposal; `@plug_in` one that returns a float.
move, call_move = _decorator(Proposal), _caller(Proposal)
plug_in, call_plug_in = _decorator(float), _caller(float)
