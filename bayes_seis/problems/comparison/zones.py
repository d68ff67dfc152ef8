"""A ready-made conclusion."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_seis.errors import InputError
from bayes_seis.posterior.comparison_runs import LAYERED

STEPS = 20  # In the thickness that is averaged over.


def low_velocity_zone(
    top: float,
    bottom: float,
    drop: float = 0.05,
    *,
    thickness: float | None = None,
    variable: str = "vs",
) -> Callable[[Any], np.ndarray]:
    """The conclusion that there is a low-velocity zone between the depths `top` and `bottom` km.

    It holds in a draw if the mean over some `thickness` of that range, by default a quarter, is
    slower by the share `drop` than the mean over as much anywhere above. So a sliver that no wave
    could see does not count.
    """
    if (
        not all(isinstance(n, numbers.Real) and abs(n) < 1e4 for n in (top, bottom))
        or top >= bottom
    ):
        raise InputError(f"the depths are {top!r} and {bottom!r}; give km, with the top first")
    if not (isinstance(drop, numbers.Real) and 0 < drop < 1):
        raise InputError(f"drop is {drop!r}; give a share, such as 0.05 for 5 %")
    window = (bottom - top) / 4 if thickness is None else thickness
    if not (isinstance(window, numbers.Real) and bottom / 250 <= window <= bottom - top):
        raise InputError(f"thickness is {window!r}; give {bottom / 250:g} to {bottom - top:g} km")

    def holds(result: Any) -> np.ndarray:
        if variable not in result.posterior or "depth" not in result[variable].dims:
            raise InputError(f"a low-velocity zone needs a result with {variable} by depth")
        stored, step = result[variable], window / STEPS
        layered, known = result.attrs["kind"] in LAYERED, stored["depth"].values
        surface = min(known.min(), 0.0) if layered else known.min()
        if bottom - surface < 2 * window or not (layered or bottom <= known.max()):
            raise InputError(
                f"the result holds {surface:g} to {known.max():g} km, which leaves no room for a "
                f"zone {window:g} km thick down to {bottom:g} km, with as much above it"
            )
        depths = np.arange(bottom - step / 2, surface, -step)[::-1]
        draws = (
            result.at(depths, variable) if layered else stored.sel(depth=depths, method="nearest")
        )
        values = draws.transpose(..., "depth").values
        windows = np.lib.stride_tricks.sliding_window_view(values, STEPS, axis=-1).mean(axis=-1)
        fastest = np.fmax.accumulate(windows, axis=-1)[..., :-STEPS]
        inside = depths[STEPS : windows.shape[-1]] > top
        return (windows[..., STEPS:] < (1 - drop) * fastest)[..., inside].any(axis=-1)

    return holds
