"""Damage a sample of every format at random: each must give a result or an InputError, quickly.

Run it from the root of a checkout, as `python -m studies.fuzz_readers`: the samples are the tests'.
"""

from __future__ import annotations

import argparse
import collections
import sys

from tests.data import fuzzing

LONGEST_RUN = 19_000  # Characters, just under the limit for a line.
SLOW = 2.0  # CPU seconds for one file.


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(fuzzing.TARGETS), help="of samples")
    parser.add_argument("--trials", type=int, default=1000, help="for each sample")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args(arguments)
    total, n_faults, most = collections.Counter[str](), 0, 0.0
    for name in options.names:
        outcomes, faults, (seconds, content) = fuzzing.run(
            name, options.trials, options.seed, LONGEST_RUN
        )
        if seconds > SLOW:
            faults.append(f"{name}: {seconds:.1f} s for {len(content):,} bytes, {content[:400]!r}")
        total, n_faults, most = total + outcomes, n_faults + len(faults), max(most, seconds)
        for fault in faults[:3]:
            print(fault, flush=True)
    print(
        f"{len(options.names)} samples: {total['read']:,} files read, {total['refused']:,} "
        f"refused, {n_faults:,} faults; the slowest took {most:.2f} CPU s"
    )
    return int(n_faults > 0)


if __name__ == "__main__":
    sys.exit(main())
