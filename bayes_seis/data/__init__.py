"""Observation types, coordinates, and the readers of the field's file formats."""

from bayes_seis.data.curve import DispersionCurve

__all__ = ["DispersionCurve"]
