"""Sensitivity kernels, from Rayleigh's principle (Aki and Richards, 2002, section 7.3).

A mode makes ∫ L dz stationary and zero, where L is the strain energy less the kinetic energy.
So at fixed ω a change in the model moves k by -∫ δL dz / ∫ ∂L/∂k dz.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forward.arrays import Floats, Floats2
from forward.dispersion.layers import LOVE
from forward.dispersion.modes import Mesh, Mode, checked_mode, find_mode, mesh_for, motion

_PARAMETERS = ("vs", "vp", "density")


class Sensitivity(NamedTuple):
    """Partial derivatives of one phase or group velocity, each with the other parameters fixed.

    `vs`, `vp`, `density` and `thickness` have an entry for each layer. A thicker layer pushes down
    all below it, and the half-space's entry for thickness is 0. `per_km` maps "vs", "vp" and
    "density" to the derivative per km of depth, at the points `depth`; these hold each interface
    twice, once for either side.
    """

    velocity: float
    vs: Floats
    vp: Floats
    density: Floats
    thickness: Floats
    depth: Floats
    per_km: dict[str, Floats]

    def depth_range(self, share: float = 0.2, parameter: str = "vs") -> tuple[float, float]:
        """The least and greatest depth in km at which |kernel per km| reaches `share` of its peak.

        `parameter` is "vs", "vp" or "density". Both are NaN for a kernel that is zero, as that of a
        Love wave for Vp is.
        """
        if not 0.0 < share < 1.0:
            raise ValueError(f"share must lie between 0 and 1, not {share!r}")
        if parameter not in self.per_km:
            raise ValueError(f"parameter must be 'vs', 'vp' or 'density', not {parameter!r}")
        size = np.abs(self.per_km[parameter])
        level = share * size.max()
        above = np.flatnonzero(size > level)
        if not above.size:
            return np.nan, np.nan

        def crossing(outer: int, inner: int) -> float:
            pair = np.clip([outer, inner], 0, len(size) - 1)
            return float(np.interp(level, size[pair], self.depth[pair]))

        return crossing(above[0] - 1, above[0]), crossing(above[-1] + 1, above[-1])


def _phase_kernels(mode: Mode, mesh: Mesh) -> tuple[Floats2, float]:
    """Rows of ∂c per km for Vs, Vp and density, a row of ∂c/∂thickness, and the group velocity."""
    _, vp, vs, rho = (column[mesh.layer] for column in mode.layers)
    omega, k = mode.omega, mode.omega / mode.velocity
    mu = rho * vs**2
    lam = rho * vp**2 - 2.0 * mu
    u, w, x, z = motion(mode, mesh.depth, mesh.layer)
    shear = np.divide(x, mu, out=np.zeros_like(x), where=mu > 0.0)
    du = shear - k * w
    if mode.wave == LOVE:
        dw = dilatation = np.zeros_like(u)
        by_mu = (k * u) ** 2 + shear**2
        by_k = 2.0 * mu * k * u**2
    else:
        dw = (z + lam * k * u) / (lam + 2.0 * mu)
        dilatation = dw - k * u
        by_mu = 2.0 * ((k * u) ** 2 + dw**2) + shear**2
        by_k = 4.0 * mu * k * u**2 - 2.0 * lam * u * dilatation + 2.0 * w * x
    inertia = rho * (u**2 + w**2)
    lagrangian = lam * dilatation**2 + mu * by_mu - omega**2 * inertia
    rows = [
        2.0 * rho * vs * (by_mu - 2.0 * dilatation**2),
        2.0 * rho * vp * dilatation**2,
        lagrangian / rho,
        # The Hamiltonian, which is constant through a layer.
        lagrangian - 2.0 * (x * du + z * dw),
    ]
    flux = mesh.weight @ by_k
    group = flux / (2.0 * omega * (mesh.weight @ inertia))
    return np.array(rows) * mode.velocity / (k * flux), group


def _group_kernels(mode: Mode, mesh: Mesh) -> tuple[Floats2, float]:
    """The same for group velocity, from the phase kernels' change with ω (Rodi et al., 1975)."""
    phase, group = _phase_kernels(mode, mesh)
    for step in (1e-4, 1e-5, 1e-6, 1e-7):
        lower, higher = (
            find_mode(mode.layers, mode.wave, mode.number, mode.omega * (1.0 + change))
            for change in (-step, step)
        )
        # Near cut-off, the mode's reach into the half-space changes quickly with frequency.
        if abs(higher.decay - lower.decay) < 0.01 * mode.decay:
            slope = (_phase_kernels(higher, mesh)[0] - _phase_kernels(lower, mesh)[0]) / (2 * step)
            ratio = group / mode.velocity
            return ratio * (2.0 - ratio) * phase + ratio**2 * slope, group
    raise ValueError(
        f"mode {mode.number} is too near its cut-off at {2.0 * np.pi / mode.omega:g} s "
        "for its group velocity to be differentiated; move the period away from it"
    )


def sensitivity(
    thickness: ArrayLike,
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    period: float,
    wave: str = "rayleigh",
    mode: int = 0,
    *,
    kind: str = "phase",
) -> Sensitivity:
    """Kernels of one `kind` of velocity, "phase" or "group", for a model as in `phase_velocity`.

    Raises ValueError if the mode does not exist.
    """
    if kind not in ("phase", "group"):
        raise ValueError(f"kind must be 'phase' or 'group', not {kind!r}")
    found = checked_mode((thickness, vp, vs, density), period, wave, mode)
    mesh = mesh_for(found)
    rows, group = (_phase_kernels if kind == "phase" else _group_kernels)(found, mesh)
    tops = np.searchsorted(mesh.layer, np.arange(len(found.layers.vs)))
    by_vs, by_vp, by_density = np.add.reduceat(mesh.weight * rows[:3], tops, axis=1)
    by_thickness = rows[3, tops]
    by_thickness[-1] = 0.0
    return Sensitivity(
        velocity=found.velocity if kind == "phase" else float(group),
        vs=by_vs,
        vp=by_vp,
        density=by_density,
        thickness=by_thickness,
        depth=mesh.depth,
        per_km=dict(zip(_PARAMETERS, rows[:3], strict=True)),
    )
