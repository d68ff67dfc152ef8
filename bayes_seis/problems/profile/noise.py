"""The noise model of each curve."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_seis.data.curve import DispersionCurve
from bayes_seis.engine.noise import Noise
from bayes_seis.engine.priors import LogUniform, rounded
from bayes_seis.errors import InputError


def _noise_of(curve: DispersionCurve, choice: Any) -> Noise:
    if isinstance(choice, Noise):
        if curve.sigma is None and choice.level == 1.0 and curve.kind != "ellipticity":
            raise InputError(f"{curve.label} has no sigma, so its Noise needs a level in km/s")
        return choice
    if choice == "fixed":
        if curve.sigma is None:
            raise InputError(f'{curve.label} has no errors; noise="fixed" needs its sigma')
        return Noise()
    if choice not in ("auto", "hierarchical"):
        raise InputError(f'noise is {choice!r}; give "auto", "fixed", "hierarchical" or a Noise')
    if curve.sigma is not None:
        return Noise(LogUniform(1.0 if choice == "auto" else 0.1, 10.0))
    least, most = np.median(curve.velocity) * np.array([0.005 if choice == "auto" else 0.001, 0.3])
    return Noise(LogUniform(rounded(least), rounded(most)))


def noise_models(curves: Sequence[DispersionCurve], noise: Any) -> list[Noise]:
    """A noise model for each curve, from one choice for all or a list of them."""
    choices = noise if isinstance(noise, list | tuple) else [noise] * len(curves)
    if len(choices) != len(curves):
        raise InputError(f"noise lists {len(choices)} choices for {len(curves)} curves")
    return [_noise_of(curve, choice) for curve, choice in zip(curves, choices, strict=True)]
