"""How each stored sample is read, and what it is asked. All of them are synthetic.

`make.py` asks these of a result before it is saved, and `test_stored.py` of the file. A question is
an expression in the sample, `it`. It is stored with its answer, so a later version must go on
understanding it.
"""

import json
import zlib
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

import bayes_seis as bs

START = np.datetime64("2021-01-01", "ns")  # Times are compared as seconds after this.

TABLES = {
    "synthetic_curve.csv": bs.read_curve,
    "synthetic_dvv.csv": bs.read_dvv,
    "synthetic_measured_dvv.csv": bs.read_dvv,
    "synthetic_measured_paths.csv": bs.read_paths,
    "synthetic_model.csv": bs.read_velocity_model,
    "synthetic_paths.csv": bs.read_paths,
    "synthetic_picks.csv": bs.read_picks,
    "synthetic_stations.csv": bs.read_stations,
}

_ANY = ["type(it).__name__", "contents(it)", "it.converged", "it.verdict", "it.settings['seed']"]
_TOMOGRAM = [
    "it.catalogue()",
    "it.residuals()[:6]",
    "it.slice(5.0, 'vp_vs').isel(y=2)",
    "it.section(azimuth=90).isel(depth=1, distance=slice(0, None, 9))",
    "it.model.at(-20.02, 30.03, [2.0, 9.0], 'S')",
    "it.reference.to_dataframe()",
    "it.corrected_stations.to_dataframe()",
    "it.dropped",
    "it.predict(picks[:6], threads=1)",
]
_BY_KIND = {
    "custom": [],
    "profile": [
        "it.at([0.5, 4.0])",
        "it.at(1.0, 'density', prior=True)",
        "it.interface_probability([0, 1.5, 2.5, 6])",
    ],
    "map": [
        "it.at([-20.0, -20.05], [30.0, 30.07])",
        "it.at(-20.0, 30.0, prior=True)",
        "it.predict(paths)",
    ],
    "volume": [
        "it.node_table()",
        "it.node(-20.0, 30.0).summary()",
        "it.slice(2.0).isel(y=1)",
        "it.probability(above=2.5).isel(y=1)",
        "it.depth_to(2.8).isel(y=1)",
    ],
    "location": ["it.catalogue()", "it.residuals()[:6]", "it.select(['E1']).summary()"],
    "velocity_model": [
        "it.at([1.0, 12.0], 'vs')",
        "it.catalogue()",
        "it.residuals()[:6]",
        "it.model.to_dataframe()",
        "it.corrected_stations.to_dataframe()",
        "it.predict(picks[:6])",
    ],
    "tomography": [
        *_TOMOGRAM,
        "it.summary(['vp'])",
        "it.probability(below=0, anomaly=True).isel(depth=1)",
        "it.locations.summary(['depth'])",
        "it.fit_plane()",
    ],
    "least_squares_tomography": _TOMOGRAM,
    "dvv": [
        "it.steps()",
        "it.step_probability('2021-01-25', '2021-02-05')",
        "it.step_probability(prior=True)",
        "it.components(['2021-01-10', '2021-02-10']).mean(('chain', 'draw'))",
    ],
    "comparison": [
        "it.table.drop(columns='notes')",
        "it.distances",
        "it.conclusions",
        "it.pointwise('wide')",
        "it.result('wide').at(1.0)",
        "it.result('narrow', use_data=False).summary()",
    ],
}
_OF_CORRELATIONS = [
    *(f"it.{name}" for name in ("names", "days", "windows", "distance_km", "synthetic")),
    "it.settings['window']",
    "it.lags[[0, 1, -1]]",
    "it.stations.to_dataframe()",
    "it.stack(1)[::8]",
    "it.daily(2)[:, ::16]",
]


def questions(sample):
    if isinstance(sample, bs.Posterior):
        kind = sample.attrs["kind"]
        summary = [] if kind == "comparison" else ["it.summary()"]  # A comparison's is text.
        return [*_ANY, *summary, *_BY_KIND[kind]]
    return _OF_CORRELATIONS if isinstance(sample, bs.Correlations) else ["it.to_dataframe()"]


def read(path):
    if path.suffix == ".nc":
        return bs.load(path)
    return TABLES[path.name](path) if path.suffix == ".csv" else bs.read_correlations(path)


def answer(question, sample, folder):
    """As JSON can hold it. `picks` and `paths` are the tables in the sample's folder."""
    names = {"it": sample, "contents": contents}
    for table in ("picks", "paths"):
        if f"({table}" in question:
            names[table] = read(folder / f"synthetic_{table}.csv")
    return plain(eval(question, names))


def contents(result):
    """By group, a checksum of every variable's name, dimensions, units and values."""

    def checksum(group):
        listed = {
            name: [variable.dims, variable.attrs.get("units"), plain(variable.values)]
            for name, variable in group.variables.items()
        }
        return f"{zlib.crc32(json.dumps(listed, sort_keys=True).encode()):08x}"

    return {name: checksum(group) for name, group in result.groups.items()}


def plain(value):
    """Dicts of flat lists of numbers and texts, with None for what is missing."""
    if isinstance(value, pd.Series | pd.DataFrame):
        table = pd.DataFrame(value)
        value = {"index": table.index.to_flat_index().map(_label), **dict(table.items())}
        return {str(name): plain(column.to_numpy()) for name, column in value.items()}
    if isinstance(value, Mapping | xr.Dataset):
        return {str(name): plain(part) for name, part in value.items()}
    return [_item(item) for item in np.ravel(value)]


def _label(row):
    return ", ".join(map(str, row)) if isinstance(row, tuple) else str(row)


def _item(item):
    if pd.isna(item):
        return None
    if isinstance(item, np.datetime64 | pd.Timestamp):
        return float((pd.Timestamp(item).to_datetime64() - START) / np.timedelta64(1, "s"))
    if isinstance(item, str):
        return str(item)
    return float(item) if np.isfinite(item) else str(float(item))
