"""The digest by which a checkpoint is recognised as that of the same input."""

from __future__ import annotations

import dataclasses
import hashlib
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayes_seis.engine.chain import Chain, Program
from bayes_seis.engine.problem import Problem

DEEPEST = 8  # Objects within objects.
PLAIN = (int, float, str, tuple, list, dict, np.ndarray, types.FunctionType)


def fingerprint(*things: Any) -> str:
    """A digest of data, priors, options and functions, the same in every process."""
    digest = hashlib.sha256()
    for part in _contents(things, DEEPEST):
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
    return digest.hexdigest()


def _ingredients(function: types.FunctionType) -> list[Any]:
    """A user's function: its code, its defaults, and the plain values and priors that it names."""
    named = [cell.cell_contents for cell in function.__closure__ or ()]
    named += [function.__globals__.get(name) for name in function.__code__.co_names]
    plain = [v for v in named if isinstance(v, PLAIN) or dataclasses.is_dataclass(v)]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, plain]


def _contents(thing: Any, depth: int) -> Iterator[Any]:
    """What an object holds, with no address and nothing that it has merely cached."""
    inner: Any = ()
    if isinstance(thing, Problem):
        yield thing.fingerprint()
        if thing.opaque:  # Its forward models are known by how they fit one model.
            (probe := Chain(Program(thing), 0, 0, 1, 2)).start()
            yield f"{probe.ladder.log_likelihood[0]:.9g}"
    elif hasattr(thing, "to_arviz"):  # A result, whose date says nothing.
        inner = thing.attrs["settings"], list(thing.posterior.data_vars.values())
    elif hasattr(thing, "__array__"):
        array = np.asarray(thing)
        yield from (array.shape, array.tolist() if array.dtype == object else array.tobytes())
        if hasattr(thing, "iloc"):
            inner = [thing.index]
        elif hasattr(thing, "indexes"):
            inner = list(thing.indexes.values())
    elif isinstance(thing, Mapping):
        inner = thing.items()
    elif isinstance(thing, list | tuple):
        inner = len(thing), *thing
    elif hasattr(thing, "__qualname__"):
        yield thing.__qualname__
        if isinstance(thing, types.FunctionType) and "bayes_seis." not in str(thing.__module__):
            inner = _ingredients(thing)
    elif isinstance(thing, types.CodeType):
        yield thing.co_code
        inner = (
            thing.co_names,
            [sorted(map(repr, c)) if isinstance(c, frozenset) else c for c in thing.co_consts],
        )
    elif dataclasses.is_dataclass(thing):
        inner = type(thing), *(getattr(thing, field.name) for field in dataclasses.fields(thing))
    elif hasattr(thing, "__dict__"):
        own = {name: v for name, v in vars(thing).items() if not hasattr(type(thing), name)}
        inner = type(thing), own, [getattr(thing, n, None) for n in ("func", "args", "keywords")]
    else:
        yield thing
    for part in inner if depth else ():
        yield from _contents(part, depth - (not isinstance(part, tuple | list | dict)))
