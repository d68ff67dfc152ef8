"""The picks that a tomography uses, its grid, and the problem linearised about a model."""

from __future__ import annotations

import collections
import dataclasses
import functools
import hashlib
import numbers
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayes_seis.arguments import whole_number
from bayes_seis.data import checks
from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.data.picks import Picks
from bayes_seis.data.stations import Stations
from bayes_seis.data.velocity_model import VelocityModel
from bayes_seis.engine.controls import Controls
from bayes_seis.errors import InputError
from bayes_seis.posterior.tomography_grid import TomographyGrid
from bayes_seis.posterior.tomography_times import Medium, Solution, Sources, profile_tables
from bayes_seis.problems.location.arrivals import QUALITY_ERRORS, USED, Arrivals, prepare
from bayes_seis.problems.location.prior import LocationPrior
from bayes_seis.problems.location.times import check_model
from bayes_seis.problems.tomography import relocation, sizing
from forward.arrays import Floats, Floats2, Ints
from forward.hypocentre.batches import times_and_gradients

if TYPE_CHECKING:
    from scipy.sparse import csr_array

FARTHEST = 1500.0  # km from the centre, where the map is stretched by 1 %.
SEARCH_MEGABYTES = 12.0
DELAYED = 5  # What this many picks of a station and phase share is a delay, not a blunder.
BLUNDER_S, BLUNDER_ERRORS = 1.0, 20.0  # A residual beyond both is no error of picking.


@dataclasses.dataclass(frozen=True)
class Options:
    """The grid, the selection and the geometry. docs/tomography.md describes each."""

    grid: TomographyGrid | float | tuple[float, float] | None = None
    volume: LocationPrior | None = None
    min_picks: int = 6
    max_residual: float | None = None
    max_residual_percent: float | None = None
    quality_errors: Sequence[float] | Mapping[int, float] = QUALITY_ERRORS
    delays: bool = True
    earth_flattening: bool = True
    sea_floor: bool = False
    subdivision: int = 1

    def __post_init__(self) -> None:
        sizing.check_steps(self.grid)
        if not isinstance(self.volume, LocationPrior | None):
            raise InputError(
                f"volume must be a LocationPrior, not {type(self.volume).__name__}; as in "
                "LocationPrior(centre=(-34.5, -72), half_width=60, depth=(None, 50))"
            )
        for name, *limits in (("min_picks", 4), ("subdivision", 1, 4)):
            object.__setattr__(self, name, whole_number(getattr(self, name), name, *limits))
        for name in ("max_residual", "max_residual_percent"):
            value = getattr(self, name)
            if not (value is None or (isinstance(value, numbers.Real) and float(value) > 0)):
                raise InputError(f"{name} is {value!r}; give a positive number, or None")


