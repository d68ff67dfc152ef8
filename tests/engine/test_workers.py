"""Threads, a pool of spawned processes, and a Dask cluster on loopback. All data are synthetic."""

import functools
import multiprocessing
import os
import signal
import socket
import sys
import threading
import warnings
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor

import numpy as np
import pytest
import quakes
from distributed import Client, LocalCluster
from engine.toy import X, line, problem
from obspy import Stream, Trace, UTCDateTime

import bayes_seis as bs
from bayes_seis import cli
from bayes_seis.cli import shared
from bayes_seis.engine import parcels, run, workers
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.tasks import Tasks
from bayes_seis.engine.workers import Workers
from bayes_seis.measure.picking import detect
from bayes_seis.measure.waveforms import Archive
from tests.measure.dispersion.test_measure import bessel, stations_at
from tests.measure.picking import quakes as records
from tests.problems.map.surveys import survey

SPAWN = multiprocessing.get_context("spawn")
PAIR = bs.Stations(["A", "B"], [-23.0, -22.95], [-70.0, -69.9], network="XX")
short_run = pytest.mark.filterwarnings("ignore::bayes_seis.errors.ConvergenceWarning")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Two worker processes. No dashboard, and the scheduler's status page is on loopback too."""
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
            memory_limit=0,
        ) as cluster,
        Client(cluster, set_as_default=False, timeout=120) as own,
    ):
        yield own


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, SPAWN) as own:
        yield own


@pytest.fixture(params=["pool", "client"])
def executor(request):
    return request.getfixturevalue(request.param)


class Counting(Executor):
    """Runs each job at once, twice over, and records the size of what was sent."""

    _max_workers = 1

    def __init__(self):
        self.sent = []

    def submit(self, function, *arguments):
        self.sent.append(sum(len(a) for a in arguments if isinstance(a, bytes)))
        function(*arguments)
        future = Future()
        future.set_result(function(*arguments))
        return future


def draws(own=None, **controls):
    controls = {"seed": 5, "temperatures": 2, "max_steps": 1500, **controls}
    samples = run.run(own or problem(), Controls(**controls))
    return np.concatenate([samples.models.fixed, samples.log_likelihood], axis=-1)


def mapped(function, items, executor=None, threads=None):
    with Workers.of(executor, threads, len(items)) as own:
        return list(own.map(function, items))


def dying(marker, calls):
    """A function that kills the worker that calls it this often, but only one worker."""
    driver, made = os.getpid(), []

    def count():
        made.append(None)
        if len(made) == calls and os.getpid() != driver:
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                return
            os.kill(os.getpid(), signal.SIGKILL)

    return count


def test_a_killed_worker_loses_no_draws(client, tmp_path):
    count = dying(tmp_path / "killed", 3000)
    own = problem(lambda a, b: count() or a + b * X)
    np.testing.assert_array_equal(draws(own, executor=client), draws(threads=1))
    assert (tmp_path / "killed").exists()


def test_a_killed_worker_loses_no_jobs_and_no_shared_data(client, tmp_path):
    count, table = dying(tmp_path / "killed", 5), np.arange(200_000)
    found = mapped(lambda i: count() or table[i], range(60), client)
    assert found == list(range(60)) and (tmp_path / "killed").exists()
    assert not client.list_datasets()


def test_a_broken_pool_leaves_a_checkpoint(tmp_path):
    count = dying(tmp_path / "killed", 6000)
    own = problem(lambda a, b: count() or line(a, b))
    with ProcessPoolExecutor(1, SPAWN) as fragile, pytest.raises(BrokenExecutor):
        draws(own, executor=fragile, checkpoint=tmp_path / "run")
    assert (tmp_path / "run").exists()
    np.testing.assert_array_equal(draws(own, checkpoint=tmp_path / "run"), draws(threads=1))


def test_equal_jobs_are_each_run_through_a_clients_executor(client):
    assert len(set(mapped(lambda _: os.urandom(8), [0] * 6, client.get_executor()))) == 6


