"""With the data off, every set of moves must return the prior, dimension included."""

import numpy as np
import pytest
from harness import assert_counts, assert_mean, assert_uniform, sample
from scipy import stats

import bayes_seis as bs
from bayes_seis.engine.moves.standard import block_move, element_move, partition_moves
from bayes_seis.engine.plugs import Move, Plug
from bayes_seis.engine.prior import balanced, draw_prior
from bayes_seis.engine.random import uniform
from bayes_seis.engine.state import BIRTH, DEATH, Proposal, cell_change, move, plug_in, refusal

PRIORS = {
    "uniform": (bs.Uniform(1, 4), stats.uniform(1, 3)),
    "log": (bs.LogUniform(0.5, 20), stats.loguniform(0.5, 20)),
    "gaussian": (bs.Gaussian(2, 1.5, low=1), stats.truncnorm(-1 / 1.5, np.inf, 2, 1.5)),
}
COUNTS = np.arange(7)
COUNT_PRIORS = [
    ("uniform", 1.0 * (COUNTS > 0)),
    ("1/k", np.append(0, 1 / COUNTS[1:])),
    (bs.Poisson(2.5), stats.poisson(2.5).pmf(COUNTS) * (COUNTS > 0)),
]


def one_of(samples, column, first=0, which=None):
    """A cell's column in each draw, chosen at random from cell `first` on, or by `which`."""
    count = samples.models.counts[..., 0]
    if which is None:
        which = np.random.default_rng(0).integers(first, np.maximum(count, first + 1))
    return np.take_along_axis(samples.models.cells[:, :, 0, column], which[..., None], -1)[..., 0]


def assert_layers_follow(samples, depth, value, weights):
    count = samples.models.counts[..., 0]
    assert_counts(count, weights / weights.sum())
    assert_uniform(value.cdf(one_of(samples, 1)))
    # The first of k - 1 sorted uniforms follows a beta distribution; this sees their spacing too.
    first = stats.beta(1, np.maximum(count - 1, 1)).cdf(
        depth.cdf(samples.models.cells[:, :, 0, 0, 1])
    )
    assert_uniform(np.where(count > 1, first, np.random.default_rng(1).random(count.shape)))


@pytest.mark.parametrize("together", [False, True])
def test_fixed_parameters(together):
    parameter = bs.Parameter("x", [prior for prior, _ in PRIORS.values()])
    moves = [block_move("x", 0, 3)] if together else [element_move("x", i) for i in range(3)]
    samples = sample(bs.Problem([parameter], [], moves=moves), use_data=False)
    for i, (_, law) in enumerate(PRIORS.values()):
        assert_uniform(law.cdf(samples.quantities["x"][..., i]))


@pytest.mark.parametrize("style", ["anywhere", "near by", "balanced"])
@pytest.mark.parametrize("increasing", [None, "v"])
@pytest.mark.parametrize(
    ("depth", "value"), [("uniform", "uniform"), ("log", "log"), ("uniform", "gaussian")]
)
def test_each_way_of_dividing_layers(style, increasing, depth, value):
    values = {"v": PRIORS[value][0], "other": bs.LogUniform(1, 3)}
    layers = bs.Layers(
        "layers", {"top": PRIORS[depth][0]}, values, (1, 6), increasing=increasing, start=0
    )
    moves = [m for m in partition_moves(0, layers) if "birth" not in m.name or style in m.name]
    samples = sample(bs.Problem([layers], [], moves=moves), use_data=False)
    assert_layers_follow(samples, PRIORS[depth][1], PRIORS[value][1], COUNT_PRIORS[0][1])
    assert_uniform(stats.loguniform(1, 3).cdf(one_of(samples, 2)))
    if increasing:
        count = samples.models.counts[..., 0]
        assert_uniform(
            stats.beta(1, count).cdf(PRIORS[value][1].cdf(samples.models.cells[:, :, 0, 1, 0]))
        )


@pytest.mark.parametrize("name", ["shift layers, balanced", "trade v"])
def test_moves_that_keep_a_mean_when_they_dominate(name):
    layers = bs.Layers("layers", {"top": PRIORS["log"][0]}, {"v": PRIORS["log"][0]}, (1, 6))
    moves = partition_moves(0, layers)
    moves += 20 * [m for m in moves if m.name == name]
    samples = sample(bs.Problem([layers], [], moves=moves), use_data=False)
    assert_layers_follow(samples, PRIORS["log"][1], PRIORS["log"][1], COUNT_PRIORS[0][1])


@pytest.mark.parametrize(("count_prior", "weights"), COUNT_PRIORS)
def test_priors_on_the_count(count_prior, weights):
    layers = bs.Layers(
        "layers", {"top": (1, 4)}, {"v": (1, 4)}, (1, 6), count_prior, increasing="v"
    )
    problem = bs.Problem([layers], [])
    law = PRIORS["uniform"][1]
    assert_layers_follow(sample(problem, use_data=False), law, law, weights)
    assert_counts(draw_prior(problem, 4000, 1).counts.reshape(4, -1), weights / weights.sum())


@pytest.mark.parametrize("style", ["anywhere", "near by"])
@pytest.mark.parametrize(("dimensions", "value"), [(1, "gaussian"), (2, "log"), (3, "uniform")])
def test_unordered_cells(style, dimensions, value):
    axes = dict.fromkeys("xyz"[:dimensions], (1, 4))
    cells = bs.Cells("cells", axes, {"v": PRIORS[value][0]}, (1, 6), "1/k")
    moves = [m for m in partition_moves(0, cells) if "birth" not in m.name or style in m.name]
    samples = sample(bs.Problem([cells], [], moves=moves), use_data=False)
    assert_counts(samples.models.counts[..., 0], COUNT_PRIORS[1][1] / COUNT_PRIORS[1][1].sum())
    assert_uniform(PRIORS[value][1].cdf(one_of(samples, dimensions)))
    assert_uniform((one_of(samples, dimensions - 1) - 1) / 3)


