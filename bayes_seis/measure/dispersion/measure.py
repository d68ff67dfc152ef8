"""`measure_phase_velocity`: from correlations to paths."""

from __future__ import annotations

import dataclasses
import functools
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_seis.arguments import positive
from bayes_seis.data import checks
from bayes_seis.data.curve import WAVES, DispersionCurve
from bayes_seis.data.readers.curves import read_curves
from bayes_seis.engine.progress import Progress
from bayes_seis.engine.workers import Workers
from bayes_seis.errors import InputError
from bayes_seis.measure.arguments import interval
from bayes_seis.measure.correlation.correlations import Correlations
from bayes_seis.measure.correlation.reading import read_correlations
from bayes_seis.measure.dispersion.arrival import Array, Arrival
from bayes_seis.measure.dispersion.branches import Family
from bayes_seis.measure.dispersion.consensus import Guide, probabilities, with_other_wave
from bayes_seis.measure.dispersion.crossings import Crossings
from bayes_seis.measure.dispersion.group import group_times
from bayes_seis.measure.dispersion.pair import Criteria, Pair
from bayes_seis.measure.dispersion.result import MeasuredPaths

COMPONENTS = {"rayleigh": ("ZZ", "RR"), "love": ("TT",)}
SOIL_ARRAY_KM = 1.0
_DECADE = (1, 1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8)
ROUND_PERIODS = np.array([float(f"{value}e{power}") for power in range(-3, 3) for value in _DECADE])