def test_a_slice_may_be_run_twice_and_carries_no_earlier_draws(monkeypatch):
    whole = run.Run._slice

    def short(self, stop, deadline):
        whole(self, min(stop, self.chains[0].sweeps + 170), deadline)

    monkeypatch.setattr(run.Run, "_slice", short)
    monkeypatch.setattr(workers, "SMALL_BYTES", 0)
    twice, long = Counting(), {"max_steps": 6000, "target_ess": 20, "chains": 2}
    own = problem()
    own.schedule = type(own.schedule)(warm_up=100, sampling=1000, draws=200)
    np.testing.assert_array_equal(draws(own, executor=twice, **long), draws(own, **long))
    assert len(twice.sent) > 10 and twice.sent[0] > 2 * twice.sent[1]
    assert np.ptp(twice.sent[1:]) < 20


def test_a_large_function_is_sent_again_only_to_a_worker_that_lacks_it():
    counting, table = Counting(), np.arange(100_000)

    def items():
        yield from range(5)
        parcels._functions.clear()
        yield from range(5, 20)

    with Workers.of(counting, None, 20) as own:
        assert list(own.map(table.__getitem__, items())) == list(range(20))
    assert 2 <= sum(size > table.nbytes for size in counting.sent) <= 1 + workers.IN_FLIGHT


def test_a_slow_job_does_not_hold_up_those_behind_it(monkeypatch):
    last = threading.Event()

    def job(i, patience):
        if i == 99:
            last.set()
        return last.wait(patience) if i == 0 else np.zeros(1000)

    assert mapped(functools.partial(job, patience=60), range(100), threads=2)[0]
    last.clear()
    monkeypatch.setattr(workers, "HELD_BYTES", 80_000)
    assert not mapped(functools.partial(job, patience=0.2), range(100), threads=2)[0]


def test_warnings_and_exceptions_reach_the_driver(executor):
    class Awkward(Exception):
        def __init__(self, one, two):
            super().__init__(f"{one} and {two}")

    def job(i):
        warnings.warn("a doubtful value", bs.DataWarning, stacklevel=1)
        if i > 1:
            raise bs.InputError("a wrong value") if i == 2 else Awkward(1, 2)

    for _ in range(2):
        with pytest.warns(bs.DataWarning, match="doubtful") as caught:
            mapped(job, [0, 1, 0], executor)
        assert sum(w.category is bs.DataWarning for w in caught) == 1
    with pytest.warns(bs.DataWarning), pytest.raises(bs.InputError, match="wrong") as raised:
        mapped(job, [2], executor)
    assert "in job" in raised.value.__notes__[0]
    with pytest.warns(bs.DataWarning), pytest.raises(RuntimeError, match="Awkward: 1 and 2"):
        mapped(job, [3], executor)


def test_a_worker_of_another_version_is_refused(executor, monkeypatch):
    monkeypatch.setattr(bs, "__version__", "0.0.1")
    with pytest.raises(bs.InputError, match=r"worker .* but this run has bayes_seis 0\.0\.1"):
        mapped(abs, [1], executor)


def test_what_cannot_be_used_or_sent_is_named(pool):
    with pytest.raises(bs.InputError, match="Dask Client"):
        draws(executor="threads")
    lock = threading.Lock()
    with pytest.raises(bs.InputError, match=r"cannot be sent .*lock"):
        draws(problem(lambda a, b: lock and line(a, b)), executor=pool)


def test_the_driver_writes_the_checkpoint_and_inner_runs_stay_on_their_worker(
    executor, tmp_path, monkeypatch
):
    mapped(abs, [0], executor)
    monkeypatch.chdir(tmp_path)  # The workers are elsewhere.
    tasks = Tasks(Controls(seed=1, executor=executor, checkpoint="batch"), "")
    jobs = [tasks.controls_for(key) for key in "abc"]

    def job(controls):
        return {"alone": np.array(Workers(controls, 4).pool is None), "pid": np.array(os.getpid())}

    found = list(tasks.map(job, jobs, "jobs"))
    assert all(result["alone"] and result["pid"] != os.getpid() for result in found)
    assert len(list(tmp_path.glob("batch/jobs-*"))) == 3
    assert list(tasks.map(None, jobs, "jobs")) == found


