"""The prior of a tomography, and its errors."""

from __future__ import annotations

import dataclasses
import numbers
from typing import Any

from bayes_seis.errors import InputError
from bayes_seis.problems.fields.priors import GaussianFieldPrior, VoronoiPrior

FieldPrior = GaussianFieldPrior | VoronoiPrior
# With more contrast than this, rays in the draws stray far from those of the linearisation.
CONTRAST = (0.005, 0.1)
SMOOTH = GaussianFieldPrior(contrast=CONTRAST)

_GAUSSIAN = {"level": (0.05, 100.0), "growth": (0.0, 1.0)}
NOISE: dict[str, dict[str, Any]] = {
    "robust": {**_GAUSSIAN, "outlier_fraction": (0.0, 0.3), "delay": 0.02},
    "gaussian": _GAUSSIAN,
    "fixed": {},
}


@dataclasses.dataclass(frozen=True)
class TomographyPrior:
    """Independent priors on ln Vp and on ln Vp/Vs, as departures from the 1-D model.

    vp: a `GaussianFieldPrior`, which is the default, or a `VoronoiPrior`.
    vp_vs: one of the same family; by default the same as `vp`, though with settings of its own.
    anisotropy: how many times wider than high the features are. Lengths are horizontal.
    """

    vp: Any = None
    vp_vs: Any = None
    anisotropy: float = 1.0

    def __post_init__(self) -> None:
        for name in ("vp", "vp_vs"):
            if not isinstance(value := getattr(self, name), FieldPrior | None):
                raise InputError(
                    f"{name} is {value!r}; give a GaussianFieldPrior or a VoronoiPrior, as in "
                    f"TomographyPrior({name}=GaussianFieldPrior(length=10, contrast=0.05))"
                )
            if isinstance(value, GaussianFieldPrior) and value.contrast is None:
                object.__setattr__(self, name, dataclasses.replace(value, contrast=CONTRAST))
        usual = VoronoiPrior() if isinstance(self.vp_vs, VoronoiPrior) else SMOOTH
        object.__setattr__(self, "vp", self.vp or usual)
        object.__setattr__(self, "vp_vs", self.vp_vs or self.vp)
        if type(self.vp) is not type(self.vp_vs):
            raise InputError(
                "vp and vp_vs must both be a GaussianFieldPrior, or both a VoronoiPrior"
            )
        if not (isinstance(self.anisotropy, numbers.Real) and 0.05 <= self.anisotropy <= 20):
            raise InputError(f"anisotropy is {self.anisotropy!r}; give a number from 0.05 to 20")

    @classmethod
    def _of(cls, given: Any) -> TomographyPrior:
        """One field's prior stands for both."""
        if not isinstance(given, cls | FieldPrior | None):
            raise InputError(
                f"prior must be a TomographyPrior, not {type(given).__name__}; a box for the "
                "events goes in volume="
            )
        return given if isinstance(given, TomographyPrior) else cls(given)
