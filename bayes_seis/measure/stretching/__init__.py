"""Velocity change from the stretching of correlations."""

from bayes_seis.measure.stretching.result import DvvMeasurement
from bayes_seis.measure.stretching.run import measure_dvv

__all__ = ["DvvMeasurement", "measure_dvv"]