def test_finished_jobs_are_never_taken_for_those_of_other_input(tmp_path):
    controls = Controls(seed=1, threads=1, checkpoint=tmp_path / "batch")
    list(Tasks(controls, "one").map(lambda i: {"i": np.array(i)}, [7], "jobs"))
    with pytest.raises(bs.InputError, match="batch belongs to a run with other data"):
        Tasks(controls, "another")
    (tmp_path / "batch" / "run.checkpoint").unlink()
    for _ in range(2):
        with pytest.raises(bs.InputError, match="batch belongs to a run with other data"):
            Tasks(controls, "another")


@short_run
@pytest.mark.parametrize("kind", ["profile", "voronoi", "gaussian", "dvv", "velocity model"])
@pytest.mark.filterwarnings("ignore::bayes_seis.errors.DataWarning")
def test_chains_equal_those_of_one_thread(kind, request):
    executor = request.getfixturevalue("client" if kind == "profile" else "pool")
    if kind == "profile":
        curve = bs.DispersionCurve([1, 2, 4], [2.0, 2.3, 2.7], 0.05)
        invert = functools.partial(bs.invert_profile, curve, bs.ProfilePrior(layers=(2, 2)))
    elif kind == "velocity model":
        rows = [row for i in range(4) for row in quakes.rows_for(f"e{i}", np.array([i, 2.0, 5]))]
        given = quakes.picks_of(rows), quakes.stations_at(), quakes.MODEL
        prior = bs.VelocityModelPrior(layers=(2, 2))
        invert = functools.partial(bs.invert_velocity_model, *given, prior)
    elif kind == "dvv":
        values = np.random.default_rng(0).normal(0, 0.05, 100)
        series = bs.DvvSeries(np.datetime64("2020-01-01") + np.arange(100), values)
        invert = functools.partial(bs.invert_dvv, series)
    else:
        prior = bs.VoronoiPrior() if kind == "voronoi" else bs.GaussianFieldPrior()
        invert = functools.partial(bs.invert_map, survey(stations=8), prior=prior, grid=12.0)
    short = {"seed": 1, "chains": 2, "max_steps": 200}
    alone, spread = invert(threads=1, **short), invert(executor=executor, **short)
    assert spread.posterior.equals(alone.posterior)
    assert spread.diagnostics.equals(alone.diagnostics)


@short_run
@pytest.mark.filterwarnings("ignore::bayes_seis.errors.DataWarning")
def test_priors_equal_those_of_one_thread(client):
    curve = bs.DispersionCurve([1, 2, 4], [2.0, 2.3, 2.7], 0.05)
    priors = {str(top): bs.ProfilePrior((1.5, top), 6, (2, 2)) for top in (3.5, 4.5)}
    short = {"seed": 1, "chains": 2, "max_steps": 200, "evidence": False}
    alone, spread = (
        bs.compare_priors(bs.invert_profile, curve, priors, **short, **where)
        for where in ({"threads": 1}, {"executor": client})
    )
    assert len(alone.summary()) == 2 and spread.summary().equals(alone.summary())


def noise_days(days=3, size=4000):
    random, stream = np.random.default_rng(0), Stream()
    for day in range(days):
        common = random.normal(size=size)
        for i, name in enumerate("AB"):
            start = UTCDateTime(2020, 1, 1 + day)
            header = {"network": "XX", "station": name, "channel": "BHZ", "starttime": start}
            samples = np.roll(common, 4 * i) + random.normal(size=size)
            stream += Trace(samples.astype("f4"), header | {"sampling_rate": 4.0})
    return stream


