"""The result of every inversion."""

from __future__ import annotations

import importlib
import json
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_seis.arguments import interval_ends
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike, replacing
from bayes_seis.posterior import arviz_bridge, netcdf

if TYPE_CHECKING:
    from bayes_seis.plot.style import Panels, Where, Width

STATISTICS = ("r_hat", "ess_bulk", "ess_tail")

# The class that adds each kind of problem's queries and figures, as "module:class".
KINDS = {
    "custom": "ensemble:Posterior",
    "profile": "profile:ProfilePosterior",
    "location": "location:LocationPosterior",
    "map": "map:MapPosterior",
    "volume": "volume:VolumePosterior",
    "dvv": "dvv:DvvPosterior",
    "velocity_model": "velocity_model:VelocityModelPosterior",
    "tomography": "tomography:TomographyPosterior",
    "comparison": "comparison:Comparison",
    "least_squares_tomography": "tomography:LeastSquaresTomography",
}


class Posterior:
    """An ensemble of models with its prior, data and diagnostics.

    Each group of the file is an attribute holding an `xarray.Dataset`, such as `posterior`, `prior`
    and `observed_data`; `result["vs"]` is short for `result.posterior["vs"]`. `groups` holds
    them all by name, and `attrs` the file's attributes. Inversions and `load` make these objects.
    """

    def __init__(self, groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> None:
        self.groups = dict(groups)
        self.attrs = dict(attrs)

    def __getattr__(self, name: str) -> xr.Dataset:
        groups = self.__dict__.get("groups", {})
        if name not in groups:
            raise AttributeError(f"no attribute or group {name!r}; the groups are {list(groups)}")
        return groups[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.groups]

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.posterior[name]

    @property
    def converged(self) -> bool:
        """Whether R-hat is under 1.01, and bulk and tail ESS over the target, everywhere."""
        return bool(self.attrs["converged"])

    @property
    def settings(self) -> dict[str, Any]:
        """The seed and the other settings of the run."""
        return json.loads(self.attrs["settings"])

    @property
    def verdict(self) -> str:
        """One line on convergence; if there was none, where it failed and what to try."""
        return self.attrs["verdict"]

    def __repr__(self) -> str:
        sizes = self.posterior.sizes
        return (
            f"<Posterior ({self.attrs['kind']}): {sizes['chain']} chains of {sizes['draw']} draws "
            f"of {', '.join(map(str, self.posterior.data_vars))}>\n{self.verdict}"
        )

    def summary(
        self, variables: Sequence[str] | None = None, interval: float = 0.9
    ) -> pd.DataFrame:
        """Mean, deviation, median, central interval and diagnostics, a row for each quantity."""
        low, high = interval_ends(interval)
        levels = [low, 0.5, high]
        heads = [f"{100 * levels[0]:g}%", "median", f"{100 * levels[2]:g}%"]
        tables = []
        for name in self._names(variables):
            variable = self[name]
            draws = variable.values.reshape(variable.shape[0] * variable.shape[1], -1)
            columns = {"mean": draws.mean(0, float), "sd": draws.std(0, float, ddof=1)}
            columns |= dict(zip(heads, np.quantile(draws, levels, axis=0), strict=True))
            columns |= dict(
                zip(STATISTICS, self.diagnostics[name].values.reshape(3, -1), strict=True)
            )
            columns["units"] = variable.attrs.get("units", "")
            tables.append(pd.DataFrame(columns, index=element_labels(variable)))
        return pd.concat(tables)

    def _names(self, variables: Sequence[str] | None) -> list[str]:
        known = [str(name) for name in self.posterior.data_vars if name in self.diagnostics]
        names = [variables] if isinstance(variables, str) else list(variables or known)
        for name in set(names) - set(known):
            raise InputError(f"there is no variable {name!r}; there are {', '.join(known)}")
        return names

    def to_arviz(self) -> Any:
        """The groups as the installed ArviZ holds them: `InferenceData`, or a `DataTree`."""
        return arviz_bridge.to_arviz(self.groups, self.attrs)

    def save(self, path: PathLike) -> None:
        """Write one NetCDF-4 file, whole or not at all. `arviz.from_netcdf` opens it too."""
        with replacing(path) as partial:
            partial.write_bytes(netcdf.encoded(self.groups, self.attrs))

    def plot(
        self, path: PathLike | None = None, *, axes: Where = None, width: Width = "double"
    ) -> Panels:
        """The main figure for this kind of result, also written to `path` if one is given.

        axes: matplotlib axes to draw on: one, a list, a dict by panel name, or a (sub)figure.
        width: "single" or "double" column, or millimetres.
        Returns the axes, with their `figure`. Every `plot*` takes and returns the same.
        """
        from bayes_seis.plot.marginals import plot_marginals

        scalars, prior = self._varying(12), self.groups.get("prior")
        return self._render(plot_marginals, scalars, prior, path=path, axes=axes, width=width)

    def plot_trace(
        self, path: PathLike | None = None, *, axes: Where = None, width: Width = "double"
    ) -> Panels:
        """Each chain's draws in order, for a few quantities, the least converged first."""
        from bayes_seis.plot.chains import draw_trace, plot_chains

        return self._render(
            plot_chains, draw_trace, self._worst(), path=path, axes=axes, width=width
        )

    def plot_rank(
        self, path: PathLike | None = None, *, axes: Where = None, width: Width = "double"
    ) -> Panels:
        """The ranks of each chain's draws among all. Converged chains look alike."""
        from bayes_seis.plot.chains import draw_ranks, plot_chains

        return self._render(
            plot_chains, draw_ranks, self._worst(), path=path, axes=axes, width=width
        )

    def report(self, path: PathLike, *, title: str | None = None) -> None:
        """Write one HTML page with a `title`, figures, diagnostics, prior, seed and versions."""
        from bayes_seis.posterior.report import write_report

        write_report(self, path, title)

    def _varying(self, most: int) -> dict[str, xr.DataArray]:
        if not (scalars := self._scalars(most)):
            raise InputError("no quantity varies from draw to draw, so there is nothing to draw")
        return scalars

    def _worst(self, most: int = 6) -> dict[str, xr.DataArray]:
        """The least converged `_scalars`, with their stored `r_hat` and `ess` as attributes."""
        judged, short = {}, {}
        for label, draws in self._varying(8).items():
            found, stored = np.full(3, np.nan), self.diagnostics.get(draws.name)
            if stored is not None and {*stored.dims[1:]} <= {*draws.coords}:
                found = stored.sel({dim: draws[dim] for dim in stored.dims[1:]}).values
            judged[label] = draws.assign_attrs(r_hat=found[0], ess=found[1:].min())
            short[label] = float(self._shortfall(found))
        order = sorted(judged, key=lambda label: -short[label])
        return {label: judged[label] for label in order[:most]}

    def _shortfall(self, found: np.ndarray) -> np.ndarray:
        """From `STATISTICS`, roughly how many times longer a run must be; 0 where not judged."""
        from bayes_seis.engine.diagnostics import RHAT_LIMIT

        target, ess = self.settings.get("target_ess", 400), np.fmax(np.fmin(*found[1:]), 1e-9)
        needed = np.fmax((found[0] - 1) / (RHAT_LIMIT - 1), target / ess)
        return np.where(np.isnan(found[0]), 0, needed)

    def _scalars(self, most: int = 12) -> dict[str, xr.DataArray]:
        """A few elements of each variable by label: evenly spaced ones, and the least converged."""
        names, chosen = self._names(None), {}
        short = {name: self._shortfall(self.diagnostics[name].values) for name in names}
        kept = sorted(names, key=lambda name: -np.max(short[name], initial=0))[:most]
        names = [name for name in names if name in kept and short[name].size]
        arrays = [name for name in names if self[name].ndim > 2]
        share = (most - len(names)) // max(len(arrays), 1)
        for name in names:
            variable, labels = self[name], element_labels(self[name])
            worst = np.argmax(short[name])
            for flat in sorted({worst, *np.linspace(0, len(labels) - 1, share + 2)[1:-1].round()}):
                at = np.unravel_index(int(flat), variable.shape[2:])
                element = variable[(slice(None), slice(None), *at)]
                if np.isfinite(element).all() and element.min() < element.max():
                    chosen[labels[int(flat)]] = element
        return chosen

    def _figures(self) -> dict[str, Callable[..., Panels]]:
        """The figures of the report by caption, each called with `path`, `axes` and `width`."""
        return {"The posterior of each quantity, with its prior.": self.plot}

    def _tables(self) -> dict[str, pd.DataFrame]:
        """The tables of the report by heading."""
        return {"Summary": self.summary()}

    def _render(
        self,
        plot: Callable[..., None],
        *arguments: Any,
        path: PathLike | None,
        axes: Where,
        width: Width,
    ) -> Panels:
        """`style.render`, stamped with what a reader must know of this result."""
        from bayes_seis.plot.style import render

        marks = {"converged": self.converged, "synthetic": bool(self.attrs.get("synthetic"))}
        return render(plot, *arguments, path=path, axes=axes, width=width, **marks)


def _coordinate_labels(values: np.ndarray) -> list[str]:
    if values.dtype.kind == "M":
        return np.datetime_as_string(values.astype("M8[s]"), "auto").tolist()
    return [f"{v:.6g}" if isinstance(v, float) else str(v) for v in values.tolist()]


def element_labels(variable: xr.DataArray) -> list[str]:
    """Such as "vs[2.5]", for each element of a `(chain, draw, ...)` variable."""
    axes = [_coordinate_labels(variable[dim].values) for dim in variable.dims[2:]]
    if not axes:
        return [str(variable.name)]
    return [f"{variable.name}[{', '.join(index)}]" for index in pd.MultiIndex.from_product(axes)]


def of_kind(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> Any:
    """A posterior of the class that its `kind` attribute calls for."""
    module, name = KINDS[attrs["kind"]].split(":")
    return getattr(importlib.import_module(f"bayes_seis.posterior.{module}"), name)(groups, attrs)


def load(path: PathLike) -> Any:
    """Read a `Posterior` written by its `save`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load takes the name of a result file, not {type(path).__name__}")
    file = Path(path).expanduser()
    if file.is_dir():
        raise InputError(f"{file} is a folder; read_correlations reads a folder of correlations")
    if not file.is_file():
        raise InputError(f"{file}: there is no such file")
    with file.open("rb") as opened:
        groups, attrs = netcdf.decoded(opened, str(file))
    if attrs["kind"] not in KINDS:
        raise InputError(f"{file} holds a kind of result from a newer bayes_seis; upgrade it")
    if not ("posterior" in groups or "runs" in attrs):
        raise InputError(f"{file} is not a result of bayes_seis")
    return of_kind(groups, attrs)
