"""The ellipsoid and the epicentral ellipse of a hypocentre's covariance."""

from __future__ import annotations

from typing import Any

import numpy as np


def ellipsoid_columns(table: Any, probability: float) -> dict[str, np.ndarray]:
    """Semi-axes and angles of the regions that would hold `probability` of a Gaussian.

    `table` has the catalogue's `sd_*` and `cov_*` columns. In axes north, east and down, the
    ellipsoid is turned by its azimuth about the vertical, tilted down by its plunge, and then
    rotated about its major axis, which takes the minor axis out of the horizontal, as in QuakeML.
    """
    from scipy.special import chdtri

    axes = "north", "east", "depth"
    covariance = np.empty((len(table), 3, 3))
    for i, axis in enumerate(axes):
        covariance[:, i, i] = table[f"sd_{axis}_km"] ** 2
    for i, j in ((1, 0), (0, 2), (1, 2)):
        covariance[:, i, j] = covariance[:, j, i] = table[f"cov_{axes[i]}_{axes[j]}_km2"]
    missing = np.isnan(covariance).any(axis=(1, 2))
    covariance[missing] = np.eye(3)

    variances, vectors = np.linalg.eigh(covariance)
    lengths = np.sqrt(np.maximum(variances, 0) * chdtri(3, 1 - probability))
    major, minor = vectors[..., 2] * np.where(vectors[:, 2:, 2] < 0, -1, 1), vectors[..., 0]
    azimuth = np.arctan2(major[:, 1], major[:, 0])
    level = np.column_stack([-np.sin(azimuth), np.cos(azimuth), np.zeros(len(azimuth))])
    rotation = np.arctan2((minor * np.cross(major, level)).sum(1), (minor * level).sum(1))

    flat, directions = np.linalg.eigh(covariance[:, :2, :2])
    across = np.sqrt(np.maximum(flat, 0) * chdtri(2, 1 - probability))
    columns = {
        "ellipsoid_major_km": lengths[:, 2],
        "ellipsoid_intermediate_km": lengths[:, 1],
        "ellipsoid_minor_km": lengths[:, 0],
        "ellipsoid_azimuth_deg": np.degrees(azimuth) % 360,
        "ellipsoid_plunge_deg": np.degrees(np.arcsin(major[:, 2].clip(0, 1))),
        "ellipsoid_rotation_deg": np.degrees(rotation) % 180,
        "ellipse_major_km": across[:, 1],
        "ellipse_minor_km": across[:, 0],
        "ellipse_azimuth_deg": np.degrees(np.arctan2(*directions[:, ::-1, 1].T)) % 180,
    }
    return {name: np.where(missing, np.nan, values) for name, values in columns.items()}
