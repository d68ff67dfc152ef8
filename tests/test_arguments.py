import math

import numpy as np
import pytest
import xarray as xr

from bayes_seis.arguments import interval_ends, number, positive
from bayes_seis.errors import InputError


@pytest.mark.parametrize("two", [2, 2.0, np.float32(2), np.array(2), xr.DataArray([1.0, 2.0])[1]])
def test_a_number_may_come_from_an_array(two):
    assert number(two, "depth") == positive(two, "depth") == 2


@pytest.mark.parametrize("bad", ["2", None, [2], np.ones(2), math.nan, math.inf, 2j])
def test_what_is_not_one_finite_number_is_refused_by_name(bad):
    with pytest.raises(InputError, match=r"depth is .*; give km$"):
        number(bad, "depth", "km")


def test_limits_are_included_and_stated():
    assert number(1, "size", "km", 1, 5) == 1
    with pytest.raises(InputError, match="size is 6; give km, from 1 to 5"):
        number(6, "size", "km", 1, 5)
    with pytest.raises(InputError, match=r"give one positive number$"):
        positive(0, "window")


def test_an_interval_is_a_probability():
    assert interval_ends(0.5) == (0.25, 0.75)
    for bad in (90, 0, 1, "0.9", None):
        with pytest.raises(InputError, match=r"such as 0\.9"):
            interval_ends(bad)
