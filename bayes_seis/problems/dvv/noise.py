"""The prior on the noise of a dv/v series."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_seis.engine.parameters import Parameter
from bayes_seis.engine.priors import LogUniform
from bayes_seis.errors import InputError
from bayes_seis.posterior.dvv_curves import YEAR
from bayes_seis.problems.dvv.prior import checked_bounds
from bayes_seis.problems.dvv.samples import Samples

FLICKER_SAMPLES = 10  # The time scale that parts flicker from wander.
LONGEST_WANDER = YEAR  # Slower changes are left to the trend and the steps.


def noise_parameters(samples: Samples, stated: Mapping[str, Any] | None = None) -> list[Parameter]:
    """The unknowns of the noise, in the order that `covariance` names. All are log-uniform."""
    bounds = _derived(samples)
    if not (stated is None or (isinstance(stated, Mapping) and stated.keys() <= bounds.keys())):
        raise InputError(f"noise is {stated!r}; give a dict with any of {', '.join(bounds)}")
    for key, pair in (stated or {}).items():
        bounds[key] = checked_bounds(pair, f"the noise's {key}")
    if samples.sampling.window:
        _check_smoothed(bounds, samples.sampling.window)
    units = {"level": "%" * (not samples.stated), "wander": "%", "flicker": "%"}
    units |= {"wander_days": "d", "flicker_days": "d"}
    return [
        Parameter("noise_" * (key == "level") + key, LogUniform(*pair), units=units.get(key, ""))
        for key, pair in bounds.items()
    ]


def _derived(samples: Samples) -> dict[str, tuple[float, float]]:
    days, window, scatter = samples.sampling.days, samples.sampling.window, samples.scatter
    shortest = max(samples.spacing, window / 4) if window else FLICKER_SAMPLES * samples.spacing
    longest = max(min(LONGEST_WANDER, float(np.ptp(days))), 4 * shortest)
    sizes = samples.typical_error / 20, 2 * samples.extent
    bounds = {"level": (scatter / 20, scatter * 10), "wander": sizes}
    bounds["wander_days"] = shortest, longest
    if window:
        return bounds | {"unsmoothed_share": (1e-3, 1.0)}
    return bounds | {"flicker": sizes, "flicker_days": (samples.spacing, shortest)}


def _check_smoothed(bounds: Mapping[str, tuple[float, float]], window: float) -> None:
    if bounds["unsmoothed_share"][1] > 1:
        raise InputError("the noise's unsmoothed_share is a share; give bounds of at most 1")
    if bounds["wander_days"][0] < window / 100:  # The covariance holds exp(window / that).
        raise InputError(
            f"a wander of under {window / 100:g} days cannot be told from the errors in a mean "
            f"over {window:g} days; raise the noise's wander_days"
        )
