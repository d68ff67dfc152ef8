"""Observation types, coordinates, and the readers of the field's file formats."""

from bayes_seis.data.curve import DispersionCurve
from bayes_seis.data.paths import Paths
from bayes_seis.data.picks import Picks
from bayes_seis.data.readers.curves import read_curve, read_curves
from bayes_seis.data.readers.paths import read_paths
from bayes_seis.data.readers.picks import read_picks
from bayes_seis.data.readers.stations import read_stations
from bayes_seis.data.readers.velocity_model import read_velocity_model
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
    "read_paths",
    "read_picks",
    "read_stations",
    "read_velocity_model",
]
