"""The run controls that every inversion takes."""

from __future__ import annotations

import dataclasses
import numbers
import operator
import os
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

from bayes_seis.arguments import whole_number
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike


@dataclasses.dataclass(frozen=True)
class Controls:
    """How a run is carried out. docs/sampling.md describes each."""

    seed: int | None = None
    chains: int = 4
    target_ess: float = 400
    time_budget: float = 600
    max_steps: int | None = None
    temperatures: int | None = None
    sampler: str = "engine"
    use_data: bool = True
    evidence: bool = False
    hold_out: Sequence[int] = ()
    checkpoint: PathLike | None = None
    threads: int | None = None
    executor: Executor | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        limits = {
            "seed": (0, 2**63 - 1),
            "chains": (2, 1024),
            "max_steps": (100, 2**62),
            "temperatures": (1, 64),
            "threads": (1, 1024),
        }
        for name, (least, most) in limits.items():
            value = getattr(self, name)
            if value is None and name != "chains":
                continue
            object.__setattr__(self, name, whole_number(value, name, least, most))
        if not (isinstance(self.target_ess, numbers.Real) and 0 < self.target_ess <= 1e6):
            raise InputError(
                f"target_ess is {self.target_ess!r}; give a number from 1 to a million"
            )
        if not (isinstance(self.time_budget, numbers.Real) and self.time_budget > 0):
            raise InputError(
                f"time_budget is {self.time_budget!r}; give a positive number of seconds"
            )
        if self.sampler not in ("engine", "emcee"):
            raise InputError(f'sampler is {self.sampler!r}; give "engine" or "emcee"')
        try:
            held = tuple(sorted({operator.index(datum) for datum in self.hold_out}))
        except TypeError:
            held = (-1,)
        if held and (held[0] < 0 or any(isinstance(datum, bool) for datum in self.hold_out)):
            raise InputError("hold_out must list the positions of data, counted from 0")
        object.__setattr__(self, "hold_out", held)

    @classmethod
    def of(cls, arguments: dict[str, Any]) -> Controls:
        """Controls from keyword arguments, with a message that lists them if one is unknown."""
        known = [field.name for field in dataclasses.fields(cls)]
        for name in arguments.keys() - known:
            raise TypeError(
                f"unexpected argument {name!r}; the run controls are {', '.join(known)}"
            )
        return cls(**arguments)

    @property
    def workers(self) -> int:
        """How many threads to use when there is no executor."""
        if self.threads is not None:
            return self.threads
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
