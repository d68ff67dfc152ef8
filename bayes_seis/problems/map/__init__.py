"""2-D maps of phase or group velocity from paths between stations."""

from bayes_seis.posterior.map_grid import MapGrid
from bayes_seis.problems.map.invert import invert_map

__all__ = ["MapGrid", "invert_map"]
