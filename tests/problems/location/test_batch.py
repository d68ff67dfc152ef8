"""Events that are sampled in step, against a run of each alone."""

import numpy as np
import pytest
from quakes import MODEL, PLACES, PRIOR, RUN, picks_of, rows_for, stations_at

import bayes_seis as bs
from bayes_seis.engine import batch
from bayes_seis.engine import run as engine
from bayes_seis.problems.location import problem


@pytest.mark.filterwarnings(
    "ignore::bayes_seis.DataWarning", "ignore::bayes_seis.ConvergenceWarning"
)
@pytest.mark.parametrize("controls", [{}, {"temperatures": 2, "chains": 3}, {"max_steps": 530}])
def test_a_batch_draws_what_single_runs_draw(monkeypatch, controls):
    # A poor guide and a short first look make the runs go on for different lengths.
    effort = problem.ATTEMPTS[0].effort._replace(components=8)
    first = problem.Attempt(effort, temperatures=1, first_steps=1, most_steps=24)
    monkeypatch.setattr(problem, "ATTEMPTS", (first, *problem.ATTEMPTS[1:]))
    for module in (batch, engine):
        monkeypatch.setattr(module, "room_for", lambda controls, draws: 300)
    together, lengths = problem._first_attempt, []

    def compared(prior, events, mixtures, seeds, limits):
        found = together(prior, events, mixtures, seeds, limits)
        for n, (event, mixture, seed) in enumerate(zip(events, mixtures, seeds, strict=True)):
            own = prior.attempt(first, event, mixture)
            alone = problem._outcome(
                own, engine.run(own, type(limits)(**{**vars(limits), "seed": seed}))
            )
            for name, array in found._asdict().items():
                np.testing.assert_array_equal(array[n], getattr(alone, name), name)
        lengths.extend(found.steps)
        return found

    monkeypatch.setattr(problem, "_first_attempt", compared)
    rows = [
        row
        for n in range(6)
        for row in rows_for(f"e{n}", (3 * n, -2, 6), PLACES[: 3 + n % 3], sigma=0.05 * (n + 1))
    ]
    bs.locate(picks_of(rows), stations_at(), MODEL, PRIOR, **RUN, **controls)
    assert len(lengths) == 6
    if not controls:
        assert len(set(lengths)) > 3
        assert max(lengths) > 2 * 300  # Its room for draws has been filled and thinned.
