"""Bayesian seismic inversion: fast forward models under one transdimensional McMC engine.

Units are km, s, km/s, g/cm³ and degrees. Depth is positive down, elevation is metres up, times are
UTC and dv/v is percent. Any other unit is part of the argument's name, as in `smoothing_days`.

These arguments mean the same wherever they appear:

picks, stations, model, paths: `Picks`, `Stations`, a `VelocityModel` and `Paths`.
latitude, longitude: degrees north and east.
synthetic: label the result and its figures as made from synthetic data.
threads, executor: how many threads work, by default one a core; or a `concurrent.futures`
    executor or a Dask client in their place.
progress: show a progress bar; by default in a terminal or a notebook.
source: what a reader reads: a file's name, or one of the objects that its own text lists.
columns, sheet, encoding: a reader's names for the columns where the header does not give them,
    the sheet of a workbook, and the text encoding where it cannot be told.
variable, variables: the name of a stored quantity, such as "vs", or several names.
interval: the probability that a central interval holds, such as 0.9.
path: the file to write. Without one, a figure is only drawn.
axes: matplotlib axes to draw on: one, a list, a dict by panel name, or a (sub)figure.
width: a figure's width: "single" or "double" column, or millimetres.
"""

import importlib
import importlib.util
from pathlib import Path
from typing import Any

__version__ = "0.1.0"

# Names are imported on first use, so that importing the package costs nothing.
_HOMES = {
    "errors": ["ConvergenceWarning", "DataWarning", "InputError"],
    "data": ["DispersionCurve", "Paths", "Picks", "Stations", "VelocityModel"],
    "data.coordinates": ["LocalFrame"],
    "data.dvv": ["DvvSeries"],
    "data.fetching": ["fetch_data", "find_data"],
    "data.readers.curves": ["read_curve", "read_curves"],
    "data.readers.dvv": ["read_dvv"],
    "data.readers.paths": ["read_paths"],
    "data.readers.picks": ["read_picks"],
    "data.readers.stations": ["read_stations"],
    "data.readers.velocity_model": ["read_velocity_model"],
    "data.velocity_grid": ["VelocityGrid"],
    "engine.noise": ["Noise"],
    "engine.parameters": ["Cells", "Layers", "Parameter"],
    "engine.priors": ["Gaussian", "LogUniform", "Poisson", "Uniform"],
    "engine.problem": ["Problem"],
    "engine.targets": ["Target"],
    "measure.correlation": ["Correlations", "correlate", "read_correlations"],
    "measure.dispersion": ["measure_phase_velocity"],
    "measure.picking": [
        "associate_picks",
        "detect_earthquakes",
        "pick_onsets",
        "plot_picks",
        "read_sac_stations",
    ],
    "measure.stretching": ["measure_dvv"],
    "problems.comparison": ["compare_priors", "low_velocity_zone", "named_prior"],
    "problems.custom": ["invert"],
    "problems.dvv": ["DvvPrior", "invert_dvv"],
    "problems.fields": ["GaussianFieldPrior", "VoronoiPrior"],
    "problems.location": ["LocationPrior", "locate"],
    "problems.map": ["MapGrid", "invert_map", "least_squares_map", "map_resolution_test"],
    "problems.profile.invert": ["invert_profile"],
    "problems.profile.prior": ["FixedLayer", "ProfilePrior"],
    "problems.tomography": [
        "TomographyPrior",
        "invert_tomography",
        "least_squares_tomography",
        "tomography_resolution_test",
    ],
    "problems.velocity_model": ["VelocityModelPrior", "invert_velocity_model"],
    "problems.volume": ["invert_volume"],
    "posterior.dvv": ["plot_step_map"],
    "posterior.ensemble": ["Posterior", "load"],
    "posterior.merging": ["merge"],
}
_MODULE_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'bayes_seis' has no attribute {name!r}")
    return getattr(importlib.import_module(f"bayes_seis.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _refuse_another_forward() -> None:
    spec = importlib.util.find_spec("forward")
    if spec and spec.origin and not Path(spec.origin).with_name("jit.py").is_file():
        raise ImportError(
            f"{spec.origin} hides the package `forward`, which holds the physics of bayes_seis; "
            "give your file or folder another name"
        )


_refuse_another_forward()
