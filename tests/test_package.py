import shutil
import subprocess
import sys

import matplotlib.pyplot as plt
import pytest
from pages import PAGES, blocks

import bayes_seis as bs


@pytest.mark.filterwarnings("error::bayes_seis.errors.ConvergenceWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p)], ids=lambda page: page.name)
def test_the_examples_run(page, sites, tmp_path, monkeypatch):
    shutil.copytree(sites, tmp_path / "studies/sites")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for code in blocks(page):
        exec(compile(code, page.name, "exec"), namespace)
    plt.close("all")
    assert all(v.converged for v in namespace.values() if isinstance(v, bs.Posterior))


def test_a_file_that_hides_forward_is_named(tmp_path):
    (tmp_path / "forward.py").write_text("")
    done = subprocess.run(
        [sys.executable, "-c", "import bayes_seis"], cwd=tmp_path, capture_output=True, text=True
    )
    assert f"{tmp_path / 'forward.py'} hides the package" in done.stderr
