"""From a network's coincidences to each earthquake's onsets."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bayes_seis.measure.picking.association import (
    Candidates,
    Event,
    Moveout,
    P,
    S,
    Source,
    associate,
)
from bayes_seis.measure.picking.onsets import SHORTEST_S_MINUS_P, Onset, pick_p, pick_s
from bayes_seis.measure.picking.records import Record
from bayes_seis.measure.picking.rises import BEFORE_S, CLEAR, FAINT, LONGEST_S_MINUS_P, Rises
from bayes_seis.measure.picking.triggers import Settings, Trigger
from bayes_seis.measure.waveforms.conditioning import Array

Network = Sequence[Sequence[Record]]  # Each station's records.
Onsets = dict[tuple[int, int], Onset]  # By phase and station.

SAME_ONSET_S = 0.25
APART_S = 0.6  # Of two rises nearer than this, only the larger is found.
UNLIKE_WEIGHT = 0.5  # Of a P that is stronger on the horizontals, or an S on the vertical.
LONE_RATIO = 2.5  # The amplitude ratio that an onset needs when nothing else points to it.


def unchecked_events(
    network: Network, groups: list[list[Trigger]], settings: Settings
) -> list[Onsets]:
    """One event for each coincidence, with each station's largest rise during it as the P.

    A trigger may be noise that left the station in its dead time, so it is only a lower bound.
    """
    events: list[Onsets] = []
    last = dict.fromkeys(range(len(network)), -math.inf)
    for number, group in enumerate(groups, start=1):
        events.append({})
        triggered = {station: time for time, station in group}
        end = min([group[-1].time + 2, *(g[0].time - 1 for g in groups[number : number + 1])])
        for station, records in enumerate(network):
            time = triggered.get(station, group[0].time)
            record = _covering(records, time)
            if record is None:
                continue
            stop = max(end, time + 0.5)
            rises = Rises(record.between(time - settings.window - BEFORE_S, stop + 1))
            least = FAINT if station in triggered else CLEAR
            rise = rises.largest(max(time - settings.sta - 1, last[station] + 1), stop, least)
            if rise is None:
                continue
            if onset := pick_p(record, rises.beginning(rise, since=last[station] + 1)):
                events[-1][P, station], last[station] = onset, onset.time
    following = dict.fromkeys(range(len(network)), math.inf)
    for onsets in reversed(events):
        for (_, station), p in list(onsets.items()):
            latest = min(p.time + LONGEST_S_MINUS_P, following[station] - 0.5)
            record = _covering(network[station], p.time)
            if record and (s := pick_s(record, p.time, latest=latest)):
                onsets[S, station] = s
            following[station] = p.time
    return [onsets for onsets in events if _usable(onsets) >= settings.min_stations]


def associated_events(
    network: Network, groups: list[list[Trigger]], settings: Settings, moveout: Moveout
) -> list[Onsets]:
    """The events whose moveout fits, among all the onsets from a coincidence to its dead time."""
    candidates = _candidates(network, groups, settings, max(settings.window, moveout.longest_p))

    def credible(event: Event) -> bool:
        """P is at enough stations, at most of the nearest that recorded, and looks like P."""
        first = event.members[event.phase == P]
        seen, steep = candidates.station[first], np.count_nonzero(candidates.weight[P, first] == 1)
        arrival = event.source.arrival[P]
        live = [s for s in np.argsort(arrival).tolist() if _covering(network[s], arrival[s])]
        near = np.isin(live[: len(seen)], seen).sum()
        return len(seen) >= settings.min_stations and bool(min(2 * near, 3 * steep) >= len(seen))

    events = associate(candidates, moveout, credible, coda=True)
    picked = []
    for event in events:
        others = [other.members for other in events if other is not event]
        taken = np.concatenate([np.empty(0, dtype=int), *others])
        picked.append(_picked(network, event, candidates, taken, moveout))
    return [onsets for onsets in picked if _usable(onsets) >= settings.min_stations]


def _usable(onsets: Onsets) -> int:
    """The code 4 is left out of a location. A ghost in the coda of an event has little else."""
    return sum(onset.quality < 4 for onset in onsets.values())


def _covering(records: Sequence[Record], time: float) -> Record | None:
    return next((record for record in records if record.start <= time <= record.end), None)


def _candidates(
    network: Network, groups: list[list[Trigger]], settings: Settings, lead: float
) -> Candidates:
    """From `lead` seconds before each coincidence, since the nearest P may be too early for it."""
    spans: list[list[float]] = []
    for group in groups:
        start = group[0].time - lead - BEFORE_S - 1
        end = group[-1].time + max(settings.dead_time, settings.window)
        if spans and start <= spans[-1][1]:
            spans[-1][1] = end
        else:
            spans.append([start, end])
    least = min(max(settings.threshold, FAINT), CLEAR)
    found = []
    for station, records in enumerate(network):
        for part in (record.between(*span) for record in records for span in spans):
            if part.end - part.start > 2:
                found += [(time, station, *weights) for time, weights in _rough(part, least)]
    table = np.array(sorted(found)).reshape(-1, 4).T
    return Candidates(table[0], table[1].astype(int), table[2:])


def _rough(record: Record, least: float) -> list[tuple[float, tuple[float, float]]]:
    """The time of each rise of at least this size, and its weights as a P and as an S."""
    rises, like_p, like_s = Rises(record, APART_S), (1, UNLIKE_WEIGHT), (UNLIKE_WEIGHT, 1)
    found: list[tuple[float, tuple[float, float]]] = []
    for rise in np.flatnonzero(rises.size >= least).tolist():
        time, steep = float(rises.time[rise]), bool(record.up and rises.steep[rise])
        leads = not found or time - found[-1][0] > BEFORE_S
        if record.up and leads and not steep and (start := rises.steep_start(rise, APART_S + 0.2)):
            steep = time - start < SHORTEST_S_MINUS_P
            found += [] if steep else [(start, like_p)]
        found.append((time, like_p if steep else like_s))
    return found


def _picked(
    network: Network, event: Event, candidates: Candidates, taken: Array, moveout: Moveout
) -> Onsets:
    """Refine an event's onsets, and look for the rest where its source puts them.

    P alone leaves the distance open, so S is first sought widely, and then again near the times
    of the source that fits both. `taken` are the candidates of other events.
    """
    rough = {
        (int(phase), int(candidates.station[member])): float(candidates.time[member])
        for member, phase in zip(event.members, event.phase, strict=True)
    }
    source = event.source
    onsets: Onsets = {}
    for wide in (True, False):
        for station, records in enumerate(network):
            record = _covering(records, source.arrival[P, station])
            if record is None:
                continue
            foreign = candidates.time[taken[candidates.station[taken] == station]]
            for phase in (P, S):
                key = phase, station
                if key in onsets or (wide and (P, station) not in rough):
                    continue
                if phase == P:
                    onset = _p_of(record, source, station, rough.get(key))
                else:
                    onset = _s_of(record, source, station, onsets.get((P, station)), foreign, wide)
                if onset and not (np.abs(foreign - onset.time) < SAME_ONSET_S).any():
                    onsets[key] = onset
        if not onsets:
            break
        phases, stations = np.array(list(onsets)).T
        source = moveout.fit(np.array([onset.time for onset in onsets.values()]), stations, phases)
        onsets = {
            key: onset
            for key, onset in onsets.items()
            if abs(onset.time - source.arrival[key]) <= source.tolerance[key]
        }
    return onsets


def _p_of(record: Record, source: Source, station: int, rough: float | None) -> Onset | None:
    due, tolerance = source.arrival[P, station], source.tolerance[P, station]
    if rough is not None and abs(rough - due) <= tolerance:
        return pick_p(record, rough)
    rises = Rises(record.between(due - tolerance - BEFORE_S, due + tolerance + 1))
    latest = min(due + tolerance, (due + source.arrival[S, station]) / 2)
    rise = rises.largest(due - tolerance, latest)
    return None if rise is None else pick_p(record, rises.time[rise])


def _s_of(
    record: Record, source: Source, station: int, p: Onset | None, foreign: Array, wide: bool
) -> Onset | None:
    first, due = source.arrival[:, station]
    reach = source.tolerance[S, station] + wide * (due - first) / 2
    latest = min([due + reach + 0.5, *(foreign[foreign > due] - 0.5)])
    onset = pick_s(record, p.time if p else first, due - reach, latest)
    return onset if onset and (p or onset.ratio >= LONE_RATIO) else None
