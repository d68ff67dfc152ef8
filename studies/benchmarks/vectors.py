"""Whether the hot kernels use the processor's vector instructions, read from their assembly.

It runs a small synthetic job of each kind, and counts the floating-point arithmetic in the code
that was compiled for it: how much is packed into vectors, and the widest of these. A kernel that
has been inlined is counted with its caller. It fails if one has no packed arithmetic, or, on x86,
none wider than 128 bits though the processor has AVX2.
"""

import contextlib
import gc
import io
import re
import warnings
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from start_up import JOBS

from forward import eikonal

# Each kernel's module and name, and then those of the callers into which it may be inlined.
HOT = {
    "dispersion function": ["secular.secular"],
    "search for roots": ["roots.solve"],
    "mode shapes": ["shapes.displacements"],
    "derivatives of a curve": ["derivatives._of_phase", "derivatives.derivatives"],
    "Gauss-Newton curvature": ["glide._damp"],
    "eikonal update": ["marching._update"],
    "autocovariance": ["diagnostics._lagged"],
    "mixture density": ["mixture._total"],
    "survey of an event": ["survey._fill"],
    "cosine transform": ["cosines._turn", "cosines.transform"],
    "conjugate gradients": ["spectral.regress"],
    "rays through tiles": ["spectral._apply"],
}
_X86 = re.compile(r"\tv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])[sd]\t(.*)")
_ARM = re.compile(r"\tf(?:add|sub|mul|div|sqrt|n?madd|n?msub|ml[as])(\.\d[sd])?\t(\w)")


def small_jobs() -> None:
    eikonal.travel_times(np.ones((4, 4, 4)), 1.0, (1, 1, 1))
    for name in ("profile, with low-velocity zones", "locations", "Gaussian map"):
        JOBS[name]()


def assembly() -> dict[str, str]:
    """The machine code of each function in the kernels that have been loaded, by mangled name."""
    found = {}
    for kernel in [x for x in gc.get_objects() if isinstance(x, numba.core.registry.CPUDispatcher)]:
        for compiled in kernel.overloads.values():
            library: Any = compiled.library
            module = library._get_module_for_linking().clone()
            text = library.codegen._tm.emit_assembly(module)
            _, *parts = re.split(r"^_?(_ZN\w+):", text, flags=re.MULTILINE)
            found |= dict(zip(parts[::2], parts[1::2], strict=True))
    return found


def arithmetic(code: str) -> tuple[int, int, int]:
    """The packed and the scalar instructions, and the bits of the widest vector."""
    x86, arm = _X86.findall(code), _ARM.findall(code)
    widths = [512 if "zmm" in a else 256 if "ymm" in a else 128 for kind, a in x86 if kind == "p"]
    widths += [128 for lanes, register in arm if lanes or register == "v"]
    return len(widths), len(x86) + len(arm) - len(widths), max(widths, default=0)


def main() -> None:
    with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
        warnings.simplefilter("ignore")
        small_jobs()
    functions, failed = assembly(), []
    wide = binding.get_host_cpu_features().get("avx2") and numba.config.CPU_NAME is None
    print(f"{'kernel':26}{'packed':>7}{'scalar':>7}{'bits':>6}")
    for title, names in HOT.items():
        mangled = ["".join(f"{len(part)}{part}" for part in name.split(".")) for name in names]
        codes = [code for m in mangled for name, code in functions.items() if f"{m}B" in name]
        packed, scalar, bits = arithmetic(codes[0] if codes else "")
        print(f"{title:26}{packed:7}{scalar:7}{bits:6}")
        if bits < (256 if wide else 128):
            failed.append(title)
    if failed:
        raise SystemExit(f"Not vectorised, or not found: {', '.join(failed)}")


if __name__ == "__main__":
    main()
