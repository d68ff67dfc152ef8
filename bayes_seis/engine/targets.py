"""A user's own forward model, in plain Python or numba."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, is_jitted
from numpy.typing import ArrayLike

from bayes_seis.engine.noise import DataSet, Noise
from bayes_seis.engine.plugs import CompiledTarget, Plug
from bayes_seis.engine.problem import Problem
from bayes_seis.engine.records import view
from bayes_seis.engine.state import PlugIn, Step, internal, plug_in
from bayes_seis.errors import InputError
from forward.arrays import Floats, Floats3, Ints


class Target:
    """A forward model and the data that it predicts.

    `forward` takes the parameters it needs by name and returns one number for each observation;
    NaN means that the model has no prediction, and rejects it. An exception stops the run. If it
    is decorated with `numba.njit`, chains run in parallel at compiled speed.

    `observed` are the data, and `sigma` their standard deviations in the same unit. `noise` is a
    `Noise`, whose level multiplies `sigma`. The result stores the data under `name`.
    """

    def __init__(
        self,
        forward: Callable[..., ArrayLike],
        observed: ArrayLike,
        sigma: ArrayLike | None = None,
        *,
        noise: Noise | None = None,
        name: str = "data",
    ) -> None:
        self.forward = forward
        self.datasets = [DataSet(name, observed, sigma, noise)]

    def bind(self, problem: Problem) -> CompiledTarget:
        """The target in the form that the loop calls."""
        problem.caller(self.forward)  # Refuses an unknown argument now, rather than in the run.
        if is_jitted(self.forward):
            plug = Plug(_CompiledForward(problem, self.forward))
        else:
            size = len(self.datasets[0].observed)
            plug = Plug(_python_forward, None, _MailboxFactory(problem, self.forward, size))
        return CompiledTarget(plug, self.datasets)


class _CompiledForward(PlugIn):
    """Calls a numba function. It is compiled in each process, as the user's code may change."""

    def __init__(self, problem: Problem, forward: Any) -> None:
        self._problem, self._forward = problem, forward
        self.name = "a numba forward model"
        self._result = float

    @functools.cached_property
    def _dispatcher(self) -> Any:
        call = numba.njit(self._problem.caller(self._forward))

        def predict(data: int, memory: int, step: Step) -> float:
            result = call(step.candidate.fixed, step.candidate.cells, step.candidate.counts)
            if len(result) != len(step.predicted):
                raise InputError("the forward model must return one value for each observation")
            for i in range(len(result)):
                step.predicted[i] = result[i]
            return 0.0

        return numba.njit(predict, no_cpython_wrapper=True, no_cfunc_wrapper=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return _CompiledForward, (self._problem, self._forward)


class _Mailbox(NamedTuple):
    """Where the loop leaves a model for a Python function and collects the prediction."""

    scratch_callback: int
    scratch_fixed: Floats
    scratch_cells: Floats3
    scratch_count: Ints
    scratch_predicted: Floats


class _Callback(int):
    """The address of a C function that runs the forward model, and the exception it last raised."""

    error: BaseException | None = None
    function: Any = None


class _MailboxFactory:
    def __init__(self, problem: Problem, forward: Callable[..., ArrayLike], size: int) -> None:
        self._problem, self._forward, self._size = problem, forward, size

    def __call__(self, replicas: int) -> _Mailbox:
        call = self._problem.caller(self._forward)
        fixed, cells, count = (array[0] for array in self._problem.models(1))
        predicted = np.zeros(self._size)

        def run() -> int:
            try:
                result = np.atleast_1d(np.asarray(call(fixed, cells, count), np.float64))
                if result.shape != predicted.shape:
                    raise InputError(
                        f"the forward model returned shape {result.shape}; "
                        f"it must return one value for each of {len(predicted)} observations"
                    )
                predicted[:] = result
            except BaseException as error:  # It cannot cross compiled code; `Chain` raises it.
                callback.error = error
                return 1
            return 0

        function = ctypes.CFUNCTYPE(ctypes.c_int64)(run)
        callback = _Callback(ctypes.cast(function, ctypes.c_void_p).value or 0)
        callback.function = function
        return _Mailbox(callback, fixed, cells, count, predicted)


@intrinsic
def _call_back(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(cgutils.intp_t, [])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [])

    return types.int64(types.int64), generate


@internal
def _fill(to: Any, source: Any) -> None:
    for i in range(source.size):
        to.flat[i] = source.flat[i]


@plug_in
def _python_forward(data: int, memory: int, step: Step) -> float:
    mailbox = view(memory, _Mailbox)
    _fill(mailbox.scratch_fixed, step.candidate.fixed)
    _fill(mailbox.scratch_cells, step.candidate.cells)
    _fill(mailbox.scratch_count, step.candidate.counts)
    if _call_back(mailbox.scratch_callback):
        raise RuntimeError("the forward model raised an exception")
    _fill(step.predicted, mailbox.scratch_predicted)
    return 0.0
