import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import bayes_seis as bs

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.filterwarnings("error::bayes_seis.errors.ConvergenceWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda page: page.name)
def test_the_examples_run(page, sites, tmp_path, monkeypatch):
    for folder in ("sites", "studies/sites"):
        shutil.copytree(sites, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for code in examples(page):
        exec(compile(code, page.name, "exec"), namespace)
    plt.close("all")
    assert all(v.converged for v in namespace.values() if isinstance(v, bs.Posterior))


def test_links_lead_somewhere():
    for page in [*PAGES, *(ROOT / "studies").rglob("*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_every_public_name_exists_and_is_documented():
    manual = " ".join(page.read_text() for page in PAGES)
    for name in bs.__all__:
        assert getattr(bs, name).__doc__
        assert name in manual


def test_a_file_that_hides_forward_is_named(tmp_path):
    (tmp_path / "forward.py").write_text("")
    done = subprocess.run(
        [sys.executable, "-c", "import bayes_seis"], cwd=tmp_path, capture_output=True, text=True
    )
    assert f"{tmp_path / 'forward.py'} hides the package" in done.stderr