def split_options(arguments: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keyword arguments that `Survey.of` takes, and the rest."""
    names = {field.name for field in dataclasses.fields(Options)}
    own = {name: value for name, value in arguments.items() if name in names}
    return own, {name: value for name, value in arguments.items() if name not in names}


class Linearisation(NamedTuple):
    """The picks' times and their derivatives, in one model."""

    hypocentres: Floats2  # [event, 4]: x, y and depth in km, and s after the event's reference.
    travel_time: Floats
    residual: Floats
    partials: Floats2  # [pick, 4]: of the arrival time, by its event's four coordinates.
    matrix: csr_array  # [pick, node] in s: by the log slowness of the pick's own phase.
    failed: int  # Rays that could not be traced, whose rows are empty.

    @property
    def looked_up(self) -> Floats2:
        """The travel times beside their derivatives, as `Solution.at` gives them."""
        return np.column_stack([self.travel_time, self.partials[:, :3]])


@dataclasses.dataclass(frozen=True)
class Survey:
    """The selected arrivals in a medium. Arrays by pick follow `arrivals`, event after event."""

    picks: Picks
    arrivals: Arrivals
    medium: Medium
    table: Ints  # For each pick, its row of the medium's sources.
    start: Floats2  # The hypocentres in the 1-D model.
    box: Floats2  # The least and greatest x, y and depth of a hypocentre.
    options: Options

    @classmethod
    def of(
        cls,
        picks: Picks,
        stations: Stations,
        model: VelocityModel,
        controls: Controls | None = None,
        **arguments: Any,
    ) -> Survey:
        """Locate the events in the 1-D model, choose the grid, and select the picks."""
        options = Options(**arguments)
        arrivals = prepare(picks, stations, options.quality_errors, bool(options.delays))
        if not isinstance(model, VelocityModel):
            raise InputError(
                f"model must be a 1-D VelocityModel, not {type(model).__name__}; "
                "read_velocity_model reads one, and invert_velocity_model(...).model finds one"
            )
        check_model(model, arrivals)
        arrivals = _without(arrivals, options, {})
        grid, box, places = _place(arrivals, model, options)

        ground = places[:, :3].clip([-np.inf, -np.inf, box[2, 0]], np.inf)
        outside = {
            "event outside the volume": ~grid.holds(ground)[arrivals.event],
            "station outside the volume": ~grid.holds(arrivals.positions(grid.frame)),
        }
        arrivals = _without(arrivals, options, outside)
        sources, table = _sources(arrivals, grid.frame)
        offsets = sources.positions[table] - places[arrivals.event, :3]
        sizing.check_memory(grid, options.subdivision, len(sources.phases), offsets)
        flags = bool(options.earth_flattening), bool(options.sea_floor)
        medium = Medium(
            grid, model, sources, *flags, controls or Controls(), int(options.subdivision)
        )
        start = places[np.unique(arrivals.event)]
        survey = cls(picks, arrivals, medium, table, start, box, options)._settled()

        far, reason = survey._misfits()
        if far.any():
            survey = survey.without(far, reason)._settled()
        survey._report()
        return survey

    def _misfits(self) -> tuple[np.ndarray, str]:
        """The picks whose residuals in 1-D pass the larger of the user's limits, or are absurd."""
        at, options = self.start[self.event], self.options
        found = self.solve(None).at(self.table, at[:, :3])
        residual = self.time - at[:, 3] - found[:, 0]
        seconds, percent = options.max_residual, options.max_residual_percent
        if seconds is not None or percent is not None:
            limit = np.maximum(seconds or 0.0, (percent or 0.0) / 100 * found[:, 0])
            return np.abs(residual) > limit, "large residual"
        scale = relocation.noise_scale(residual, found, self.sigma, self.phase, self.event)
        for table in np.flatnonzero(np.bincount(self.table) >= DELAYED):
            residual[self.table == table] -= np.median(residual[self.table == table])
        return np.abs(residual) > np.maximum(BLUNDER_S, BLUNDER_ERRORS * scale), "blunder"

    def _settled(self) -> Survey:
        return dataclasses.replace(self, start=self.relocate(self.solve(None), self.start))

    def without(self, dropped: np.ndarray, reason: str, min_picks: int | None = None) -> Survey:
        """The survey less some picks, and less the events that are then too poorly picked."""
        options = dataclasses.replace(self.options, min_picks=min_picks or self.options.min_picks)
        arrivals = _without(self.arrivals, options, {reason: dropped})
        return dataclasses.replace(
            self,
            arrivals=arrivals,
            table=self.table[np.isin(self.arrivals.row, arrivals.row)],
            start=self.start[np.isin(self.events, arrivals.event)],
        )

    @property
    def grid(self) -> TomographyGrid:
        return self.medium.grid

    @property
    def model(self) -> VelocityModel:
        return self.medium.model

    @functools.cached_property
    def events(self) -> Ints:
        """The selected events' places in `picks.events`."""
        return np.unique(self.arrivals.event)

    @functools.cached_property
    def event(self) -> Ints:
        """For each pick, its event's place among the selected ones."""
        return np.searchsorted(self.events, self.arrivals.event)

    @functools.cached_property
    def first(self) -> Ints:
        """Event e has the picks first[e] to first[e + 1]."""
        return np.searchsorted(self.event, np.arange(self.n_events + 1))

    @property
    def n_events(self) -> int:
        return len(self.events)

    @property
    def station(self) -> Ints:
        return self.arrivals.station

    @property
    def phase(self) -> Ints:
        return self.arrivals.phase

    @property
    def sigma(self) -> Floats:
        return self.arrivals.sigma

    @property
    def time(self) -> Floats:
        return self.arrivals.time

    @property
    def dropped(self) -> dict[str, int]:
        """How many picks were left out for each reason."""
        return _counted(self.arrivals.status)

    @property
    def approximations(self) -> list[str]:
        return [
            "eikonal times on a grid, corrected by their error in the 1-D model",
            "air and water have the velocity of rock",
            "flattened Earth" if self.medium.earth_flattening else "flat Earth",
        ]

    @property
    def settings(self) -> dict[str, Any]:
        """What a result records of the survey."""
        options, frame = self.options, self.grid.frame
        limits = {k: getattr(options, k) for k in ("max_residual", "max_residual_percent")}
        return {
            "grid": str(self.grid),
            "frame": [frame.latitude, frame.longitude],
            "box_km": self.box.tolist(),
            "model": repr(self.model),
            **{name: int(getattr(options, name)) for name in ("min_picks", "subdivision")},
            **{name: None if value is None else float(value) for name, value in limits.items()},
            **{
                name: bool(getattr(options, name))
                for name in ("delays", "earth_flattening", "sea_floor")
            },
            "dropped": self.dropped,
        }

    @property
    def fingerprint(self) -> str:
        """A digest of all that decides the predicted and the observed times."""
        model, positions = self.model, self.medium.sources.positions
        digest = hashlib.sha256(repr((self.settings, self.grid, model.gradient)).encode())
        layers = model.top_km, model.vp, model.vp if model.vs is None else model.vs
        for array in (
            self.event,
            self.table,
            self.phase,
            self.time,
            self.sigma,
            positions,
            *layers,
        ):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def solve(self, fields: np.ndarray | None) -> Solution:
        """The time tables of a model, as `Medium` defines it."""
        return self.medium.solve(fields)

    def times(self, fields: np.ndarray | None, hypocentres: Floats2) -> Floats:
        """Each pick's travel time by the eikonal equation, without origin time or delays."""
        return self.medium.times(fields, self.table, hypocentres[self.event, :3])

    def relocate(
        self,
        solution: Solution,
        hypocentres: Floats2,
        scale: Floats | None = None,
        robust: bool = True,
        delays: Floats | float = 0.0,
    ) -> Floats2:
        """The best hypocentres near these. Without a `scale`, the residuals there give one."""
        time = self.time - delays
        if scale is None:
            at = hypocentres[self.event]
            found = solution.at(self.table, at[:, :3])
            residual = time - at[:, 3] - found[:, 0]
            scale = relocation.noise_scale(residual, found, self.sigma, self.phase, self.event)
        return relocation.relocate(
            solution.at, self.table, self.event, time, scale, hypocentres, self.box, robust
        )

    def linearise(
        self,
        fields: np.ndarray | Solution | None = None,
        hypocentres: Floats2 | None = None,
        *,
        relocate: bool = True,
        scale: Floats | None = None,
        robust: bool = True,
        delays: Floats | None = None,
    ) -> Linearisation:
        """Solve for the stations' tables in a model, relocate the events, and trace the rays.

        scale: each pick's error in s, for the relocation.
        robust: relocate with Student's t errors, not Gaussian ones.
        delays: s to add to each pick's predicted time.
        """
        solution = fields if isinstance(fields, Solution) else self.solve(fields)
        late = 0.0 if delays is None else delays
        places = self.start if hypocentres is None else hypocentres
        if relocate:
            places = self.relocate(solution, places, scale, robust, late)
        at = places[self.event]
        found = solution.at(self.table, at[:, :3])
        matrix = self.medium.derivatives(solution, self.table, at[:, :3])
        return Linearisation(
            hypocentres=places,
            travel_time=found[:, 0].copy(),
            residual=self.time - at[:, 3] - found[:, 0] - late,
            partials=np.column_stack([found[:, 1:], np.ones(len(found))]),
            matrix=matrix,
            failed=int(((np.diff(matrix.indptr) == 0) & (found[:, 0] > 1e-6)).sum()),
        )

    def _report(self) -> None:
        counted = (
            f"{len(self.time):,} of {len(self.picks):,} picks, "
            f"{self.n_events:,} of {len(self.picks.events):,} events"
        )
        lost = f" Picks left out: {_listed(self.dropped)}." if self.dropped else ""
        if self.medium.controls.progress is not False:
            print(f"Grid: {self.grid}. Selected: {counted}.{lost}", file=sys.stderr)
        if len(self.time) < len(self.picks) / 2:
            checks.announce(f"only {counted} are used.{lost}")


def _counted(status: checks.Texts) -> dict[str, int]:
    return dict(collections.Counter(status[status != USED].tolist()).most_common())


def _listed(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{reason} {count:,}" for reason, count in counts.items())


def _without(arrivals: Arrivals, options: Options, reasons: Mapping[str, Any]) -> Arrivals:
    """Drop the arrivals that each mask marks, and then the events with too few."""
    status, keep = arrivals.status.astype("U32"), np.ones(len(arrivals.row), bool)
    for reason, marked in reasons.items():
        status[arrivals.row[keep & marked]] = reason
        keep &= ~marked
    counts = np.bincount(arrivals.event[keep], minlength=len(arrivals.reference))
    few = keep & (counts[arrivals.event] < options.min_picks)
    status[arrivals.row[few]] = "too few picks in the event"
    keep &= ~few
    if not keep.any():
        raise InputError(
            f"none of the {len(status):,} picks can be used ({_listed(_counted(status))}); an "
            f"event needs min_picks={options.min_picks}, and the stations are {arrivals.stations}"
        )
    names = "row", "event", "station", "phase", "time", "delay", "sigma"
    kept = {name: getattr(arrivals, name)[keep] for name in names}
    first = np.searchsorted(kept["event"], np.arange(len(arrivals.first)))
    return dataclasses.replace(arrivals, status=status, first=first, **kept)


def _sources(arrivals: Arrivals, frame: LocalFrame) -> tuple[Sources, Ints]:
    """The stations and phases that were picked, and each arrival's place among them."""
    key = 2 * arrivals.station + arrivals.phase
    _, members, table = np.unique(key, return_index=True, return_inverse=True)
    return Sources(arrivals.positions(frame)[members], arrivals.phase[members]), table


def _place(
    arrivals: Arrivals, model: VelocityModel, options: Options
) -> tuple[TomographyGrid, Floats2, Floats2]:
    """The grid, the box for hypocentres, and all events in the 1-D model (NaN if unused)."""
    events, volume = np.unique(arrivals.event), options.volume or LocationPrior()
    ceiling = (volume.depth or (None,))[0]
    # The search is not confined to the volume, or events beyond it would pile up on its sides.
    wide = LocationPrior(depth=(ceiling, None))._completed(arrivals, events, model)
    frame = LocalFrame(*wide.centre)
    sources, table = _sources(arrivals, frame)
    distance = np.hypot(*sources.positions[table, :2].T)
    if distance.max() > FARTHEST:
        raise InputError(
            f"station {arrivals.stations.codes[arrivals.station[distance.argmax()]]} is "
            f"{distance.max():,.0f} km from the events, and the limit is {FARTHEST:,.0f} km; check "
            "its position, or leave it out"
        )
    box, earth_flattening = wide.box(frame), bool(options.earth_flattening)
    tables = profile_tables(
        model, sources, box, earth_flattening, bool(options.sea_floor), SEARCH_MEGABYTES
    )
    places = np.full((len(arrivals.reference), 4), np.nan)
    places[events] = relocation.search(tables, table, arrivals, events, box)

    if isinstance(options.grid, TomographyGrid):
        grid = options.grid
    else:
        ends = places[arrivals.event, :3]
        looked_up = times_and_gradients(tables, table, ends)
        deepest = sizing.deepest_points(
            model, ends[:, 2], looked_up, arrivals.phase, earth_flattening
        )
        steps = sizing.check_steps(options.grid)
        grid = sizing.choose_grid(frame, sources.positions[table], ends, deepest, volume, steps)
    places[events, :2] = np.column_stack(
        grid.frame.to_xy(*frame.to_geographic(*places[events].T[:2]))
    )
    limits = grid.box
    limits[2, 0] = np.clip(box[2, 0], limits[2, 0], grid.depth[-2])
    return grid, limits, places
