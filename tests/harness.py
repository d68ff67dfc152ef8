"""One statistical check for every sampler test."""

import numpy as np

from bayes_seis.engine.chain import Chain, Program
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.diagnostics import diagnose
from bayes_seis.engine.prior import balanced
from bayes_seis.engine.run import run

LIMIT = 4.5  # Monte Carlo standard errors.
BATCHES = 200  # Of steps, whose scatter gives the error of a net flow.


def sample(problem, **controls):
    """Samples of a seeded run that must converge."""
    controls = {"seed": 1, "threads": 1, "target_ess": 2000, "max_steps": 4_000_000, **controls}
    samples = run(balanced(problem), Controls(**controls))
    assert samples.converged, samples.message
    return samples


def standard_error(draws):
    draws = np.asarray(draws, float)
    return draws.std(axis=(0, 1)) / np.sqrt(diagnose(draws).ess_bulk)


def assert_mean(draws, expected, slack=0.0):
    """The mean of `(chain, draw, ...)` values is as expected, within Monte Carlo error."""
    draws = np.asarray(draws, float)
    error = np.abs(draws.mean(axis=(0, 1)) - expected)
    allowed = LIMIT * standard_error(draws) + slack + 1e-12
    assert (error <= allowed).all(), f"means {draws.mean(axis=(0, 1))}, expected {expected}"


def assert_uniform(draws):
    """Values, such as those of a cumulative distribution, are uniform on 0 to 1."""
    levels = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
    assert_mean(np.asarray(draws)[..., None] < levels, levels)


def assert_counts(counts, probabilities):
    """Whole numbers from 0 follow these probabilities."""
    probabilities = np.asarray(probabilities)
    assert_mean(counts[..., None] == np.arange(len(probabilities)), probabilities, 2 / counts.size)


def _features(fixed, cells, counts, log_likelihood):
    """`[step, feature]`: the fixed parameters, and the counts, sums and means of partitions."""
    cells = np.where((np.arange(cells.shape[-1]) < counts[..., None])[:, :, None], cells, 0)
    sums, squares = (np.einsum("spck,spck->spc", cells, w) for w in (np.ones_like(cells), cells))
    by_cell = np.dstack([sums, squares, sums / np.maximum(counts, 1)[..., None]])
    return np.hstack([fixed, counts, by_cell.reshape(len(cells), -1), log_likelihood])


def net_flows(problem, tries, beta, tuned_at=None):
    """By move: the largest net change that it makes to any feature, in standard errors.

    A move that keeps the target leaves the mean of every function as it was. One that does not
    pushes some function one way, and the other moves push it back. The likelihood has the power
    `beta`, or `tuned_at` in warm-up.
    """
    moves = len(problem.moves)
    size = tries * moves // BATCHES
    turns = np.random.default_rng(0).integers(moves, size=size * BATCHES)
    program = Program(problem)
    program.rules = program.rules._replace(order=turns)
    chain = Chain(program, 1, 0, 1, len(turns) + 1)
    chain.start()
    for power, adapting in ((tuned_at or beta, True), (beta, False)):
        chain.ladder.beta[0] = power
        chain.advance(len(turns) // 10, adapting).begin_stage()
    draws = chain.advance(len(turns) + 1, adapting=False).draws()

    few = _features(*(array[::23] for array in draws))
    centre, width, sums = few.mean(axis=0), 2 * few.std(axis=0) + 1e-300, []
    for start in range(0, len(turns), size):
        values = _features(*(array[start : start + size + 1] for array in draws))
        odd = np.tanh((values - centre) / width)
        both = np.hstack([odd, odd**2, (odd**2).sum(axis=1, keepdims=True)])
        taken = turns.take(np.arange(start, start + size) + 1, mode="wrap")
        sums.append((taken == np.arange(moves)[:, None]) @ np.diff(both, axis=0))
    error = np.sqrt(np.square(sums).sum(axis=0))
    assert error.any(axis=1).all(), "a move was never accepted"
    flows = np.abs(np.sum(sums, axis=0)) / (error + 1e-300)
    return {move.name: flow.max() for move, flow in zip(problem.moves, flows, strict=True)}


def assert_balanced(problem, tries, **settings):
    """Each move, tried about this often, keeps the distribution that the others keep."""
    flows = net_flows(problem, tries, **settings)
    wrong = {name: round(float(flow), 1) for name, flow in flows.items() if flow > LIMIT}
    assert not wrong, f"net flows of {wrong} standard errors"
