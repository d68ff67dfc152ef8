"""A straight line through synthetic points, importable by other processes."""

import numpy as np

import bayes_seis as bs
from bayes_seis.engine.plugs import Schedule

X = np.arange(5.0)
OBSERVED = np.array([1.1, 1.4, 2.1, 2.4, 3.0])


def line(a, b):
    return a + b * X


def problem(forward=line, observed=OBSERVED):
    parameters = [bs.Parameter("a", (-5, 5)), bs.Parameter("b", (-5, 5))]
    schedule = Schedule(warm_up=400, sampling=400)
    return bs.Problem(parameters, [bs.Target(forward, observed, 0.2)], schedule=schedule)
