import numpy as np
import pytest
from numpy.testing import assert_array_equal

from forward.dispersion import eigenfunctions, phase_velocity, sensitivity

MODEL = {"thickness": [1, 2], "vp": [4, 5, 7], "vs": [2, 3, 4], "density": [2, 2, 3]}


def test_every_way_of_writing_a_model_gives_one_answer():
    expected = phase_velocity(**MODEL, periods=[1.0, 2.0])
    table = np.array([[1, 4, 2, 2], [2, 5, 3, 2], [np.inf, 7, 4, 3]])
    table.flags.writeable = False
    for columns in table.T, table.T.astype(np.float32), map(tuple, table.T):
        assert_array_equal(phase_velocity(*columns, range(1, 3), "Rayleigh", np.int8(0)), expected)
    assert phase_velocity(1, [4, 7], [2, 4], [2, 3], 1) > phase_velocity([], 4, 2, 2, 1, mode=0.0)


def test_the_result_has_the_shape_of_the_periods():
    periods = np.array([[3.0, 1.0], [2.0, 3.0]]).T
    expected = [[phase_velocity(**MODEL, periods=period) for period in row] for row in periods]
    assert isinstance(expected[0][0], float)
    assert_array_equal(phase_velocity(**MODEL, periods=periods), expected)
    assert phase_velocity(**MODEL, periods=[]).shape == (0,)


def test_flattening_leaves_the_callers_arrays_alone():
    model = {name: np.array(column, float) for name, column in MODEL.items()}
    phase_velocity(**model, periods=5, earth_flattening=True)
    assert {name: list(column) for name, column in model.items()} == MODEL


def test_a_mode_beyond_all_others_is_absent():
    assert np.isnan(phase_velocity(**MODEL, periods=1, mode=10**30))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"thickness": [1]}, "lengths are 3, 3, 3 and 1"),
        ({"thickness": [1, -2]}, r"thickness\[1\] is -2"),
        ({"thickness": [np.nan, 2]}, r"thickness\[0\] is nan"),
        ({"vs": [2, 0, 4]}, r"vs\[1\] is 0.*top layer only"),
        ({"thickness": [], "vp": 1.5, "vs": 0, "density": 1}, "over at least a half-space"),
        ({"vs": np.ma.array([2, 3, 4], mask=[0, 1, 0])}, r"vs\[1\] is nan"),
        ({"vs": []}, "vs is empty"),
        ({"vs": [[2, 3, 4]]}, "one-dimensional"),
        ({"vs": ["2", "fast", "4"]}, "vs must be an array of real numbers"),
        ({"vp": [2, 3, 4], "vs": [4, 5, 7]}, r"vp\[0\] is 2 where Vs is 4.*order"),
        ({"density": [2, 2, 0]}, r"density\[2\] is 0"),
        ({"periods": [1, 0]}, r"periods\[1\] is 0"),
        ({"periods": [1, np.nan]}, r"periods\[1\] is nan"),
        ({"periods": np.inf}, r"periods\[0\] is inf"),
        ({"periods": 1e-9}, "wavelengths thick"),
        ({"wave": "p"}, "'rayleigh' or 'love'"),
        ({"mode": -1}, "whole number"),
        ({"mode": 0.5}, "whole number"),
        ({"thickness": [5000, 2000], "earth_flattening": True}, "centre of the Earth"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        phase_velocity(**{**MODEL, "periods": 1, **change})


@pytest.mark.parametrize(
    ("function", "change", "message"),
    [
        (eigenfunctions, {"period": [1, 2]}, "one number"),
        (eigenfunctions, {"depths": [0, -1]}, r"depths\[1\] is -1"),
        (eigenfunctions, {"mode": 9}, "mode 9 does not exist at 1 s"),
        (sensitivity, {"kind": "energy"}, "'phase' or 'group'"),
    ],
)
def test_bad_input_for_one_mode_is_named(function, change, message):
    with pytest.raises(ValueError, match=message):
        function(**{**MODEL, "period": 1, **change})
