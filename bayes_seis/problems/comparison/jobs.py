"""The runs of a comparison, as jobs for workers and files for a checkpoint."""

from __future__ import annotations

import io
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayes_seis.engine.controls import Controls
from bayes_seis.engine.tasks import Result, budget
from bayes_seis.errors import InputError
from bayes_seis.posterior import netcdf
from bayes_seis.posterior.comparison_scores import held_out
from bayes_seis.posterior.ensemble import Posterior, of_kind


class Call(NamedTuple):
    """One site under one prior: `invert(*arguments, **options)`, with the run controls."""

    site: str
    prior: str
    invert: Callable[..., Posterior]
    arguments: tuple[Any, ...]
    options: dict[str, Any]

    def __str__(self) -> str:
        return f"{self.site} under {self.prior}" if self.site else self.prior

    def run(self, controls: Mapping[str, Any]) -> Posterior:
        try:
            result = self.invert(*self.arguments, **self.options, **controls)
        except InputError as error:
            raise InputError(f"{self}: {error}") from None
        except Exception as error:
            error.add_note(f"In the run of {self}.")
            raise
        if not isinstance(result, Posterior):
            raise InputError(f"the inversion must return a Posterior, not {type(result).__name__}")
        return result


class Once:
    """A stream that passes each line on only once, as every refit announces its prior again."""

    def __init__(self, stream: Any) -> None:
        self._stream, self._seen, self._dropped = stream, set[str](), False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if text == "\n":  # `print` writes the end of a line apart.
            self._dropped, skip = False, self._dropped
        else:
            self._dropped = skip = text in self._seen
            if text[:1].isalnum():  # A progress bar begins with a control character.
                self._seen.add(text)
        return len(text) if skip else self._stream.write(text)


def sample(job: tuple[Call, dict[str, Any], bool]) -> dict[str, Any]:
    """A result as it is, or as the bytes of its file if it is `to_save`."""
    call, controls, to_save = job
    result = call.run(controls)
    if not to_save:
        return {"result": result}
    stats: Any = result.groups.get("sample_stats", {})
    evidence = stats.get("evidence_converged")
    return {
        "netcdf": np.frombuffer(netcdf.encoded(result.groups, result.attrs), np.uint8),
        "converged": np.array(result.converged and (evidence is None or bool(evidence.all()))),
        "evidence": np.array(bool(controls.get("evidence"))),
        "budget": budget(Controls.of(controls)),
    }


def unpacked(found: dict[str, Any]) -> Posterior:
    """The result that `sample` returned."""
    if "result" in found:
        return found["result"]
    return of_kind(*netcdf.decoded(io.BytesIO(found["netcdf"]), "a run of the comparison"))


def refit(job: tuple[Call, dict[str, Any], np.ndarray, int | None]) -> Result:
    """The log predictive density of data that are held out, or why there is none.

    Those densities converge sooner than the model, so a run of `steps` is tried first.
    """
    call, controls, held, steps = job
    for limit in ([{"max_steps": steps}] if steps else []) + [{}]:
        try:
            result = call.run({**controls, **limit, "hold_out": held.tolist()})
        except NotImplementedError as error:
            return {"cause": np.array(str(error))}
        if result.settings.get("held_out") != len(held):
            return {"cause": np.array("the inversion ignores hold_out")}
        if not np.isnan(elpd := held_out(result, held)).any():
            return {"elpd": elpd}
    return {"cause": np.array("the refit has not converged")}
