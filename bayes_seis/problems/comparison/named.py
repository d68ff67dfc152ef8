"""Priors to start from, by geological setting. docs/priors.md states the assumptions of each.

None of them takes a velocity or a depth from the data, so their evidences can be compared.
"""

from __future__ import annotations

import dataclasses
from typing import Any

import bayes_seis
from bayes_seis.engine.priors import LogUniform, Uniform
from bayes_seis.errors import InputError

KIND_OF_INVERSION = {
    "invert_profile": "profile",
    "invert_volume": "profile",
    "invert_velocity_model": "velocity_model",
}
_CLASSES = {"profile": "ProfilePrior", "velocity_model": "VelocityModelPrior"}
_PRIORS: dict[str, dict[str, dict[str, Any]]] = {
    "profile": {
        "volcano": {
            "vs": Uniform([0.5, 1.2, 2.0, 2.6], [3.0, 3.7, 4.2, 4.6], depths=[0, 2, 8, 20]),
            "min_depth": 0.1,
            "max_depth": 20,
            "layers": (3, 10),
            "vp_vs": (1.65, 1.95),
            "density": "nafe-drake",
            "max_drop": 0.3,
        },
        "subduction": {
            "vs": Uniform([0.8, 2.0, 2.9, 3.3], [3.5, 3.9, 4.2, 4.6], depths=[0, 2, 8, 20]),
            "min_depth": 0.1,
            "max_depth": 20,
            "layers": (3, 10),
            "vp_vs": (1.7, 1.85),
            "density": "nafe-drake",
            "max_drop": 0.1,
        },
        "basin": {
            "vs": LogUniform(0.2, 3.8),
            "min_depth": 0.02,
            "max_depth": 8,
            "layers": (3, 10),
            "vp_vs": LogUniform(1.7, 3.0),
            "vp_vs_by_layer": True,
            "density": "nafe-drake",
            "increasing": True,
        },
        "soil": {
            "vs": LogUniform(0.06, 1.5),
            "min_depth": 0.0005,
            "max_depth": 0.06,
            "layers": (2, 8),
            "vp_vs": LogUniform(1.5, 10.0),
            "vp_vs_by_layer": True,
            "density": 1.9,
            "max_drop": 0.3,
        },
    },
    "velocity_model": {
        "volcano": {
            "vp": Uniform([1.5, 3.0, 4.5, 5.5], [6.0, 6.8, 7.3, 8.3], depths=[-2, 2, 10, 40]),
            "vp_vs": (1.55, 2.1),
            "layers": (2, 10),
            "max_depth": 40,
            "increasing": False,
        },
        "subduction": {
            "vp": (3.5, 8.6),
            "vp_vs": (1.68, 1.9),
            "layers": (2, 10),
            "max_depth": 120,
            "increasing": True,
        },
    },
}


def named_prior(name: str, kind: str = "profile", **changes: Any) -> Any:
    """A prior by `name`: a "volcano", a "subduction" fore-arc, a sedimentary "basin" or "soil".

    kind: "profile" for `invert_profile` and `invert_volume`, or "velocity_model" for
        `invert_velocity_model`, which has the first two.
    changes: any of the prior's own arguments, such as `max_depth=10`. Printing it shows them all.
    """
    if not isinstance(kind, str) or kind not in _PRIORS:
        raise InputError(f"kind is {kind!r}; give {' or '.join(map(repr, _PRIORS))}")
    key = name.strip().lower() if isinstance(name, str) else None
    if key not in _PRIORS[kind]:
        raise InputError(f"no {kind} prior is named {name!r}; there are {', '.join(_PRIORS[kind])}")
    family = getattr(bayes_seis, _CLASSES[kind])
    known = [field.name for field in dataclasses.fields(family)]
    for unknown in sorted(changes.keys() - set(known)):
        raise InputError(f"a {family.__name__} has no {unknown!r}; it has {', '.join(known)}")
    return family(**(_PRIORS[kind][key] | changes))
