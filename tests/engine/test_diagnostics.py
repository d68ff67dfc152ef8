import arviz
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from bayes_seis.engine.convergence import assess
from bayes_seis.engine.diagnostics import diagnose


@pytest.mark.parametrize("length", [40, 501, 2000])
def test_diagnostics_equal_arviz(length):
    noise = np.random.default_rng(length).normal(size=(7, 4, length))
    columns = [lfilter([1], [1, -r], x) for r, x in zip([0, 0.5, 0.95, -0.5], noise, strict=False)]
    columns += [
        noise[4] + np.arange(4)[:, None],
        noise[5] * np.arange(1, 5)[:, None],
        noise[6].round(),
    ]
    draws = np.stack(columns, axis=-1)
    found, data = diagnose(draws), xr.Dataset({"x": (("chain", "draw", "i"), draws)})
    np.testing.assert_allclose(found.rhat, arviz.rhat(data)["x"], rtol=1e-6)
    np.testing.assert_allclose(found.ess_bulk, arviz.ess(data, method="bulk")["x"], rtol=1e-6)
    if length % 2 == 0:  # With an odd length ArviZ's quantiles include the middle draw.
        tail = arviz.ess(data, method="tail", prob=(0.05, 0.95))["x"]
        np.testing.assert_allclose(found.ess_tail, tail, rtol=1e-6)


def test_stuck_or_missing_values_never_pass():
    good = np.random.default_rng(0).normal(size=(4, 500))
    assert assess({"x": good, "constant": np.ones((4, 500))}).passes(400)
    assert not assess({"x": good, "stuck": np.arange(4.0)[:, None] * np.ones(500)}).passes(400)
    assert not assess({"x": np.where(good > 2.5, np.nan, good)}).passes(400)
    assert not assess({"x": good[:, :4]}).passes(1)
