"""Checkpoints that are damaged, out of date, or cannot be written. All data are synthetic."""

import dataclasses
import gc
import os
import signal
import time
import warnings
import zipfile

import numpy as np
import pytest
from disk import in_a_child, limit_files
from engine.toy import problem

import bayes_seis as bs
from bayes_seis.engine import chain, checkpoint, run
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.tasks import LATE, Tasks
from bayes_seis.measure.picking import detect
from bayes_seis.problems.location import events
from bayes_seis.problems.volume import maps, nodes
from studies.interruptions import faults, jobs, kills

pytestmark = pytest.mark.filterwarnings("ignore::bayes_seis.errors.ConvergenceWarning")


def go(**controls):
    return run.run(problem(), Controls(**{"seed": 5, "target_ess": 20, "threads": 1, **controls}))


def test_a_run_outlasts_a_full_disk_and_so_does_its_earlier_checkpoint(tmp_path):
    go(checkpoint=(path := tmp_path / "run"), time_budget=1e-9)
    earlier = path.read_bytes()

    def resumed():
        limit_files(1000)
        with pytest.warns(RuntimeWarning, match=f"cannot write a checkpoint in {tmp_path}"):
            return go(checkpoint=path).log_likelihood

    np.testing.assert_array_equal(in_a_child(resumed), go().log_likelihood)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [earlier]


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_ctrl_c_within_a_write_is_still_ctrl_c(tmp_path, monkeypatch):
    def interrupted(self, *arguments, usual=zipfile.ZipFile.open, **options):
        self.member = usual(self, *arguments, **options)
        raise KeyboardInterrupt

    monkeypatch.setattr(zipfile.ZipFile, "open", interrupted)
    with pytest.raises(KeyboardInterrupt):
        checkpoint.write(tmp_path / "run", {}, {})
    gc.collect()  # The archive complains as it goes.
    assert not list(tmp_path.iterdir())


def test_any_damage_is_refused(tmp_path):
    checkpoint.write(path := tmp_path / "run", {}, {"a": np.arange(9), "b": np.ones(3)})
    whole = path.read_bytes()
    for at in range(0, len(whole), 7):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(bs.InputError, match="run is not a checkpoint, or is damaged"):
                checkpoint.read(path, {})


def test_another_version_or_build_and_a_result_are_refused_by_name(tmp_path, monkeypatch):
    bs.invert(problem(), checkpoint=(path := tmp_path / "run"), seed=5, max_steps=100).save(
        tmp_path / "result.nc"
    )
    with pytest.raises(bs.InputError, match="is a result, not a checkpoint"):
        go(checkpoint=tmp_path / "result.nc")
    live, saved = chain.Chain._live_arrays, path.read_bytes()
    monkeypatch.setattr(chain.Chain, "_live_arrays", lambda self: live(self)[1:])
    with pytest.raises(bs.InputError, match="another build"):
        go(checkpoint=path, max_steps=100)
    monkeypatch.setattr(checkpoint, "__version__", "99.0")
    with pytest.raises(bs.InputError, match=f"by bayes_seis {bs.__version__}, .*this is 99.0"):
        go(checkpoint=path)
    assert path.read_bytes() == saved


@pytest.mark.parametrize("window", [1, 2])
def test_a_smaller_budget_still_gives_a_result_from_a_stage_just_begun(
    tmp_path, monkeypatch, window
):
    def interrupted(self, stop, deadline, usual=run.Run._slice):
        if self.stage.window == window:
            raise KeyboardInterrupt
        usual(self, stop, deadline)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(run.Run, "_slice", interrupted)
        go(checkpoint=tmp_path / "run")
    short = go(checkpoint=tmp_path / "run", max_steps=100)
    assert "reached its max_steps" in short.message
    assert np.isfinite(short.assessment.rhat)
    np.testing.assert_array_equal(go(checkpoint=tmp_path / "run").models.fixed, go().models.fixed)


def test_a_damaged_file_of_a_batch_costs_that_job_alone(tmp_path):
    controls, done = Controls(checkpoint=tmp_path, threads=1), []

    def squares():
        tasks = Tasks(controls, "input")
        results = tasks.map(lambda i: done.append(i) or {"i": np.array(i * i)}, range(4), "jobs")
        return tasks.seed, [result["i"] for result in results]

    first = squares()
    for name in ("run", "jobs-2"):
        (tmp_path / f"{name}.checkpoint").write_bytes(b"")
    with pytest.warns(RuntimeWarning, match="jobs-2.checkpoint is damaged"):
        assert squares() == first
    assert done == [0, 1, 2, 3, 2]


