"""The strike and dip of the plane through a cluster of hypocentres."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_seis.arguments import interval_ends
from bayes_seis.data import checks
from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.errors import InputError

FEWEST_EVENTS = 6
RESAMPLES = 2000
SLACK = 3.0  # An event counts half if its variance is this many times the median.


def _normals(points: np.ndarray, weights: np.ndarray, blur: np.ndarray) -> tuple[np.ndarray, ...]:
    """The variances along the principal axes, least first, and the least one's axis."""
    weights = weights / weights.sum()
    centred = points - weights @ points
    scatter = (weights * centred.T) @ centred - np.tensordot(weights, blur, 1)
    variances, axes = np.linalg.eigh(scatter)
    return variances, axes[:, 0]


def _about(degrees: np.ndarray, centre: float) -> np.ndarray:
    """The same directions within 180 degrees of `centre`."""
    return centre + (degrees - centre + 180) % 360 - 180


def fit_plane(
    latitude: np.ndarray, longitude: np.ndarray, depth: np.ndarray, interval: float
) -> pd.DataFrame:
    """Strike, dip and thickness from `[draw, event]` coordinates, with central intervals.

    Each resample takes one joint draw of the hypocentres and reweights the events at random
    (Rubin's Bayesian bootstrap), so the intervals hold both the errors of location, shared ones
    included, and the cluster's own scatter. Errors are mostly vertical and would steepen the plane,
    so their covariance is taken off the scatter: twice, since a draw lies as far from the mean as
    the mean does from the truth.
    """
    levels = interval_ends(interval)
    draws, size = depth.shape
    if size < FEWEST_EVENTS:
        raise InputError(f"a plane needs {FEWEST_EVENTS} or more located events, not {size}")
    frame = LocalFrame.around(latitude[0], longitude[0])
    every = np.unique(np.linspace(0, draws - 1, min(draws, 400)).round().astype(int))
    east, north = frame.to_xy(latitude[every], longitude[every])
    points = np.stack([east, north, -depth[every]], axis=-1)  # Right-handed, with z up.
    means = points.mean(axis=0)
    errors = points - means
    errors -= errors.mean(axis=1, keepdims=True)
    blur = np.einsum("dei,dej->eij", errors, errors) / max(len(points) - 1, 1)
    spread = np.trace(blur, axis1=1, axis2=2)
    trust = 1 / (spread + SLACK * np.median(spread) + 1e-12)

    variances, normal = _normals(means, trust, blur)
    normal = normal if normal[2] >= 0 else -normal
    if not variances[1] > 2 * max(variances[0], 1e-12):
        checks.announce(
            f"the {size:,} events form a line or a ball more than a plane, so their strike and dip "
            "mean little"
        )
    rng = np.random.default_rng(0)
    found = [
        _normals(points[n % len(points)], trust * rng.exponential(size=size), 2 * blur)
        for n in range(RESAMPLES)
    ]
    normals = np.array([normal, *(axis * np.copysign(1, axis @ normal) for _, axis in found)])
    # The upward normal leans the way the plane dips, which is to the right of the strike.
    strike = (np.degrees(np.arctan2(normals[:, 0], normals[:, 1])) - 90) % 360
    thinnest = np.array([variances[0], *(values[0] for values, _ in found)])
    rows = {
        "strike_deg": _about(strike, strike[0]),
        "dip_deg": np.degrees(np.arccos(normals[:, 2].clip(-1, 1))),
        "thickness_km": np.sqrt(np.maximum(thinnest, 0)),
    }
    table = {name: [v[0], *np.quantile(v[1:], levels)] for name, v in rows.items()}
    return pd.DataFrame(table, index=["estimate", "low", "high"]).T
