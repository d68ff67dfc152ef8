"""Vs at two soil sites, from the files as their authors saved them and with nothing tuned.

python studies/soil/run.py [--quick]
"""

import sys
import time
from pathlib import Path

import bayes_seis as bs

HERE = Path(__file__).parent
FILES = {"wellington": "nz_wghs_rayleigh_0.txt", "oysand": "Oysand_dc.txt"}


def main(folder: Path = HERE, quick: bool = False) -> dict[str, bs.Posterior]:
    """Results go in `folder`/output and figures in `folder`. A quick run does not converge."""
    results = {}
    for site, name in FILES.items():
        curve = bs.read_curve(bs.find_data("site-dispersion-curves") / "real" / name)
        start = time.process_time()
        posterior = bs.invert_profile(curve, seed=1, max_steps=4000 if quick else None)
        print(f"{site}: {posterior.verdict} {time.process_time() - start:.0f} s of CPU")
        posterior.save(folder / "output" / f"{site}.nc")
        if not quick:
            posterior.plot().figure.savefig(folder / f"{site}.png", dpi=160)
        results[site] = posterior
    return results


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    main(HERE / "output" / "quick" if quick else HERE, quick)
