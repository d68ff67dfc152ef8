"""Correlation of ambient noise."""

from bayes_seis.measure.correlation.correlations import Correlations
from bayes_seis.measure.correlation.reading import read_correlations
from bayes_seis.measure.correlation.run import correlate

__all__ = ["Correlations", "correlate", "read_correlations"]
