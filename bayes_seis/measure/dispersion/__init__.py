"""Surface-wave dispersion from noise correlations."""

from bayes_seis.measure.dispersion.measure import measure_phase_velocity
from bayes_seis.measure.dispersion.result import MeasuredPaths

__all__ = ["MeasuredPaths", "measure_phase_velocity"]
