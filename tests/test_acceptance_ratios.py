"""Every move of every problem keeps its target, and is derived in the docs. Data are synthetic."""

import ast
import dataclasses
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from harness import assert_balanced

import bayes_seis as bs
from bayes_seis.engine.plugs import Move, Plug
from bayes_seis.engine.records import Packed, view
from bayes_seis.engine.state import Proposal, call_move, move
from bayes_seis.problems.fields.gaussian_moves import Walk, leap_noise, walk_noise
from bayes_seis.problems.fields.linear import FieldNoise
from bayes_seis.problems.profile.moves import keep_rayleigh_velocity
from bayes_seis.problems.profile.problem import ProfileProblem
from tests.problems.dvv import test_dvv_exact as dvv
from tests.problems.fields.test_posterior import NOISE, survey
from tests.problems.fields.test_voronoi_components import two_views
from tests.problems.velocity_model.test_velocity_sampler import tiny

ROOT = Path(__file__).parent.parent
PAGE = (ROOT / "docs" / "acceptance-ratios.md").read_text()
HOT = 0.5  # A power of the likelihood that is misplaced shows only where it is not 1.


def only(problem, *names):
    problem.moves = [move for move in problem.moves if move.name in names]
    assert len(problem.moves) == len(names)
    return problem


def profile(by_layer):
    curves = [bs.DispersionCurve([1.0, 3.0], [2.0, 2.3], 0.3)]
    ratio = bs.LogUniform(1.3, 6)
    prior = bs.ProfilePrior((1, 4), 5, (1, 5), ratio, increasing=True, vp_vs_by_layer=by_layer)
    return ProfileProblem(curves, prior.completed(curves), [bs.Noise()], np.ones(1))


@pytest.mark.parametrize("by_layer", [False, True])
def test_profile_moves_balance(by_layer):
    assert_balanced(profile(by_layer), 30_000, beta=HOT)


class Spoilt(NamedTuple):
    function: int
    data: int
    place: int
    power: float


@move
def spoilt(data, memory, step):
    """Another move, whose Jacobian lacks a power of one parameter."""
    function, inner, place, power = view(data, Spoilt)
    log_ratio, change = call_move(function, inner, memory, step)
    stretch = step.candidate.fixed[place] / step.current.fixed[place]
    return Proposal(log_ratio - power * math.log(stretch), change)


def assert_named_if_spoilt(problem, function, parameter, power, tries):
    at = [move.plug.function for move in problem.moves].index(function)
    right = problem.moves[at]
    packed = Packed(right.plug.data)
    wrong = Spoilt(function.address, packed.address, problem.places[parameter].start, power)
    plug = Plug(spoilt, wrong, right.plug.memory)
    problem.moves[at] = dataclasses.replace(right, name="wrong", plug=plug)
    with pytest.raises(AssertionError, match="'wrong'"):
        assert_balanced(problem, tries, beta=HOT)


def test_one_wrong_move_among_many_is_named():
    problem = profile(False)
    assert_named_if_spoilt(problem, keep_rayleigh_velocity, "vp_vs", 0.25, 30_000)


def test_dvv_moves_balance():
    series = bs.DvvSeries(dvv.START + dvv.DAYS, dvv.VALUES, dvv.SIGMA)
    problem = dvv.build(series, bs.DvvPrior(expected_steps=2, steps=(0, 5)))
    assert_balanced(problem, 12_000, beta=HOT)


def test_velocity_model_moves_balance():
    assert_balanced(tiny(), 12_000, beta=HOT)


@pytest.mark.parametrize("name", ["window", "all delays"])
def test_langevin_steps_balance(name):
    problem = tiny(layers=2, clustered=False)
    only(problem, name, "event", "delay", "shift layers, balanced")
    assert_balanced(problem, 60_000, beta=HOT)


def test_carried_depths_balance():
    """With the data off, long steps in Vp carry the events far, by the answer learnt with them."""
    problem = only(tiny(layers=2, clustered=False), "event", "delay", "run of vp")
    problem.moves[-1] = dataclasses.replace(problem.moves[-1], scale=0.1, rate=0.0)
    assert_balanced(problem, 60_000, beta=0.0, tuned_at=1.0)


@pytest.mark.parametrize("blocks", [False, True])
@pytest.mark.parametrize(
    "prior", [bs.VoronoiPrior((1, 6), (0.02, 0.5)), bs.GaussianFieldPrior((1, 6), (0.02, 0.5))]
)
def test_field_moves_balance(prior, blocks):
    if blocks:
        problem = prior.problem(two_views((4, 3), 8, NOISE), prior)
    else:
        problem = prior.problem(survey((4, 3)))
    assert_balanced(problem, 20_000, beta=HOT)


def test_leaps_of_the_spectrum_balance_where_the_flags_decide():
    """Whether a long leap is accepted depends much on which of a few data are outliers."""
    prior = bs.GaussianFieldPrior(2.0, (0.002, 0.5))
    problem = prior.problem(survey((2, 2), 6, FieldNoise(0.001, 0.0, 0.5, 1000.0)))
    only(problem, "field", "spectrum")
    problem.moves[-1] = dataclasses.replace(problem.moves[-1], scale=1.7, rate=0.0)
    assert_balanced(problem, 50_000, beta=0.1)


def leaps_and_walks():
    """Only a second move on the noise can show a flow in the leap's."""
    prior = bs.GaussianFieldPrior(3.0, 0.2)
    problem = prior.problem(two_views((2, 2), 8, NOISE), prior)
    leap = next(move.plug for move in problem.moves if move.name == "noise")
    for place in leap.data.places:
        walk = Walk(leap.data.errors, leap.data.settings, int(place))
        plug = Plug(walk_noise, walk, leap.memory)
        problem.moves.append(Move(f"walk {place}", plug, scale=0.1, rate=0.4))
    return problem


def test_leaps_of_the_noise_balance():
    assert_balanced(leaps_and_walks(), 30_000, beta=HOT)
    assert_named_if_spoilt(leaps_and_walks(), leap_noise, "noise_level_1", 1.0, 30_000)


def functions_in(path):
    return [node for node in ast.parse(path.read_text()).body if isinstance(node, ast.FunctionDef)]


def test_the_page_names_every_move():
    source = ROOT / "bayes_seis"
    moves = [
        f"`{path.relative_to(source).as_posix().removeprefix('problems/')}:{function.name}`"
        for path in source.rglob("*.py")
        if "@move" in path.read_text()
        for function in functions_in(path)
        if any(re.match(r"move\b", ast.unparse(d)) for d in function.decorator_list)
    ]
    assert len(moves) > 30
    assert [name for name in moves if name not in PAGE] == []


def test_the_page_names_only_functions_and_tests_that_exist():
    functions = re.findall(r"`([\w/]+\.py):(\w+)`", PAGE)
    for file, name in functions:
        path = ROOT / "bayes_seis" / (file if file.startswith("engine/") else f"problems/{file}")
        assert name in [function.name for function in functions_in(path)], f"{file}:{name}"
    code = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    named = set(re.findall(r"`(test_\w+)`", PAGE))
    assert functions and named
    assert named - set(re.findall(r"^def (test_\w+)", code, re.MULTILINE)) == set()
