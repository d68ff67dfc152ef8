"""Two prior families for a field in any number of dimensions, seen through linear data.

`VoronoiPrior` and `GaussianFieldPrior` describe the field; `prior.problem(LinearData(...))` is what
the engine samples. docs/fields.md gives the method.
"""

from bayes_seis.problems.fields.priors import GaussianFieldPrior, VoronoiPrior

__all__ = ["GaussianFieldPrior", "VoronoiPrior"]
