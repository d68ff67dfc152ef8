"""Observation types, coordinates, and the readers of the field's file formats."""

from bayes_seis.data.curve import DispersionCurve
from bayes_seis.data.paths import Paths
from bayes_seis.data.picks import Picks
from bayes_seis.data.readers.curves import read_curve, read_curves
from bayes_seis.data.stations import Stations
from bayes_seis.data.velocity_model import VelocityModel

__all__ = [
    "DispersionCurve",
    "Paths",
    "Picks",
    "Stations",
    "VelocityModel",
    "read_curve",
    "read_curves",
]
