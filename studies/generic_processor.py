"""Whether the vector kernels are still right on a processor with neither AVX nor fused arithmetic.

The forward models are written in vectors of eight numbers and the Gaussian field in vectors of
sixteen, which LLVM splits to fit the processor. This runs their tests, which compare them with
closed forms and peers, on code compiled for a generic one. It takes a few minutes.

    python studies/generic_processor.py
"""

import os
import sys
import tempfile
from pathlib import Path

TESTS = Path(__file__).parents[1] / "tests"
FIELDS = "closed_form or matern or bundles"  # The tests that go through the cosines and the tiles.


def main() -> int:
    with tempfile.TemporaryDirectory() as cache:
        os.environ |= {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": cache}
        import pytest
        from numba.core.registry import cpu_target

        _, name, features = cpu_target.target_context.codegen().magic_tuple()
        if (name, features) != ("generic", ""):
            raise SystemExit(f"numba is compiling for {name} with {features}")
        models = [TESTS / "forward" / part for part in ("dispersion", "eikonal", "hypocentre")]
        folders = [str(folder) for folder in (*models, TESTS / "problems" / "fields")]
        return pytest.main(["-q", *folders, "-k", f"forward or {FIELDS}"])


if __name__ == "__main__":
    sys.exit(main())