def test_a_job_that_ran_out_of_time_gives_way_to_the_saved_one(tmp_path):
    tasks = Tasks(Controls(checkpoint=tmp_path, threads=1), "input")
    list(tasks.map(lambda i: {"i": np.array(i)}, [7], "jobs"))
    late = {LATE: np.array(True)}
    assert list(tasks.map(lambda i: late, [7, 8], "jobs", lambda _: False)) == [{"i": 7}, late]
    assert tasks.saved("jobs-0") == {"i": 7}
    assert tasks.saved("jobs-1") is None


def test_events_that_did_not_converge_are_tried_again_only_with_more_steps(tmp_path, monkeypatch):
    first = jobs.locate(checkpoint=tmp_path, max_steps=100)
    with monkeypatch.context() as patch:
        patch.setattr(events, "sample_events", None)
        for budget in ({"max_steps": 100}, {"time_budget": 1e-9}):
            assert jobs.difference(jobs.locate(checkpoint=tmp_path, **budget), first) is None
    assert not first.converged
    assert jobs.locate(checkpoint=tmp_path).converged
    with pytest.raises(bs.InputError, match="target_ess=400, not 800"):
        jobs.locate(checkpoint=tmp_path, target_ess=800)


def test_a_volumes_time_budget_is_for_the_whole_call(tmp_path, monkeypatch):
    """Each node takes 10 s on a clock of the test's own."""
    clock, seconds, usual = [0.0], [], (maps.invert_map, nodes.run)

    def timed_map(paths, **controls):
        seconds.append(controls["time_budget"])
        return usual[0](paths, **controls)

    def slow_node(problem, controls):
        clock[0] += 10
        return usual[1](problem, dataclasses.replace(controls, time_budget=600))

    monkeypatch.setattr(maps, "invert_map", timed_map)
    monkeypatch.setattr(nodes, "run", slow_node)
    monkeypatch.setattr(nodes.time, "time", lambda: clock[0])
    options = {"checkpoint": tmp_path, "max_steps": 100, "spacing": 18, "time_budget": 39}
    first = jobs.volume(**options)
    assert seconds == [39 / 2 / 3] * 3
    assert "not begun within the time_budget" in first.verdict
    assert 0 < (first.nodes["status"] == "failed").sum() <= 2
    assert not (jobs.volume(**options).nodes["status"] == "failed").any()
    assert len(seconds) == 3


@pytest.mark.filterwarnings("ignore:gap")
def test_a_detection_searches_only_new_hours_again(tmp_path, monkeypatch):
    jobs.detect(checkpoint=tmp_path)
    searched, search = [], detect._search
    monkeypatch.setattr(detect, "_search", lambda *given: searched.append(1) or search(*given))
    resumed = jobs.detect(2, checkpoint=tmp_path)
    assert len(searched) == 4  # The third hour was cut short by the end of the records.
    assert len(resumed.events) == 6
    assert jobs.difference(resumed, jobs.detect(2)) is None


@pytest.mark.parametrize(
    ("job", "expected"),
    [
        (jobs.locate, "refused refused same same same"),
        (jobs.correlate, "same refused refused refused stops"),
        (jobs.detect, "same refused same same same"),
    ],
)
def test_changes_damage_and_a_full_disk_lose_nothing(job, expected):
    with warnings.catch_warnings(action="ignore"):
        found = faults.outcomes(job, ["data", "prior", *faults.DAMAGE, "full disk"])
    assert list(found.values()) == expected.split()


def test_the_study_of_kills_runs_and_would_see_a_wrong_file(tmp_path):
    count, wrong = kills.main(["fetch"], 1)
    assert count > 0
    assert wrong == []
    (tmp_path / "checkpoint" / "toy").mkdir(parents=True)
    (tmp_path / "checkpoint" / "toy" / "0.txt").write_bytes(kills.SERVED["0.txt"][:-1])
    assert kills.fault(tmp_path, tmp_path, False) == "the files"


def test_the_study_of_kills_outlasts_an_interruption_at_the_fork_and_a_hang(monkeypatch):
    fork = os.fork

    def interrupted():
        if (pid := fork()) == 0:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:  # It would have gone up the parent's stack.
                os._exit(1)
        return pid

    assert not kills.ends(kills.forked(lambda: time.sleep(100)), 0.01)
    monkeypatch.setattr(os, "fork", interrupted)
    assert kills.ends(process := kills.forked(lambda: time.sleep(100)), 50)
    assert process.exitcode == 128 + signal.SIGINT
