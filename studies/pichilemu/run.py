"""A SYNTHETIC checkerboard of 6 km cubes, at the size of the Pichilemu study.

python studies/pichilemu/run.py [--tenth | --quick] [--least-squares]

Stop it at any time: the same command goes on from its checkpoint.
"""

import resource
import sys
import time
from pathlib import Path
from typing import Any

import bayes_seis as bs

sys.path.insert(0, str(Path(__file__).parents[2]))
from studies import palette
from studies.pichilemu import geometry

HERE = Path(__file__).parent
# The share of the events and picks, the grid's spacing, and the cubes' side in km.
SIZES = {"full": (1, 2, 6), "tenth": (0.1, 4.4, 13.2), "quick": (0.02, 12, 36)}


def checkerboard(size: str, **options: Any) -> tuple[Any, Any]:
    """The test, and the names of the fault's events. Every method gets the same picks."""
    share, spacing, side = SIZES[size]
    picks, stations, volume, on_fault = geometry.make(share)
    # With real picks, call bs.invert_tomography(picks, stations, model, ...) in its place.
    test = bs.tomography_resolution_test(
        picks, stations, geometry.MODEL, size=side, amplitude=0.05, sigma=0.07,
        grid=spacing, volume=volume, seed=1, **options,
    )  # fmt: skip
    print(test.result, test.result.summary().to_string(), test, sep="\n")
    print(test.summary(by_depth=True).round(2).to_string())
    return test, on_fault


def main(folder: Path = HERE, size: str = "full", **controls: Any) -> tuple[Any, Any]:
    """The result goes in `folder`/output, and at full size the figures in `folder`."""
    output = folder / "output"
    output.mkdir(parents=True, exist_ok=True)
    # So many picks make empirical Bayes the default at full size. The others follow it.
    controls = {"empirical_bayes": True, "max_steps": 1600 if size == "quick" else None, **controls}
    test, on_fault = checkerboard(size, checkpoint=output / f"{size}.checkpoint", **controls)
    result = test.result
    result.save(output / f"{size}.nc")

    print(f"The fault strikes {geometry.STRIKE} and dips {geometry.DIP}. Its events give:")
    print(plane := result.fit_plane(on_fault))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{time.process_time():.0f} s of CPU, and at most {peak:.2f} GB")
    if size == "full":
        for name in ("vp", "vs"):
            panels = test.plot(depths=[6, 12, 24, 30], variable=name)
            panels.figure.savefig(path := folder / f"checkerboard_{name}.png", dpi=150)
            palette.shrink(path)
    return test, plane


if __name__ == "__main__":
    chosen = next((size for size in SIZES if f"--{size}" in sys.argv), "full")
    if "--least-squares" in sys.argv:
        checkerboard(chosen, method="least squares")
    else:
        main(size=chosen)
