"""Correlation of ambient noise."""

from bayes_seis.measure.correlation.correlations import Correlations

__all__ = ["Correlations"]
