"""An independent draw of the whole model, which is the fastest way around a constrained prior."""

from __future__ import annotations

from bayes_seis.engine.records import view
from bayes_seis.engine.space import Space, draw_model, log_prior
from bayes_seis.engine.state import EVERYTHING, Change, Proposal, Step, move


@move
def redraw(data: int, memory: int, step: Step) -> Proposal:
    """Propose from the prior as it is before the constraints."""
    space, old, new = view(step.space, Space), step.current, step.candidate
    draw_model(space, new, step.rng)
    change = Change(EVERYTHING, 0, len(new.fixed), -1, 0, new.cells.shape[2])
    return Proposal(log_prior(space, old, change) - log_prior(space, new, change), change)
