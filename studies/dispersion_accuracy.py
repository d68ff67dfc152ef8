"""The dispersion solver on thousands of synthetic models: against disba, and against its own hints.

Run from the top of the checkout: python -m studies.dispersion_accuracy [models in each family]
Every disagreement with disba is settled by the high-precision reference in the tests.
"""

import sys

import numpy as np

from tests.forward.dispersion.comparison import FAMILIES, against_disba, against_hints


def main(models: int = 1000) -> int:
    rng = np.random.default_rng(2)
    faults = 0
    print(f"Against disba with a step of 1e-4 of the least Vs; {models} synthetic models a family")
    for family in FAMILIES:
        tally, worst = against_disba(rng, family, models, step=1e-4)
        faults += tally["wrong"]
        print(
            f"  {family:20} {tally['agree']} roots agree (to {worst:.1e}); of the rest the "
            f"reference supports this solver on {tally['disba wrong']} and not on {tally['wrong']}",
            flush=True,
        )
    print(
        f"Five kinds of hint, and a 400-point scan for a slower root; {10 * models} models a family"
    )
    for family in FAMILIES:
        tally, worst = against_hints(rng, family, 10 * models)
        faults += tally["missed"] + tally["existence differs"] + (worst > 1e-8)
        print(
            f"  {family:20} {tally['roots']} roots; largest change {worst:.1e}; existence differs "
            f"for {tally['existence differs']}; slower roots missed: {tally['missed']}",
            flush=True,
        )
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