def measure_phase_velocity(
    correlations: Any,
    periods: ArrayLike | None = None,
    *,
    wave: str | None = None,
    reference: Any = None,
    velocity: tuple[float, float] = (0.3, 5.0),
    band: tuple[float, float] | None = None,
    min_wavelengths: float = 1.0,
    min_snr: float = 2.0,
    min_probability: float = 0.9,
    group: bool = False,
    seed: int = 0,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> MeasuredPaths:
    """Phase velocity between stations, from the zero crossings of their real cross-spectra.

    `correlations` are `Correlations`, or what `read_correlations` takes. Rayleigh waves come from
    ZZ (RR for a pair with no ZZ) and Love waves from TT; `wave` keeps one. `periods` default to
    round numbers. `reference` is a rough `DispersionCurve`, a file or a list of them, or a dict by
    wave. Phase and group velocities are sought within `velocity` km/s and `band` Hz.

    A period is kept where the stations are `min_wavelengths` apart, the spectrum is `min_snr`
    times its noise, and the branch has `min_probability`. `group` adds group velocities. `seed` is
    the bootstrap's. The result's `report` has every pair's probability, or why it was rejected.
    The search for each pair's crossings is spread over `threads` or `executor` (docs/cluster.md).
    """
    if not isinstance(correlations, Correlations):
        correlations = read_correlations(correlations)
    wanted = ROUND_PERIODS if periods is None else np.unique(checks.floats(periods, "periods"))
    checks.require_positive(wanted, "the period")
    if not 0.5 <= min_probability < 1:
        raise InputError(f"min_probability is {min_probability:g}; give from 0.5 to under 1")
    criteria = Criteria(
        interval(velocity, "velocity"),
        None if band is None else interval(band, "band"),
        0.0 if min_wavelengths == 0 else positive(min_wavelengths, "min_wavelengths"),
        positive(min_snr, "min_snr"),
        min_probability,
        seed,
    )
    if criteria.velocity[1] > 15:
        raise InputError(f"velocity reaches {criteria.velocity[1]:g} km/s; is it in m/s?")
    waves = WAVES if wave is None else (checks.choice(wave, "wave", WAVES),)
    references = _references(reference, waves)
    pairs = _pairs(correlations, waves)
    with Workers.of(executor, threads, len(pairs)) as workers, Progress(progress) as bar:
        jobs = map(_portable, pairs) if workers.remote else pairs
        results = workers.map(functools.partial(_searched, criteria), jobs)
        for done, (pair, found) in enumerate(zip(pairs, results, strict=True), start=1):
            pair.reason, pair.crossings, pair.family = found
            bar.show(done / len(pairs), f"{done:,} of {len(pairs):,} pairs")
    _choose_branches(pairs, references, criteria)
    curves = [curve for pair in pairs for curve in _curves(pair, wanted, criteria, group)]
    paths = MeasuredPaths(pairs, curves, criteria)
    if len(paths) == 0:
        advice = "see the result's `report`"
        if max(pair.distance for pair in pairs if pair.distance > 0) < SOIL_ARRAY_KM:
            advice += f", and lower `velocity` if the soil is under {criteria.velocity[0]:g} km/s"
        checks.announce(f"no pair gave a curve; {advice}. {paths.verdict}")
    if beamed := sum("beamed" in pair.flags for pair in pairs if not pair.reason):
        checks.announce(
            f"the noise comes from one direction for {beamed:,} of the curves, whose velocities "
            "may be far off; leave them out with paths[~paths.flagged]"
        )
    return paths


def _portable(pair: Pair) -> Pair:
    """With its own stacks and no others."""
    return dataclasses.replace(pair, correlations=pair.correlations[pair.row]._in_memory(), row=0)


def _searched(criteria: Criteria, pair: Pair) -> tuple[str, Crossings, Family]:
    pair.find_family(criteria)
    return pair.reason, pair.crossings, pair.family


def _choose_branches(
    pairs: list[Pair], references: dict[str, DispersionCurve], criteria: Criteria
) -> None:
    judged = []
    for wave in WAVES:
        found = [p for p in pairs if p.wave == wave and not p.reason]
        c, rows = pairs[0].correlations, [pair.row for pair in found]
        verdicts = probabilities(
            [pair.crossings.frequency for pair in found],
            [pair.family for pair in found],
            np.stack([c.position_1[rows], c.position_2[rows]], axis=1),
            Guide.of_reference(references[wave]) if wave in references else None,
        )
        judged += list(zip(found, verdicts, strict=True))
    for pair, verdict in judged:
        pair.choose(verdict, criteria)
    accepted = {pair.ends: pair for pair in pairs if not pair.reason}
    for pair, verdict in judged:
        if pair.reason.startswith("ambiguous") and (other := accepted.get(pair.ends)):
            guide = Guide.of_other_wave(other.wave, *other.points)
            again = with_other_wave(pair.crossings.frequency, pair.family, verdict, guide)
            pair.choose(again, criteria)


def _pairs(c: Correlations, waves: tuple[str, ...]) -> list[Pair]:
    pairs: dict[tuple[str, frozenset[str]], Pair] = {}
    for wave in waves:
        for component in COMPONENTS[wave]:
            for row in np.flatnonzero((c.component == component) & ~c.is_auto).tolist():
                pair = Pair(c, row, wave)
                pairs.setdefault((wave, pair.ends), pair)
    if not pairs:
        needed = ", ".join(component for wave in waves for component in COMPONENTS[wave])
        raise InputError(f"there is no {needed} correlation between two stations in {c!r}")
    if not any(pair.distance > 0 for pair in pairs.values()):
        raise InputError("the correlations have no distances; give their `stations`")
    return list(pairs.values())


def _references(reference: Any, waves: tuple[str, ...]) -> dict[str, DispersionCurve]:
    if reference is None:
        return {}
    if isinstance(reference, Mapping):
        names = {checks.choice(wave, "the wave", WAVES): item for wave, item in reference.items()}
        return {wave: _curves_in(item, wave)[0] for wave, item in names.items()}
    curves = _curves_in(reference, waves[0] if len(waves) == 1 else None)
    found = {curve.wave: curve for curve in curves}
    if len(found) < len(curves) or not set(found) & set(waves):
        raise InputError(
            f"give one reference curve a wave, for {' or '.join(waves)}; "
            'say which is which with {"rayleigh": ..., "love": ...}'
        )
    return found


def _curves_in(source: Any, wave: str | None) -> list[DispersionCurve]:
    if isinstance(source, list | tuple):
        return [curve for item in source for curve in _curves_in(item, wave)]
    if not isinstance(source, DispersionCurve | str | os.PathLike):
        raise InputError("a reference is a DispersionCurve(periods, velocity), or a file")
    curves = [source] if isinstance(source, DispersionCurve) else read_curves(source)
    curves = [curve for curve in curves if curve.kind == "phase" and curve.mode == 0]
    if not curves:
        raise InputError("the reference must be a phase velocity of the fundamental mode")
    if wave and len(curves) == 1 and not isinstance(source, DispersionCurve):
        curves[0].wave = wave  # A plain table of two columns does not say its wave.
    return sorted(curves, key=lambda curve: curve.wave != wave)


def _curves(
    pair: Pair, wanted: Array, criteria: Criteria, group: bool
) -> list[tuple[Pair, str, Array, Array, Array]]:
    if pair.reason:
        return []
    periods, velocity, sigma = pair.curve(wanted, criteria)
    if len(periods) == 0:
        pair.reason = "other periods: none of those asked for is in the valid band"
        return []
    curves = [(pair, "phase", periods, velocity, sigma)]
    if group and isinstance(arrival := pair.arrival(criteria), Arrival):
        times, errors = group_times(arrival, 1 / periods, criteria.seed)
        clear = np.isfinite(times)
        speed = pair.distance / times[clear]
        curves.append((pair, "group", periods[clear], speed, speed * (errors / times)[clear]))
    return curves
