"""The check that every forward model makes of a caller's arrays."""

import numpy as np
from numpy.typing import ArrayLike


def as_numbers(values: ArrayLike, name: str) -> np.ndarray:
    """A float64 array, with masked values as NaN so that they are refused and not used."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        if type(values) is not np.ndarray and isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(np.float64), np.nan)
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers ({error})") from None
