"""Run the manual's examples and every command with the package that this Python imports.

python studies/installation/jobs.py FOLDER [PAGE ...]
"""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import traceback
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import bayes_seis as bs

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = {
    page.stem: re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))
}
TABLES = "curve", "paths", "picks", "stations", "model", "series"
EARTHQUAKES = "picks.csv stations.csv model.csv --synthetic --seed 1"

# They run on the data of the page's example. Those with --max-steps need not converge.
COMMANDS = {
    "README": [
        "demo",
        "summary demo/mejillones.nc --csv summary.csv",
        "plot demo/mejillones.nc --kind rank -o rank.png",
        "report demo/mejillones.nc",
        "fetch",  # With no name it lists the sets, and downloads nothing.
    ],
    "profile": ["profile curve.csv --vs 1.5 4.5 --max-depth 10 --increasing --seed 1"],
    "maps": ["map paths.csv --period 5 --spacing 8 --synthetic --seed 1 --max-steps 5000"],
    "volumes": [
        "volume paths.csv --spacing 12 --map-spacing 6 --increasing --gmt cube.nc --vtk cube.vtk "
        "--synthetic --seed 1 --max-steps 2000"
    ],
    "location": [f"locate {EARTHQUAKES} --sea-floor --quakeml catalogue.xml"],
    "velocity-model": [
        "velocity-model picks.csv stations.csv --synthetic --seed 1 --max-steps 5000"
    ],
    "tomography": [f"tomography {EARTHQUAKES} --spacing 5 --max-steps 500"],
    "picking": ["detect archive -o detected.csv --figures review"],
    "noise": ["correlate archive --stations stations.csv --synthetic -o stacks"],
    "phase-velocity": ["dispersion correlations --periods 3,4,5 -o measured.csv"],
    "stretching": ["stretch correlations -o measured.csv"],
    "dvv": ["dvv series.csv --synthetic --seed 1 --max-steps 5000"],
    "comparing-priors": [
        "compare curve.csv --prior volcano --prior subduction --no-evidence --seed 1 "
        "--max-steps 2000"
    ],
    "cluster": ["merge run-1.nc run-2.nc -o merged.nc"],
}


def run_examples(page: str) -> dict[str, Any]:
    """The names that a page's examples define."""
    names = {"__name__": "__main__"}
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("error", bs.ConvergenceWarning)
        for code in EXAMPLES[page]:
            exec(compile(code, page, "exec"), names)
    return names


def use(result: bs.Posterior) -> None:
    """What a user does with any result."""
    import arviz

    stem = f"saved_{result.attrs['kind']}"
    result.save(f"{stem}.nc")
    loaded = bs.load(f"{stem}.nc")
    assert type(loaded) is type(result) and loaded.verdict == result.verdict
    pd.testing.assert_frame_equal(loaded.summary(), result.summary(), rtol=1e-12, atol=0)
    loaded.plot(f"{stem}.png")
    loaded.report(f"{stem}.html")
    opened = arviz.from_netcdf(f"{stem}.nc")
    for name, draws in result.groups.get("posterior", {}).items():
        assert opened["posterior"][name].equals(draws), name


def write_inputs(names: dict[str, Any]) -> None:
    """The example's data, as the files that the commands read."""
    import obspy

    for name in names.keys() & TABLES:
        names[name].to_csv(f"{name}.csv")
    if "correlations" in names:
        names["correlations"].save("correlations")
    Path("archive").mkdir(exist_ok=True)
    for trace in obspy.read(str(names["files"])) if "files" in names else names.get("stream", []):
        trace.write(f"archive/{trace.id.strip('.')}.sac", "SAC")


def run_command(line: str) -> None:
    program = Path(sys.executable).with_name("bayes-seis")
    done = subprocess.run([program, *line.split()], capture_output=True, text=True)
    Path(f"{line.split()[0]}.log").write_text(done.stdout + done.stderr, "utf-8")
    allowed = (0, 3) if "--max-steps" in line else (0,)
    assert done.returncode in allowed, f"{line} exited with {done.returncode}:\n{done.stderr}"


def seconds() -> float:
    """Of CPU so far, the commands' included."""
    return sum(os.times()[:4])


def try_page(page: str, folder: Path, used: set[type]) -> str:
    """Returns the times. Results are put to use unless their class is among those `used`."""
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(ROOT / "studies/sites", folder / "studies/sites")
    with contextlib.chdir(folder):
        start = seconds()
        names = run_examples(page)
        ran = seconds()
        for result in names.values():
            if isinstance(result, bs.Posterior) and type(result) not in used:
                used.add(type(result))
                use(result)
        if page in COMMANDS:
            write_inputs(names)
            for line in COMMANDS[page]:
                run_command(line)
    return f"examples {ran - start:4.0f} s, results and commands {seconds() - ran:4.0f} s"


def main(folder: str, *pages: str) -> int:
    """Try each page, the jobs first, and return how many failed."""
    print(f"Trying {Path(bs.__file__).parent}", flush=True)
    others = sorted(page for page, code in EXAMPLES.items() if code and page not in COMMANDS)
    failed, used = 0, set()
    for page in pages or [*COMMANDS, *others]:
        try:
            outcome = f"ok: {try_page(page, Path(folder, page).resolve(), used)}"
        except Exception:
            failed, outcome = failed + 1, f"FAILED\n{traceback.format_exc()}"
        print(f"{page:22}{outcome}", flush=True)
    return failed


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
