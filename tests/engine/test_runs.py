"""Repeatability, checkpoints, budgets and failures."""

import multiprocessing
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
from engine.toy import OBSERVED, X, line, problem

import bayes_seis as bs
from bayes_seis.engine.chain import Chain, Program
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.run import run
from bayes_seis.engine.tasks import Tasks


def go(own=None, **controls):
    return run(own or problem(), Controls(**{"seed": 5, "temperatures": 2, **controls}))


def assert_same(first, second):
    np.testing.assert_array_equal(first.models.fixed, second.models.fixed)
    np.testing.assert_array_equal(first.log_likelihood, second.log_likelihood)


@pytest.fixture(scope="module")
def reference():
    return go(threads=1)


def test_draws_depend_on_the_seed_and_not_on_the_workers(reference):
    assert_same(go(threads=3), reference)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(go(executor=pool), reference)
        short = {"sampler": "emcee", "max_steps": 300}
        assert_same(go(executor=pool, **short), go(**short))
    assert go(seed=6).models.fixed[0, 0, 0] != reference.models.fixed[0, 0, 0]
    assert len(set(reference.models.fixed[:, 0, 0])) == 4


@pytest.mark.parametrize("sampler", ["engine", "emcee"])
def test_a_run_cut_into_pieces_gives_the_same_draws(tmp_path, sampler):
    pieces = [go(checkpoint=tmp_path / "run", time_budget=1e-3, sampler=sampler)]
    while not (
        pieces[-1].converged and len(pieces) > 1 and pieces[-1].settings == pieces[-2].settings
    ):
        pieces.append(
            go(
                checkpoint=tmp_path / "run",
                seed=None,
                sampler=sampler,
                time_budget=0.2 * len(pieces),
            )
        )
    assert "during warm-up" in pieces[0].message
    assert_same(pieces[-1], go(sampler=sampler))


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes_to_the_same_draws(tmp_path, how, reference):
    path = tmp_path / "run"
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "import bayes_seis as bs; from engine.toy import problem\n"
        f"bs.invert(problem(), seed=5, temperatures=2, target_ess=400, checkpoint={str(path)!r})"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=Path(__file__).parent.parent, stderr=subprocess.PIPE
    ) as process:
        while not path.exists():
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.005)
        process.send_signal(how)
        process.communicate()
    assert process.returncode == -how
    assert_same(go(checkpoint=path), reference)


def test_a_finished_run_is_extended(tmp_path, reference):
    assert_same(go(checkpoint=tmp_path / "run"), reference)
    longer = go(checkpoint=tmp_path / "run", target_ess=3000)
    assert longer.converged
    assert longer.assessment.ess > 3000 > reference.assessment.ess
    skip = longer.settings["thin"] // reference.settings["thin"]
    earlier = reference.models.fixed[:, skip - 1 :: skip]
    np.testing.assert_array_equal(longer.models.fixed[:, : earlier.shape[1]], earlier)


def test_a_warm_up_that_max_steps_cut_short_is_done_again(tmp_path, reference):
    assert not go(checkpoint=tmp_path / "run", max_steps=200).converged
    assert_same(go(checkpoint=tmp_path / "run"), reference)


