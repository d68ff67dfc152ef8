"""Checks of arguments that are single numbers."""

from __future__ import annotations

import math
import numbers
from typing import Any

from bayes_seis.errors import InputError


def number(
    value: Any,
    name: str,
    wanted: str = "one number",
    low: float = -math.inf,
    high: float = math.inf,
) -> float:
    """A finite number from `low` to `high`. A refusal asks for what is `wanted`, such as "km"."""
    checked = _real(value)
    if not (math.isfinite(checked) and low <= checked <= high):
        limits = f", from {low:.3g} to {high:.3g}" if math.isfinite(high - low) else ""
        raise InputError(f"{name} is {value!r}; give {wanted}{limits}")
    return checked


def positive(value: Any, name: str) -> float:
    """A finite number above 0."""
    return number(value, name, "one positive number", math.ulp(0))


def whole_number(value: Any, name: str, low: int, high: float = math.inf) -> int:
    """As an int, from `low` to `high`. It may be written as a float, such as 1e5."""
    if not (_real(value) % 1 == 0 and low <= value <= high):
        span = f"from {low} to {high:,}" if high < 2**62 else f"of {low} or more"
        raise InputError(f"{name} is {value!r}; give a whole number {span}")
    return int(value)


def interval_ends(interval: Any) -> tuple[float, float]:
    """The two quantiles between which a central interval of this probability lies."""
    share = _real(interval)
    if not 0 < share < 1:
        raise InputError(f"interval is {interval!r}; give a probability such as 0.9")
    return (1 - share) / 2, (1 + share) / 2


def _real(value: Any) -> float:
    """A real number, also if it is one element of an array; otherwise NaN."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    return float(value) if isinstance(value, numbers.Real) else math.nan