@pytest.mark.filterwarnings("ignore:2 stations or pairs")
def test_days_equal_those_of_one_thread(executor, tmp_path, monkeypatch):
    mapped(abs, [0], executor)
    monkeypatch.chdir(tmp_path)
    stream = noise_days()
    for i, trace in enumerate(stream):
        trace.write(f"{i}.mseed")
    alone = bs.correlate(stream, PAIR, window=60, threads=1)
    for source, where in [(stream, executor), ("*.mseed", executor), ("*.mseed", None)]:
        spread = bs.correlate(source, PAIR, window=60, executor=where, threads=3)
        np.testing.assert_allclose(spread.daily(2), alone.daily(2), atol=1e-6)
        assert spread.windows.tolist() == alone.windows.tolist()

    options = {"correlations": alone.select(auto=True), "bands": (0.2, 1), "windows": (5, 20)}
    series = bs.measure_dvv(**options, threads=1)
    for where in (executor, None):
        np.testing.assert_array_equal(
            bs.measure_dvv(**options, executor=where, threads=2).dvv, series.dvv
        )


def test_pairs_equal_those_of_one_thread():
    correlations = bessel(stations_at([0, 20, 45, 0.01], [0, 25, -10, 0]), days=5)
    alone, sending = bs.measure_phase_velocity(correlations, threads=1), Counting()
    assert len(alone) > 20 and alone.report["reason"].nunique() > 1
    for where in (sending, None):
        spread = bs.measure_phase_velocity(correlations, executor=where, threads=2)
        assert spread.to_dataframe().equals(alone.to_dataframe())
        assert spread.report.equals(alone.report)
    assert len(sending.sent) == 6 and max(sending.sent) < correlations._stacks.nbytes


def test_a_file_that_a_worker_cannot_see_is_no_gap(pool, tmp_path):
    noise_days(1).write(str(tmp_path / "day.mseed"))
    archive = Archive(tmp_path / "day.mseed")
    excerpt = archive.excerpt(archive.start, archive.end, portable=True)
    (tmp_path / "day.mseed").unlink()
    with pytest.raises(bs.InputError, match=r"cannot see .*day\.mseed"):
        mapped(bool, [excerpt], pool)


def test_picks_equal_those_of_one_thread(client, monkeypatch):
    monkeypatch.setattr(detect, "STRETCH_S", 45.0)
    stream = records.network([records.arrivals(40, 3, 4, 8)], rate=50.0)
    given = stream, records.STATIONS, records.MODEL
    alone = bs.detect_earthquakes(*given, threads=1)
    assert len(alone) == 16
    for where in (client, None):
        spread = bs.detect_earthquakes(*given, executor=where, threads=2)
        assert spread.to_dataframe().equals(alone.to_dataframe())


def test_a_command_runs_on_a_scheduler(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    picks = quakes.picks_of(quakes.rows_for("a", np.array([1.0, 2, 6])))
    stations = quakes.stations_at()
    for name, table in {"picks": picks, "stations": stations, "model": quakes.MODEL}.items():
        table.to_csv(f"{name}.csv")
    words = "locate picks.csv stations.csv model.csv --seed 1"
    before = len(client.cluster.scheduler.transition_log)
    assert cli.main([*words.split(), "--scheduler", client.scheduler.address]) == 0
    log = list(client.cluster.scheduler.transition_log)[before:]
    assert any("bayes_seis_job" in str(entry.key) for entry in log)
    given = bs.read_picks("picks.csv"), bs.read_stations("stations.csv")
    alone = bs.locate(*given, bs.read_velocity_model("model.csv"), seed=1, threads=1)
    assert bs.load("picks.nc").posterior.equals(alone.posterior)


def test_every_command_with_threads_takes_a_scheduler_and_has_no_default():
    taking = set()
    for name, command in cli.command.commands.items():
        options = {option.opts[-1]: option for option in command.params}
        assert ("--threads" in options) == ("--scheduler" in options), name
        if "--scheduler" in options:
            assert not isinstance(options["--scheduler"].default, str)
            taking.add(name)
    assert taking >= {"profile", "map", "volume", "locate", "dvv", "correlate", "stretch", "detect"}


def test_a_scheduler_that_cannot_be_used_is_named(monkeypatch, capsys):
    def complaint(address):
        assert cli.main(["profile", "curve.csv", "--scheduler", address]) == 2
        return capsys.readouterr().err

    assert "host and port" in complaint("")
    monkeypatch.setattr(shared, "CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert f"no Dask scheduler answers at {address}" in complaint(address)
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "bayes-seis[cluster]" in complaint(address)
