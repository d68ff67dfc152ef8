"""Slips that the values themselves show: swapped coordinates, lost signs, and metres for km."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.coordinates import EARTH_RADIUS_KM, unit_vectors
from forward.arrays import Floats

HIGHEST_KM = 9.0  # No ground is higher.
FAR_KM = 100.0  # A slip that moves a place less than this is not told from a wider network.
CERTAIN_KM = 500.0
MOST_PLACES = 20_000  # More add nothing to a median.
_UNKNOWN_ELEVATIONS = (-999, -9999)

Places = tuple[Floats, Floats]  # latitude and longitude


class Network:
    """Where most of some places are: their middle, and a radius that holds nearly all."""

    def __init__(self, places: Places) -> None:
        middle = np.median(unit_vectors(*places), axis=0)
        self._middle = middle / max(float(np.linalg.norm(middle)), 1e-12)
        self.radius_km = 4 * float(np.median(self.range_km(places)))

    def range_km(self, places: Places) -> Floats:
        return EARTH_RADIUS_KM * np.arccos(np.clip(unit_vectors(*places) @ self._middle, -1, 1))

    def is_far(self, places: Places) -> checks.Mask:
        return self.range_km(places) > max(FAR_KM, 5 * self.radius_km)


def _mendings(places: Places) -> Iterator[tuple[str, Places]]:
    """What each slip would be asked about, and the places without it."""
    north, east = places
    yield "are the columns swapped?", (east, north)
    yield "has the latitude the wrong sign?", (-north, east)
    yield "has the longitude the wrong sign?", (north, -east)
    yield "have both the wrong sign?", (-north, -east)


def check_strays(north: Floats, east: Floats, name: checks.Explain, rows: int = 0) -> None:
    """Refuse a place far from the rest that one slip would put among them; nearer, warn of it.

    Where a table of `rows` rows has several places a row, they are given column after column.
    """
    distinct = np.unique((north + 1j * east)[:: len(north) // MOST_PLACES + 1])
    if len(distinct) < 3:
        return
    network = Network((distinct.real, distinct.imag))
    far, distance = network.is_far((north, east)), network.range_km((north, east))

    def report(how: checks.Check, marked: checks.Mask, question: str) -> None:
        by_column = marked.reshape(-1, rows or len(marked))

        def explain(row: int) -> str:
            i = row + by_column.shape[1] * int(by_column[:, row].argmax())
            return (
                f"latitude {north[i]:g} and longitude {east[i]:g} put {name(i)} "
                f"{distance[i]:,.0f} km from the other stations; {question}"
            )

        how(np.logical_or.reduce(by_column), explain)

    for question, mended in _mendings((north, east)) if far.any() else ():
        slipped = far & (network.range_km(mended) < network.radius_km + 20)
        report(checks.refuse, slipped & (distance > CERTAIN_KM), question)
        report(checks.caution, slipped, question)
    report(checks.caution, far & (north == 0) & (east == 0), "is its position unknown?")


def between(places: Places, others: Places) -> str:
    """A question about the slip that alone keeps two sets of places apart, if there is one."""
    own, network = Network(places), Network(others)
    apart = float(np.median(network.range_km(places)))
    if apart < max(FAR_KM, own.radius_km + network.radius_km):
        return ""
    gaps = {q: float(np.median(network.range_km(mended))) for q, mended in _mendings(places)}
    question = min(gaps, key=gaps.__getitem__)
    return (
        question if gaps[question] < min(apart / 5, own.radius_km + network.radius_km + 200) else ""
    )


def check_elevations(metres: Floats, name: checks.Explain) -> None:
    checks.refuse(
        (metres > 1000 * HIGHEST_KM) | (metres < -12000),
        lambda i: (
            f"{name(i)} is at {metres[i]:,.0f} m; were metres given as km, or does that mark an "
            "unknown elevation?"
        ),
    )
    marked = np.isin(metres, _UNKNOWN_ELEVATIONS)
    if not (metres[~marked] < -200).any():  # There is no other sign of a sea floor.
        checks.caution(
            marked,
            lambda i: (
                f"{name(i)} is at {metres[i]:,.0f} m, and kept there; does that mean unknown?"
            ),
        )


def check_depths(depth_km: Floats, vp: Floats) -> None:
    """Warn of a model whose velocities could not be at its depths, which rise."""
    too_slow = ((depth_km > 15) & (vp < 2.5)) | ((depth_km > 100) & (vp < 5))
    if too_slow.any():
        i = too_slow.argmax()
        checks.announce(
            f"the model has a Vp of only {vp[i]:g} km/s at {depth_km[i]:g} km; are its depths in "
            "metres?"
        )
    elif depth_km[0] < -HIGHEST_KM and vp[0] > vp[-1]:
        checks.announce(
            f"the model is fastest at a depth of {depth_km[0]:g} km, which is in the air; have its "
            "depths the wrong sign? They are positive down"
        )
    elif 0 < depth_km[-1] < 0.1 and vp[-1] > 7.5:
        checks.announce(
            f"the model has the mantle's Vp of {vp[-1]:g} km/s at {1000 * depth_km[-1]:g} m; are "
            "its depths km, labelled as metres?"
        )
