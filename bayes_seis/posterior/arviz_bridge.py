"""All that differs between ArviZ 0.23 and 1.x."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr


def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 on import.
        import arviz

    return arviz


def _is_legacy() -> bool:
    return _arviz().__version__.startswith("0.")


def to_arviz(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> Any:
    """ArviZ's container for these groups."""
    if _is_legacy():
        return _arviz().InferenceData(attrs=dict(attrs), **groups)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})


def psis_loo(log_likelihood: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray]:
    """Each datum's leave-one-out log predictive density and Pareto k, from `(chain, draw, datum)`.

    `efficiency` is the ESS for each draw. The caller warns of high k, so ArviZ's warning is muted.
    """
    values = xr.Dataset({"data": (("chain", "draw", "datum"), log_likelihood)})
    data = to_arviz({"posterior": values.isel(datum=0), "log_likelihood": values}, {})
    scale = {"scale": "log"} if _is_legacy() else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = _arviz().loo(data, pointwise=True, reff=efficiency, **scale)
    return (found.loo_i if _is_legacy() else found.elpd_i).values, found.pareto_k.values
