"""The posterior of a 1-D profile."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_seis.data import checks
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike
from bayes_seis.posterior import layered
from bayes_seis.posterior.ensemble import Posterior

if TYPE_CHECKING:
    from bayes_seis.plot.style import Panels, Where, Width


class ProfilePosterior(Posterior):
    """Adds queries on the layered models, which are in the groups `models` and `prior_models`."""

    def at(self, depths: ArrayLike, variable: str = "vs", *, prior: bool = False) -> xr.DataArray:
        """Draws of "vs", "vp" or "density" at any `depths` in km; or the `prior`'s."""
        if variable not in ("vs", "vp", "density"):
            raise InputError(f'variable is {variable!r}; give "vs", "vp" or "density"')
        models, depth = self.prior_models if prior else self.models, checks.floats(depths, "depths")
        if not (depth >= 0).all():
            raise InputError("depths are in km, and positive down")
        return layered.draws_at(models, variable, depth)

    def interface_probability(self, edges: ArrayLike, *, prior: bool = False) -> np.ndarray:
        """The probability of an interface between each two neighbours among `edges`, in km.

        With `prior` it is the probability before the data.
        """
        depth = checks.floats(edges, "edges")
        if len(depth) < 2 or not (np.diff(depth) > 0).all():
            raise InputError("edges must be two or more increasing depths")
        models = self.prior_models if prior else self.models
        return layered.interface_probability(models["top"].values, depth)

    def plot(
        self, path: PathLike | None = None, *, axes: Where = None, width: Width = "double"
    ) -> Panels:
        """Vs with depth, interfaces, the number of layers and the fit to the data."""
        from bayes_seis.plot.profile import plot_profile

        return self._render(plot_profile, self, path=path, axes=axes, width=width)

    def _figures(self) -> dict[str, Callable[..., Panels]]:
        return {"Vs with depth, interfaces, the fit and the number of layers.": self.plot}