def test_a_checkpoint_of_another_run_is_refused_and_kept(tmp_path):
    path = tmp_path / "run"
    go(checkpoint=path)
    saved = path.read_bytes()
    for changed, cause in [
        ({"own": problem(observed=OBSERVED + 0.1)}, "other data"),
        ({"own": problem(forward=lambda a, b: a - b * X)}, "forward model"),
        ({"own": problem(forward=lambda a, b, s=2: a + b * X * s)}, "forward model"),
        ({"seed": 6}, "seed=5"),
        ({"chains": 3}, "chains=4"),
        ({"temperatures": 5}, "temperatures=.*, not 5"),
        ({"sampler": "emcee"}, "sampler='engine'"),
        ({"use_data": False}, "use_data=True"),
    ]:
        with pytest.raises(bs.InputError, match=cause):
            go(checkpoint=path, **changed)
    assert path.read_bytes() == saved
    path.write_bytes(saved[: len(saved) // 2])
    with pytest.raises(bs.InputError, match="damaged"):
        go(checkpoint=path)


def test_tuning_happens_in_warm_up_only():
    chain = Chain(Program(problem()), 1, 0, 3, 100)
    chain.start()

    def tuning(stop, adapting):
        chain.advance(stop, adapting)
        (learnt,) = (m.record for m in chain._memory.values() if hasattr(m.record, "factor"))
        return [
            chain.ladder.scale.copy(),
            chain.ladder.beta[1:].copy(),
            learnt.factor[:, 0, 0].copy(),
        ]

    for early, warm, late in zip(
        tuning(0, True), tuning(500, True), tuning(1000, False), strict=True
    ):
        assert (early != warm).all()
        np.testing.assert_array_equal(late, warm)


def test_chains_that_disagree_are_kept_and_reported(capsys):
    def far_apart(x):
        return [min(abs(x - 1) + 1e-7, abs(x + 1000) / 3)]

    own = bs.Problem([bs.Parameter("x", (-1500, 1500))], [bs.Target(far_apart, [0.0], 1e-7)])
    with pytest.warns(bs.ConvergenceWarning, match="NOT CONVERGED.*x has R-hat.*more temperatures"):
        result = bs.invert(own, seed=1, chains=8, temperatures=1, max_steps=8000, progress=True)
    assert not result.converged
    assert set(np.sign(result["x"].mean("draw").values)) == {-1, 1}
    shown = capsys.readouterr().err
    assert "R-hat" in shown
    assert "left" in shown


def failing(a, b):
    if a > 0.9:
        raise ZeroDivisionError("mine")
    return a + b * X


@pytest.mark.parametrize("forward", [failing, numba.njit(failing)])
def test_an_exception_in_a_forward_model_stops_the_run(forward):
    with pytest.raises(ZeroDivisionError, match="mine"):
        go(problem(forward=forward))


def test_a_model_with_no_prediction_is_rejected():
    samples = go(problem(forward=lambda a, b: line(a, b) if a > 1 else X * np.nan))
    assert 1 < samples.quantities["a"].min() < 1.01


@pytest.mark.parametrize(
    ("forward", "message"),
    [
        (lambda a, c: X, "takes 'c'"),
        (lambda a: X[1:], "one value for each"),
        (lambda a: X * np.nan, "none of"),
    ],
)
def test_a_forward_model_that_cannot_work_is_named(forward, message):
    with pytest.raises(bs.InputError, match=message):
        go(problem(forward=forward))


def test_emcee_refuses_a_variable_dimension():
    own = bs.Problem([bs.Layers("layers", {"top": (0, 1)}, {"v": (0, 1)}, (1, 3))], [])
    with pytest.raises(bs.InputError, match="fixed dimension"):
        go(own, sampler="emcee")


@pytest.mark.parametrize(
    "controls", [{"chains": 1}, {"seed": -1}, {"time_budget": 0}, {"sampler": "nuts"}]
)
def test_bad_controls_are_refused(controls):
    with pytest.raises(bs.InputError, match=next(iter(controls))):
        go(**controls)


@pytest.mark.parametrize("threads", [1, 3])
def test_finished_tasks_are_not_done_again(tmp_path, threads):
    done = []

    def square(i):
        if i == 6 and "failed" not in done:
            done.append("failed")
            raise OSError
        done.append(i)
        return {"value": np.array(i * i)}

    controls = Controls(checkpoint=tmp_path / "batch", threads=threads)
    first = Tasks(controls, "input")
    with pytest.raises(OSError):
        list(first.map(square, range(40), "squares"))
    again = Tasks(controls, "input")
    assert [r["value"] for r in again.map(square, range(40), "squares")] == [
        i * i for i in range(40)
    ]
    assert len(done) == 41
    assert (
        again.controls_for("a").seed == first.controls_for("a").seed != first.controls_for("b").seed
    )
    with pytest.raises(bs.InputError, match="other data"):
        Tasks(controls, "other input")
