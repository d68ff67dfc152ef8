"""Work that is too large for the memory is refused before it starts. All data are synthetic."""

import numpy as np
import pytest

import bayes_seis as bs
from bayes_seis.engine import run
from bayes_seis.problems.tomography.problem_rounds import Rounds
from forward import eikonal, memory
from studies.interruptions import jobs

HUGE = {"target_ess": 1e6, "max_steps": None}


@pytest.fixture
def small_machine(monkeypatch):
    monkeypatch.setenv(memory.VARIABLE, "0.5")
    monkeypatch.setattr(run.Run, "_each", lambda *_: pytest.fail("the chains were started"))
    monkeypatch.setattr(Rounds, "run", lambda *_: pytest.fail("the rays were traced"))


@pytest.mark.parametrize("job", jobs.INVERSIONS, ids=lambda job: job.__name__)
def test_too_many_draws_are_refused(small_machine, job):
    with pytest.raises(bs.InputError, match=r"GB of memory and there are 0\.50 GB; .*target_ess"):
        job(**HUGE)


def free(size, derived=None, **controls):
    return bs.invert(bs.Problem([bs.Parameter("x", (0, 1), size)], [], derived), **controls)


@pytest.mark.parametrize(
    "call",
    [
        lambda: free(2, {"large": lambda x: np.zeros(10**5)}),
        lambda: free(300, sampler="emcee"),
        lambda: jobs.profile(depths=np.linspace(0, 6, 2000), target_ess=2000),
        lambda: jobs.profile(chains=1024, temperatures=64),
        lambda: jobs.gaussian_map(grid=bs.MapGrid(jobs.FRAME, -25, -25, 0.01, (5000, 5000))),
        lambda: jobs.tomography(grid=0.25),
        lambda: jobs.tomography(grid=2, chains=1024),
        lambda: bs.correlate(jobs.records(np.ones((1, 600, 300)), 2, 0), jobs.stations(600)),
        lambda: bs.VelocityGrid((0, 0), *[np.linspace(0, 100, 3000)] * 3, 5.0),
    ],
)
def test_large_grids_and_quantities_are_refused(small_machine, call):
    with pytest.raises(bs.InputError, match=r"GB of memory and there are 0\.50 GB"):
        call()


def test_an_eikonal_grid_is_held_to_the_same_limit(small_machine):
    with pytest.raises(ValueError, match=r"there are 0\.50 GB; use a wider spacing"):
        eikonal.travel_times(np.broadcast_to(1.0, (200, 200, 200)), 1, (0, 0, 0))


@pytest.mark.parametrize(
    ("own", "limited"),
    [
        ("0::/slurm/job_1/step_0\n", "slurm/job_1/memory.max"),
        (
            "4:cpu:/other\n3:memory:/slurm/job_1/step_0\n",
            "memory/slurm/job_1/memory.limit_in_bytes",
        ),
    ],
)
def test_the_limit_of_a_cluster_job_is_found_above_the_process(tmp_path, monkeypatch, own, limited):
    monkeypatch.delenv(memory.VARIABLE, raising=False)
    monkeypatch.setattr(memory, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    assert memory.available_memory() > 5e8
    (tmp_path / "own").write_text(own)
    (step := (tmp_path / limited).parent / "step_0").mkdir(parents=True)
    (step / (tmp_path / limited).name).write_text("max\n")
    (tmp_path / limited).write_text("500000000\n")
    assert memory.available_memory() == 5e8


@pytest.mark.parametrize("text", ["16 GB", "0", "-4", "nan"])
def test_a_limit_that_is_no_number_is_named(monkeypatch, text):
    monkeypatch.setenv(memory.VARIABLE, text)
    with pytest.raises(bs.InputError, match=f"{memory.VARIABLE} is '{text}'"):
        free(2, **HUGE)