def test_two_partitions_and_the_empty_one_is_visited():
    cells = bs.Cells("steps", {"time": (0, 1)}, {"size": bs.Gaussian(0, 1)}, (0, 3))
    layers = bs.Layers("layers", {"top": (0, 1)}, {"v": (0, 1)}, (2, 3))
    samples = sample(bs.Problem([cells, layers, bs.Parameter("x", (0, 1))], []), use_data=False)
    assert_counts(samples.quantities["n_steps"], [0.25] * 4)
    assert_counts(samples.quantities["n_layers"], [0, 0, 0.5, 0.5])


def test_bounds_that_vary_with_depth_hold_throughout_each_layer():
    corridor = bs.Uniform([1, 2.5, 3], [3, 4, 5], depths=[1, 4, 9])
    layers = bs.Layers("layers", {"top": (0, 10)}, {"v": corridor}, (2, 5))
    samples = sample(bs.Problem([layers], []), use_data=False)
    count, cells = samples.models.counts[..., 0], samples.models.cells[:, :, 0]
    for depth in np.linspace(0, 10, 41):
        above = ((cells[:, :, 0] <= depth) & (np.arange(5) < count[..., None])).sum(-1)
        v = one_of(samples, 1, which=above - 1)
        assert v.min() >= np.interp(depth, corridor.depths, corridor.low)
        assert v.max() <= np.interp(depth, corridor.depths, corridor.high)
    assert_mean(count[..., None] == np.arange(2, 6), 0.25, slack=0.02)


@plug_in
def reject_unsorted(data, memory, step):
    values = step.candidate.cells[0, 1]
    for i in range(1, step.candidate.counts[0]):
        if values[i] < values[i - 1]:
            return -np.inf
    return 0.0


def test_a_constraint_does_not_bend_the_prior_on_the_count():
    layers = bs.Layers("layers", {"top": (0, 1)}, {"v": (0, 1)}, (1, 6), bs.Poisson(2.5))
    problem = bs.Problem([layers], [], terms=[Plug(reject_unsorted)], constrained=True)
    repair = balanced(problem).space.log_count[0, 1:7] - problem.space.log_count[0, 1:7]
    # Rejecting unsorted values keeps 1 / k! of the models.
    np.testing.assert_allclose(np.diff(repair), np.log(np.arange(2, 7)), atol=0.1)
    counts = sample(problem, use_data=False).quantities["n_layers"]
    weights = COUNT_PRIORS[2][1]
    assert_mean(counts[..., None] == COUNTS, weights / weights.sum(), slack=0.02)


@move
def birth_with_a_scaled_ratio(data, memory, step):
    """Right for a scale of one. Cells lie on 0 to 1 and have no values."""
    k, cells = step.current.counts[0], step.candidate.cells[0]
    birth = uniform(step.rng) < 0.5
    if k == (4 if birth else 0):
        return refusal()
    step.candidate.counts[0] = k + 1 if birth else k - 1
    if birth:
        cells[0, k] = uniform(step.rng)
        return Proposal(np.log(step.scale), cell_change(BIRTH, 0, k, k + 1))
    return Proposal(-np.log(step.scale), cell_change(DEATH, 0, k - 1, k))


def test_a_wrong_ratio_fails():
    def check(factor):
        cells = bs.Cells("cells", {"x": (0, 1)}, {}, (0, 4))
        moves = [Move("birth", Plug(birth_with_a_scaled_ratio), scale=factor)]
        samples = sample(bs.Problem([cells], [], moves=moves), use_data=False)
        assert_counts(samples.quantities["n_cells"], [0.2] * 5)

    check(1.0)
    with pytest.raises(AssertionError, match="expected"):
        check(1.2)


def test_the_repair_reaches_counts_that_are_almost_never_allowed():
    layers = bs.Layers("layers", {"top": (0, 1)}, {"v": (0, 1)}, (1, 25))
    problem = bs.Problem([layers], [], terms=[Plug(reject_unsorted)], constrained=True)
    repair = balanced(problem).space.log_count[0, 1:26] - np.cumsum(np.log(np.arange(1, 26)))
    assert np.abs(repair - repair.mean()).max() < 0.5  # Of a range of 58.


def test_counts_that_the_constraints_forbid_are_named():
    corridor = bs.Uniform([1, 3], [2, 4], depths=[0, 10])
    layers = bs.Layers("layers", {"top": (0, 10)}, {"v": corridor}, (1, 6))
    with pytest.warns(bs.DataWarning, match="make 1, 2 layers rarer"):
        balanced(bs.Problem([layers], []))


def test_draws_from_a_constrained_prior():
    layers = bs.Layers("layers", {"top": (0, 1)}, {"v": (0, 1)}, (1, 4))
    problem = bs.Problem([layers], [], terms=[Plug(reject_unsorted)], constrained=True)
    bent = draw_prior(problem, 8000, 1)
    counts, first = bent.counts.reshape(4, -1), bent.cells[..., 0, 1, 0].reshape(4, -1)
    weights = np.array([0, 1, 1 / 2, 1 / 6, 1 / 24])
    assert_counts(counts, weights / weights.sum())
    assert_uniform(stats.beta(1, counts).cdf(first))
