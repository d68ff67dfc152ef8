"""Signs that a prior does not suit the data. A run can converge in spite of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayes_seis.data.curve import DispersionCurve
from bayes_seis.engine.priors import varies
from bayes_seis.posterior.layered import value_at
from bayes_seis.problems.profile.prior import ProfilePrior

WORST_MISFIT = 3.0  # Stated errors.
ASSUMED_ERROR = 0.03  # Of the velocity, where none is stated.
NEAR_BOUND, PILED = 0.03, 0.3  # Shares of the bound, and of the draws.
DEEPEST = 20  # Longest wavelengths.


def on_scale(curves: Sequence[DispersionCurve], prior: ProfilePrior) -> list[str]:
    """What can be seen before the run."""
    lengths = [(c.periods * c.velocity).max() for c in curves if c.kind != "ellipticity"]
    if lengths and prior.max_depth and prior.max_depth > DEEPEST * max(lengths):
        return [
            f"max_depth is {prior.max_depth:g} km, but the longest wavelength is "
            f"{max(lengths):.2g} km; was it meant in metres?"
        ]
    return []


def on_result(groups: dict[str, xr.Dataset], prior: ProfilePrior) -> list[str]:
    """Curves that are not fitted, and Vs that presses against a bound where the data see it."""
    found = []
    for name, observed in groups["observed_data"].data_vars.items():
        stated = "constant_data" in groups and f"{name}_sigma" in groups["constant_data"]
        error = groups["constant_data"][f"{name}_sigma"] if stated else ASSUMED_ERROR * observed
        misfit = float(np.sqrt((((groups["predicted"][name] - observed) / error) ** 2).mean()))
        if misfit > WORST_MISFIT:
            size = f"{misfit:.1f} sigma" if stated else f"{100 * ASSUMED_ERROR * misfit:.0f} %"
            found.append(
                f"POOR FIT: {name} is missed by {size} (RMS); check the prior, the mode, the "
                "errors and any outliers."
            )
    if prior.vs is not None and not varies(prior.vs):
        resolution, models = groups["resolution"], groups["models"]
        depths = resolution.depth.values[resolution.resolved.values]
        vs = value_at(models.top.values, models.vs.values, depths)
        low, high = prior.vs.bounds
        for bound, near in (
            (low, vs < low * (1 + NEAR_BOUND)),
            (high, vs > high * (1 - NEAR_BOUND)),
        ):
            piled = depths[near.mean(axis=(0, 1)) > PILED]
            if len(piled):
                found.append(
                    f"Vs presses against the prior's bound of {bound:g} km/s between "
                    f"{piled[0]:.3g} and {piled[-1]:.3g} km; widen it."
                )
    return found
