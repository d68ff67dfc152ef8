"""What the search of one hour finds, and its place in a checkpoint."""

from __future__ import annotations

import json
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.tasks import Tasks
from bayes_seis.measure.picking.onsets import Onset
from bayes_seis.measure.waveforms import Notes


class Found(NamedTuple):
    """The events about one stretch, its numbers of triggers and coincidences, and its notes."""

    events: list[list[Onset]]
    triggers: int
    coincidences: int
    notes: Notes


def keep_hour(tasks: Tasks, begin: float, digest: str, found: Found) -> None:
    """Save what was found from `begin` on, in waveforms with this digest."""
    if tasks.folder is not None:
        text = json.dumps([*found[:-1], list(found.notes)], default=float)
        tasks.keep(f"hours-{begin:.0f}", {"input": np.array(digest), "found": np.array(text)})


def saved_hour(tasks: Tasks, begin: float, digest: str) -> Found | None:
    """What `keep_hour` saved, unless the waveforms have changed since."""
    saved = tasks.saved(f"hours-{begin:.0f}")
    if saved is None or saved["input"] != digest:
        return None
    events, triggers, coincidences, notes = json.loads(str(saved["found"]))
    events = [[Onset(*onset) for onset in event] for event in events]
    return Found(events, int(triggers), int(coincidences), Notes(notes))
