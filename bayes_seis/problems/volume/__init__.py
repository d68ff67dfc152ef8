"""3-D Vs from paths between stations: maps at every period, then a profile at every node."""

from bayes_seis.problems.volume.invert import invert_volume

__all__ = ["invert_volume"]
