"""Checks of the arguments that the measurements have in common."""

from __future__ import annotations

import math
from typing import Any

from bayes_seis.data import checks
from bayes_seis.data.stations import Stations
from bayes_seis.errors import InputError
from forward.arrays import Ints


def interval(values: Any, name: str) -> tuple[float, float]:
    """An argument that is a positive lower and upper limit."""
    limits = checks.floats(values, name).tolist()
    if len(limits) != 2 or not 0 < limits[0] < limits[1] < math.inf:
        raise InputError(f"{name} is {values!r}; give two positive numbers, the lower first")
    return limits[0], limits[1]


def rows_in(stations: Stations, names: list[str]) -> Ints:
    """Where each NET.STA or STA is among the stations, or -1."""
    parts = [name.rpartition(".") for name in names]
    return stations.index_of([part[0] for part in parts], [part[2] for part in parts])
