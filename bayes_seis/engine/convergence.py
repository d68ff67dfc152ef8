"""Whether a set of draws has converged, and if not, where and what to try."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.diagnostics import RHAT_LIMIT, Diagnostics, diagnose

VALUES_A_THREAD = 20_000  # Fewer are not worth starting one for.


class Assessment(NamedTuple):
    """The diagnostics of every quantity, and the worst of them."""

    diagnostics: dict[str, Diagnostics]
    rhat: float
    ess: float

    @classmethod
    def of(cls, diagnostics: dict[str, Diagnostics], rhat: float, ess: float) -> Assessment:
        """A missing value counts as not converged."""
        return cls(diagnostics, *((math.inf, 0.0) if math.isnan(rhat + ess) else (rhat, ess)))

    def passes(self, target_ess: float) -> bool:
        return self.rhat < RHAT_LIMIT and self.ess > target_ess

    def shortfall(self, target_ess: float) -> float:
        """Roughly how many times longer the run must be."""
        return max(target_ess / max(self.ess, 1.0), (self.rhat - 1) / (RHAT_LIMIT - 1))

    def next_goal(self, done: int, target_ess: float) -> int:
        """The sweeps after which to test again."""
        return math.ceil(done * min(max(self.shortfall(target_ess), 1.2), 2.0))


def _diagnosed(draws: np.ndarray, threads: int) -> Diagnostics:
    threads = min(threads, math.prod(draws.shape[2:]), draws.size // VALUES_A_THREAD)
    if threads < 2:
        return diagnose(draws)
    shares = np.array_split(draws.reshape(*draws.shape[:2], -1), threads, axis=2)
    with ThreadPoolExecutor(threads) as pool:
        found = np.hstack(list(pool.map(diagnose, shares)))
    return Diagnostics(*found.reshape(3, *draws.shape[2:]))


def assess(quantities: Mapping[str, np.ndarray], threads: int = 1) -> Assessment:
    """Diagnose `(chain, draw, ...)` quantities."""
    diagnostics = {name: _diagnosed(values, threads) for name, values in quantities.items()}
    rhat, bulk, tail = (
        np.concatenate([column.ravel() for column in columns])
        for columns in zip(*diagnostics.values(), strict=True)
    )
    return Assessment.of(diagnostics, float(rhat.max()), float(np.minimum(bulk, tail).min()))


def failures(
    assessment: Assessment, target_ess: float, label: Callable[[str, tuple[int, ...]], str]
) -> str:
    """A sentence on the worst element of each quantity that has not converged, if there is one."""
    failing = []
    for name, found in assessment.diagnostics.items():
        bad = ~found.passes(target_ess)
        if bad.any():
            ess = np.minimum(found.ess_bulk, found.ess_tail)
            badness = np.maximum((found.rhat - 1) / (RHAT_LIMIT - 1), target_ess / ess)
            at = np.unravel_index(np.argmax(badness), bad.shape)
            where = label(name, tuple(int(i) for i in at))
            others = f" (the worst of {bad.sum()})" if bad.sum() > 1 else ""
            failing.append(f"{where}{others} has R-hat {found.rhat[at]:.3f} and ESS {ess[at]:.0f}")
    if not failing:
        return ""
    listed = "; ".join(failing[:5]) + ("; and more" if len(failing) > 5 else "")
    return f"R-hat must be under {RHAT_LIMIT} and ESS over {target_ess:g}, but {listed}"


def complaint(
    assessment: Assessment,
    target_ess: float,
    label: Callable[[str, tuple[int, ...]], str],
    ended_by: str,
    warm: bool,
) -> str:
    """Says that a run has not converged, where, and what to try. `ended_by` is the control."""
    text = f"NOT CONVERGED: the run reached its {ended_by}"
    if not warm:
        text += " during warm-up, so these draws are not from the posterior"
    if failing := failures(assessment, target_ess, label):
        text += f". {failing}"
    text += f". Raise {ended_by}"
    if warm and assessment.rhat < 1.1:
        text += f" about {max(2, math.ceil(assessment.shortfall(target_ess)))}-fold"
    text += " (with a checkpoint the run goes on from here)"
    if assessment.rhat >= 1.1:
        text += (
            ". The chains disagree: try more temperatures or a narrower prior, and check that the "
            "errors are not understated"
        )
    return text + "."
