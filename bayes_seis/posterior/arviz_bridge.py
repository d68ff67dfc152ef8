"""All that differs between ArviZ 0.23 and 1.x."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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


def plot(kind: str, scalars: Mapping[str, xr.DataArray]) -> Figure:
    """A "trace" or "rank" plot of `(chain, draw)` arrays."""
    from bayes_seis.plot.style import plain

    arviz = _arviz()
    arrays = {plain(label): array.reset_coords(drop=True) for label, array in scalars.items()}
    data = to_arviz({"posterior": xr.Dataset(arrays)}, {})
    if _is_legacy():
        options = {"compact": False} if kind == "trace" else {}
        figure = getattr(arviz, f"plot_{kind}")(data, **options).flat[0].figure
    else:
        # The rank plot's test of uniformity assumes independent draws.
        function, options = (
            (arviz.plot_trace_dist, {}) if kind == "trace" else (arviz.plot_rank, {"thin": True})
        )
        figure = function(data, backend="matplotlib", **options).viz["figure"].item()
    figure.set_layout_engine("constrained")
    return figure
