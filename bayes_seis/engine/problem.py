"""A problem: parameters with their priors, targets, and the moves that explore them."""

from __future__ import annotations

import copy
import hashlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bayes_seis.engine.leave_out import observations_without
from bayes_seis.engine.loop import Models
from bayes_seis.engine.moves.standard import standard_moves
from bayes_seis.engine.noise import DataSet, build_observations
from bayes_seis.engine.parameters import Cells, Layers, Parameter, build_space
from bayes_seis.engine.plugs import CompiledTarget, Move, Plug, Schedule
from bayes_seis.engine.priors import varies
from bayes_seis.engine.records import leaves
from bayes_seis.errors import InputError

Quantities = dict[str, np.ndarray]


class Problem:
    """What the engine samples.

    `parameters` are `Parameter`, `Layers` and `Cells`; `targets` are `Target`s. `derived` maps
    names to functions that take parameters by name, as a forward model does, and return physical
    quantities: they are stored, and must converge too. Give at least one for a partition.

    The other arguments serve compiled problems. `moves` replaces the standard moves. `terms` add
    their results to the log prior, before any target is evaluated. `checks` reject a model by
    returning -inf; they run only once all else has accepted it, and see the first target's
    predictions and cache. `start` edits a draw from the prior into a chain's first model.
    `constrained` says that terms or checks remove models, which would bend the prior on a count.
    `schedule` sets the temperatures and the lengths of warm-up and of the run. These arguments and
    the methods belong to the engine (docs/engine.md), and may change with it.
    """

    no_evidence = ""  # Why the evidence would mean nothing, for a problem of which that is so.
    sketch: Any = None  # An `engine.sketch.Sketch`, if the models are too large to keep.

    def __init__(
        self,
        parameters: Sequence[Parameter | Cells],
        targets: Sequence[Any],
        derived: Mapping[str, Callable[..., Any]] | None = None,
        *,
        moves: Sequence[Move] | None = None,
        terms: Sequence[Plug] = (),
        checks: Sequence[Plug] = (),
        start: Plug | None = None,
        constrained: bool = False,
        schedule: Schedule | None = None,
    ) -> None:
        self.datasets: list[DataSet] = [data for target in targets for data in target.datasets]
        noise = [p for data in self.datasets for p in data.inferred.values()]
        self.parameters = [p for p in parameters if isinstance(p, Parameter)] + noise
        self._noise_parameters = len(noise)
        self.partitions = [p for p in parameters if isinstance(p, Cells)]
        self.derived = dict(derived or {})
        self._check_names(parameters)

        self.places: dict[str, slice] = {}  # In `Model.fixed`.
        priors: list[Any] = []
        for parameter in self.parameters:
            self.places[parameter.name] = slice(len(priors), len(priors) + len(parameter.priors))
            priors += parameter.priors
        self.size = len(priors)
        self.space = build_space(priors, self.partitions, self.size - len(noise))
        self.stated_space = self.space  # `prior.balanced` may reweight the counts in `space`.
        self.observations = build_observations(self.datasets, self.places)
        self.targets: list[CompiledTarget] = [target.bind(self) for target in targets]
        # The fingerprint cannot see into a user's function.
        self.opaque = not all(isinstance(target, CompiledTarget) for target in targets)
        self.moves = list(
            standard_moves(self.space, self.places, self.partitions) if moves is None else moves
        )
        self.terms, self.checks, self.start = list(terms), list(checks), start
        self.schedule = schedule or Schedule()
        self.constrained = constrained or any(
            varies(prior)
            for p in self.partitions
            if isinstance(p, Layers)
            for prior in p.columns.values()
        )

    def _check_names(self, given: Sequence[Any]) -> None:
        if not given or not all(isinstance(p, Parameter | Cells) for p in given):
            raise InputError("a problem needs a list of Parameter, Layers or Cells")
        names = [p.name for p in self.parameters] + list(self.derived)
        names += [name for p in self.partitions for name in (f"n_{p.name}", *p.columns)]
        for group in (names, [data.name for data in self.datasets]):
            for name in group:
                if not (isinstance(name, str) and name.isidentifier()) or name in ("chain", "draw"):
                    raise InputError(f"{name!r} cannot be a name; use letters, digits and _")
                if group.count(name) > 1:
                    raise InputError(f"the name {name!r} is used twice; give each its own")

    def models(self, number: int) -> Models:
        """Room for this many models."""
        columns = max((len(p.columns) for p in self.partitions), default=0)
        cells = max((p.most for p in self.partitions), default=0)
        return Models(
            np.zeros((number, self.size)),
            np.zeros((number, len(self.partitions), columns, cells)),
            np.zeros((number, len(self.partitions)), np.int64),
        )

    def values(self, draws: Models) -> Quantities:
        """The fixed parameters and the counts by name, for models with any leading axes."""
        values: Quantities = {}
        for parameter in self.parameters:
            block = draws.fixed[..., self.places[parameter.name]]
            values[parameter.name] = block[..., 0] if parameter.scalar else block
        for p, partition in enumerate(self.partitions):
            values[f"n_{partition.name}"] = draws.counts[..., p]
        return values

    def caller(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """A function of a model's three arrays that calls `function` with the parameters it names.

        It is written out as source so that numba can compile it too.
        """
        known = {}
        for parameter in self.parameters[: len(self.parameters) - self._noise_parameters]:
            at = self.places[parameter.name]
            known[parameter.name] = (
                f"fixed[{at.start}]" if parameter.scalar else f"fixed[{at.start}:{at.stop}].copy()"
            )
        for p, partition in enumerate(self.partitions):
            for column, name in enumerate(partition.columns):
                known[name] = f"cells[{p}, {column}, : count[{p}]].copy()"
        arguments = []
        for name, argument in inspect.signature(function).parameters.items():
            if name in known:
                keyword = "" if argument.kind is argument.POSITIONAL_ONLY else f"{name}="
                arguments.append(keyword + known[name])
            elif argument.default is argument.empty:
                raise InputError(
                    f"{getattr(function, '__name__', function)} takes {name!r}, which is not a "
                    f"parameter of the problem; those are {', '.join(known)}"
                )
        source = f"lambda fixed, cells, count: function({', '.join(arguments)})"
        return eval(source, {"function": function, "__name__": __name__})

    def quantities(self, draws: Models) -> Quantities:
        """The physical quantities of `(chain, draw)` models, on which convergence is judged."""
        quantities = self.values(draws)
        shape = draws.counts.shape[:2]
        for name, function in self.derived.items():
            call = self.caller(function)
            results = [call(*(array[i] for array in draws)) for i in np.ndindex(shape)]
            if len({np.shape(result) for result in results}) > 1:
                raise InputError(f"derived {name!r} must have the same shape for every model")
            quantities[name] = np.array(results, float).reshape(shape + np.shape(results[0]))
        return quantities

    def for_prior(self) -> Problem:
        """A problem with the same parameters and constraints, which may be cheaper to check."""
        return self

    def for_evidence(self) -> Problem:
        """The same problem, with moves that work all the way from the posterior to the prior."""
        return self

    def without(self, held: Sequence[int]) -> Problem:
        """The same unknowns and prior, with the data at these positions left out."""
        if not self.datasets:
            raise NotImplementedError("this kind of problem cannot hold data out")
        problem = copy.copy(self)
        problem.observations = observations_without(self.observations, self.datasets, held)
        return problem

    def start_hint(self) -> str:
        """What to try if no first model can be found."""
        return "check that the prior and the data agree"

    def label(self, name: str, index: tuple[int, ...]) -> str:
        """What to call one element of a quantity in a message."""
        return f"{name}{list(index)}" if index else name

    def fingerprint(self) -> str:
        """A digest of all that decides the draws, by which a checkpoint is recognised."""
        plugs = [m.plug for m in self.moves] + [t.plug for t in self.targets]
        plugs += self.terms + self.checks + ([self.start] if self.start else [])
        digest = hashlib.sha256(repr(self.schedule).encode())
        records = [
            self.space,
            self.observations,
            *((m.weight, m.scale, m.rate) for m in self.moves),
        ]
        for plug in plugs:
            digest.update(plug.function.name.encode())
            records.append(plug.data or ())
        for leaf in leaves(tuple(records)):
            digest.update(np.ascontiguousarray(leaf).data)
        return digest.hexdigest()
