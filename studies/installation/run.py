"""Install the package as a user would, outside the checkout, and run every job there.

python studies/installation/run.py wheel FOLDER --python python3.11
python studies/installation/run.py git FOLDER --python python3.13
"""

import argparse
import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = "bayes_seis", "forward"
# They import every public name and every command, and compile nothing.
TESTS = "tests/test_surface.py", "tests/test_api_reference.py"
VERSIONS = """
import platform, arviz, numba, numpy
print("Python", platform.python_version(), end="")
print("", *(f"{m.__name__} {m.__version__}" for m in (arviz, numba, numpy)), sep=", ")
"""


def call(*words: object, folder: Path) -> None:
    """Run a program in `folder`, with nothing of the checkout on Python's path."""
    dropped = "PYTHONPATH", "PYTHONDONTWRITEBYTECODE"  # With no bytecode, every import is slow.
    environment = {name: value for name, value in os.environ.items() if name not in dropped}
    subprocess.run([str(word) for word in words], cwd=folder, env=environment, check=True)


def tracked(*folders: str) -> set[str]:
    listed = subprocess.check_output(["git", "ls-files", *folders], cwd=ROOT, text=True)
    return set(listed.splitlines())


def build(python: Path, folder: Path) -> Path:
    """Build the sdist and from it the wheel, which must hold the packages' files and no more."""
    shutil.rmtree(folder / "dist", ignore_errors=True)
    call(python, "-m", "pip", "install", "--quiet", "build", folder=folder)
    call(python, "-m", "build", "--outdir", "dist", ROOT, folder=folder)
    (wheel,), (sdist,) = folder.glob("dist/*.whl"), folder.glob("dist/*.tar.gz")
    with zipfile.ZipFile(wheel) as archive:
        in_wheel = {name for name in archive.namelist() if ".dist-info/" not in name}
    with tarfile.open(sdist) as archive:
        in_sdist = {name.partition("/")[2] for name in archive.getnames()} - {"PKG-INFO"}
    for file, names in ((wheel, in_wheel), (sdist, in_sdist)):
        print(f"{file.name}: {len(names)} files, {file.stat().st_size / 1e6:.2f} MB")
    if untracked := in_sdist - tracked():
        print("warning: the sdist holds files that git does not:", *sorted(untracked))
    if differing := in_wheel ^ tracked(*PACKAGES):
        sys.exit(f"the wheel and git differ in {sorted(differing)}")
    return wheel


def reuse_compiled(folder: Path) -> None:
    """Copy the checkout's compiled code, which is used only where its source is the same."""
    (installed,) = folder.glob("venv/lib/*/site-packages")
    for package in PACKAGES:
        for file in (ROOT / package).rglob("__pycache__/*.nb[ic]"):
            copy = installed / file.relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, copy)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("source", choices=["wheel", "git"], help="git installs the last commit")
    parser.add_argument("folder", type=Path, help="for the environment and all output")
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--reuse-compiled", action="store_true", help=reuse_compiled.__doc__)
    parser.add_argument(
        "--only", nargs="*", metavar="PAGE", help="such as location; with none, no job is run"
    )
    given = parser.parse_args()
    folder = given.folder.resolve()
    if folder.is_relative_to(ROOT):
        parser.error("give a folder outside the checkout")
    folder.mkdir(parents=True, exist_ok=True)

    python = folder / "venv/bin/python"
    install = [python, "-m", "pip", "install", "--quiet", "--no-compile"]
    again = python.exists()
    call(given.python, "-m", "venv", "venv", folder=folder)
    source = build(python, folder) if given.source == "wheel" else f"git+{ROOT.as_uri()}"
    if again:  # The version number may be the same.
        call(*install, "--force-reinstall", "--no-deps", source, folder=folder)
    call(*install, source, folder=folder)
    call(python, "-W", "ignore", "-c", VERSIONS, folder=folder)
    call(python.with_name("bayes-seis"), "--version", folder=folder)
    if given.reuse_compiled:
        reuse_compiled(folder)
    if given.only != []:
        jobs = Path(__file__).with_name("jobs.py")
        call(python, jobs, "jobs", *given.only or (), folder=folder)

    call(*install, "pytest", folder=folder)  # Only now, lest a job lean on what it brings.
    for name in ("tests", "docs"):
        shutil.copytree(ROOT / name, folder / name, dirs_exist_ok=True)
    call(python, "-m", "pytest", "-q", *TESTS, folder=folder)


if __name__ == "__main__":
    main()
