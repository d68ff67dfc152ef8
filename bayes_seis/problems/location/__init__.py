"""From arrival times to a posterior of each earthquake's place and time."""

from bayes_seis.problems.location.invert import locate
from bayes_seis.problems.location.prior import LocationPrior

__all__ = ["LocationPrior", "locate"]
