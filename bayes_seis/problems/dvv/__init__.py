"""Steps, healing and seasons in a series of velocity change."""

from bayes_seis.problems.dvv.invert import invert_dvv
from bayes_seis.problems.dvv.prior import DvvPrior

__all__ = ["DvvPrior", "invert_dvv"]
