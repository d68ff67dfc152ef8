"""`associate_picks`: other pickers' onsets, sorted into earthquakes."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayes_seis.arguments import positive
from bayes_seis.data import checks
from bayes_seis.data.formats.obspy_objects import from_catalog
from bayes_seis.data.picks import Picks
from bayes_seis.data.readers.picks import read_picks
from bayes_seis.errors import InputError
from bayes_seis.measure.picking import arguments
from bayes_seis.measure.picking.association import Candidates, Event, Moveout, P, associate
from bayes_seis.measure.picking.table import event_names

_COPIED = ("network", "quality", "channel", "polarity")


def associate_picks(
    picks: Any, stations: Any, model: Any, *, min_picks: int = 6, tolerance: float = 0.5
) -> Picks:
    """Sort P and S picks into earthquakes by their moveout, whatever events they came in.

    `picks` is a list of ObsPy picks, a `Picks`, or whatever `read_picks` takes. An event needs
    `min_picks` picks, with P at three stations; any four fit some source, so the default is more.
    `tolerance` is that of `detect_earthquakes`. The picks that are left over are warned of.
    """
    least, tolerance = arguments.count(min_picks, "min_picks"), positive(tolerance, "tolerance")
    given, known = _as_picks(picks), arguments.as_stations(stations)
    given = given[np.argsort(given.time, kind="stable")]
    rows = known.index_of(given.network, given.station)
    if (rows < 0).any():
        missing = ", ".join(np.unique(given.station[rows < 0])[:6])
        if (rows < 0).all():
            raise InputError(f"there is no position for {missing}; the stations are {known}")
        checks.announce(f"there is no position for {missing}, whose picks are left out")
    usable = np.flatnonzero((rows >= 0) & np.isin(given.phase, ("P", "S")))
    if not len(usable):
        raise InputError("there is no P or S pick to associate")
    used, station = np.unique(rows[usable], return_inverse=True)
    time = given.time[usable].view(np.int64) / 1e9
    weight = np.array([given.phase[usable] == phase for phase in "PS"], dtype=np.float64)

    def credible(event: Event) -> bool:
        return len(event.members) >= least and int((event.phase == P).sum()) >= 3

    moveout = Moveout(known[used], arguments.as_model(model), tolerance)
    events = associate(Candidates(time, station, weight), moveout, credible)
    kept = given[[row for event in events for row in usable[event.members].tolist()]]
    if len(kept) < len(given):
        checks.announce(f"{len(given) - len(kept):,} of {len(given):,} picks fit no earthquake")
    names = event_names(time[event.members[0]] for event in events)
    event = [name for name, event in zip(names, events, strict=True) for _ in event.members]
    others = {name: getattr(kept, name) for name in _COPIED}
    return Picks(event, kept.station, kept.phase, kept.time, kept.sigma_s, **others)


def _as_picks(picks: Any) -> Picks:
    if isinstance(picks, Picks):
        return picks
    if not isinstance(picks, list | tuple):
        return read_picks(picks)
    if not picks or not all(hasattr(pick, "waveform_id") for pick in picks):
        raise InputError("picks must be ObsPy picks, a Picks or a file, and not be empty")
    from obspy.core.event import Event as ObspyEvent

    records, _ = from_catalog([ObspyEvent(picks=list(picks))], "the picks", named=False)
    if not records:
        raise InputError("no pick has a time, a station and a phase_hint")
    # Each is an event of its own until it is associated, so they may lie hours apart.
    return Picks(**{**records.columns, "event": np.arange(len(records)).astype(str)})
