"""2-D maps of phase or group velocity from paths between stations."""

from bayes_seis.posterior.map_grid import MapGrid
from bayes_seis.problems.map.classical import least_squares_map
from bayes_seis.problems.map.invert import invert_map
from bayes_seis.problems.map.resolution import map_resolution_test

__all__ = ["MapGrid", "invert_map", "least_squares_map", "map_resolution_test"]
