"""Latitude and longitude for millions of draws, for which geodesics are slow."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import polynomial

from bayes_seis.data.coordinates import LocalFrame, wrap_longitude
from forward.arrays import Floats, Floats2
from forward.jit import kernel

TERMS = 8  # Along each axis.
TOLERANCE = 1e-8  # Degrees: about a millimetre.


@kernel(allocates=False, fastmath={"contract"})
def _horner(coefficients: Floats2, x: Floats, y: Floats, out: Floats) -> None:
    for n in range(len(out)):
        total = 0.0
        for i in range(TERMS - 1, -1, -1):
            row = 0.0
            for j in range(TERMS - 1, -1, -1):
                row = row * y[n] + coefficients[i, j]
            total = total * x[n] + row
        out[n] = total


class BoxProjection:
    """A frame's `to_geographic` inside a box: by polynomials, wherever they prove as good."""

    def __init__(self, frame: LocalFrame, box: Floats2) -> None:
        self._frame, self._middle, self._half = frame, box[:2].mean(1), np.ptp(box[:2], axis=1) / 2
        nodes = np.cos(np.linspace(0, np.pi, 3 * TERMS))
        u, v = (axis.ravel() for axis in np.meshgrid(nodes, nodes))
        x, y = (np.column_stack([u, v]) * self._half + self._middle).T
        latitude, longitude = frame.to_geographic(x, y)
        exact = np.column_stack([latitude, wrap_longitude(longitude, frame.longitude)])
        powers = polynomial.polyvander2d(u, v, [TERMS - 1] * 2)
        fitted = np.linalg.lstsq(powers, exact)[0]
        good = np.abs(powers @ fitted - exact).max() < TOLERANCE
        self._coefficients = fitted.T.reshape(2, TERMS, TERMS).copy() if good else None

    def __call__(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude; the longitude may be beyond ±180."""
        if self._coefficients is None:
            return self._frame.to_geographic(x, y)
        u, v = (((a - self._middle[i]) / self._half[i]).ravel() for i, a in enumerate((x, y)))
        angles = np.empty((2, x.size))
        for coefficients, out in zip(self._coefficients, angles, strict=True):
            _horner(coefficients, u, v, out)
        return angles[0].reshape(x.shape), angles[1].reshape(x.shape)
