import pytest

from studies.soil import run as soil


@pytest.mark.filterwarnings(
    "ignore::bayes_seis.ConvergenceWarning", "ignore::bayes_seis.DataWarning"
)
def test_soil_curves_are_fitted_untuned(field_data, tmp_path):
    results = soil.main(tmp_path, quick=True)
    assert list(results) == ["wellington", "oysand"]
    for result in results.values():
        misfit = (result.predicted - result.observed_data).rayleigh_phase
        assert float(((misfit / result.constant_data.rayleigh_phase_sigma) ** 2).mean()) < 1
        assert float(result["vp_vs"].max()) > 8  # Wet soil.
        assert result.plot()["vs"].get_ylabel() == "Depth (m)"
