"""CPU time of a fundamental-mode phase velocity curve, against disba and pysurf96, on one thread.

The models are synthetic: a random walk that changes one layer's Vs by about 5 % and another's
thickness by about 10 % at each step, as a sampler does. "Python" is the public function, checks
included. "Cold" is the compiled solver with no hint, and "chain" with the previous model's roots.
The peers run at their default search steps and have no warm start. Where one fails to find a root,
the time it took to give up is what counts.
"""

import contextlib
import time
import warnings
from collections.abc import Callable

import disba
import numpy as np
from pysurf96.wrapper import Surf96Error, surf96

from forward import dispersion
from forward.arrays import Floats, Floats2, Floats3
from forward.dispersion import chain
from forward.jit import kernel

STEPS = 200
# Layers, periods, least and greatest Vs, and whether Vs increases with depth.
CASES = {
    "crust": (6, 16, 1.5, 4.5, True),
    "low-velocity zones": (6, 16, 1.5, 4.5, False),
    "tenfold contrast": (8, 24, 0.45, 4.5, False),
    "20 layers": (20, 30, 1.5, 4.5, True),
}


def walk(layers: int, least: float, greatest: float, increasing: bool) -> Floats3:
    rng = np.random.default_rng(0)
    vs, thickness = np.geomspace(least, greatest, layers), np.full(layers, 10.0 / layers)
    if not increasing:
        rng.shuffle(vs[:-1])
    models = []
    for _ in range(STEPS):
        vs[rng.integers(layers - 1)] *= np.exp(rng.normal(0.0, 0.05))
        thickness[rng.integers(layers - 1)] *= np.exp(rng.normal(0.0, 0.1))
        vs = np.clip(np.sort(vs) if increasing else vs, least, greatest)
        vs[:-1] = np.minimum(vs[:-1], 0.98 * vs[-1])
        models.append(np.array([thickness, 1.75 * vs, vs, 0.77 + 0.56 * vs]))
    return np.array(models)


@kernel
def run_chain(models: Floats3, omega: Floats, wave: int, hinted: bool, work: Floats2) -> None:
    velocity = np.full(len(omega), np.nan)
    for m in models:
        if not hinted:
            velocity.fill(np.nan)
        chain.solve(chain.Layers(m[0], m[1], m[2], m[3]), omega, wave, np.int64(0), velocity, work)


def run_disba(model: chain.Layers, periods: Floats, wave: str) -> None:
    with contextlib.suppress(disba.DispersionError):
        disba.PhaseDispersion(*model)(periods, 0, wave)


def run_surf96(model: chain.Layers, periods: Floats, wave: str) -> None:
    with contextlib.suppress(Surf96Error):
        surf96(*model, periods, wave, velocity="phase")


def microseconds(models: Floats3, periods: Floats, wave: str) -> dict[str, float]:
    """The best of nine interleaved runs, for each model."""
    work = chain.workspace(models.shape[2])
    code = chain.LOVE if wave == "love" else chain.RAYLEIGH
    columns = [chain.Layers(*m) for m in models]
    runs: dict[str, Callable[[], object]] = {
        "disba": lambda: [run_disba(m, periods, wave) for m in columns],
        "pysurf96": lambda: [run_surf96(m, periods, wave) for m in columns],
        "Python": lambda: [dispersion.phase_velocity(*m, periods, wave) for m in columns],
        "cold": lambda: run_chain(models, 2.0 * np.pi / periods, code, False, work),
        "chain": lambda: run_chain(models, 2.0 * np.pi / periods, code, True, work),
    }
    best = dict.fromkeys(runs, np.inf)
    for _ in range(9):
        for name, run in runs.items():
            start = time.thread_time()
            run()
            best[name] = min(best[name], (time.thread_time() - start) / len(models) * 1e6)
    return best


def main() -> None:
    # pysurf96 casts the unused, uninitialised end of its arrays.
    warnings.filterwarnings("ignore", "overflow encountered in cast")
    ours = ("Python", "cold", "chain")
    print("µs a curve on synthetic models, and how many times faster than the faster peer")
    print(f"{'disba':>45}{'pysurf96':>10}", *(f"{label:>12}" for label in ours))
    for name, (layers, periods, *profile) in CASES.items():
        for wave in "rayleigh", "love":
            t = microseconds(walk(layers, *profile), np.geomspace(0.7, 10.0, periods), wave)
            peer = min(t["disba"], t["pysurf96"])
            print(
                f"{name:19}{wave:9}{layers:3} x {periods:<3}{t['disba']:8.0f}{t['pysurf96']:10.0f}",
                *(f"{t[label]:6.1f} {peer / t[label]:4.0f}x" for label in ours),
            )


if __name__ == "__main__":
    main()
