"""Ctrl-C stops the work wherever it runs, and the best so far comes back."""

import _thread
import multiprocessing
import os
import signal
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from distributed import Client, LocalCluster

import sfqfast as sfq
from cases import NOISE, PLAIN, pose
from sfqfast._runner import remote, runner

# A search that is not stopped takes this long, and its executor is busy meanwhile.
ENDLESS = {"max_time": 120, **PLAIN}


@pytest.fixture(autouse=True)
def python_handles_ctrl_c():
    """A shell starts a background job with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@contextmanager
def dask_client(workers):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=workers, threads_per_worker=1, **local)
    with cluster, Client(cluster) as client:
        yield client


def process_pool(workers):
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))


@contextmanager
def interrupted_after(seconds):
    timer = threading.Timer(seconds, _thread.interrupt_main)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            yield caught
    finally:
        timer.cancel()


@pytest.mark.parametrize("executor_of", [ThreadPoolExecutor, process_pool, dask_client])
def test_an_executor_stops_and_hands_over_its_best(executor_of, tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "_GRACE_SECONDS", 60)
    with executor_of(1) as executor:
        # The worker imports the package now, so that the next search begins at once.
        sfq.sweep(pose(), [8], executor=executor, **PLAIN)
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
        with interrupted_after(2) as caught:
            sfq.sweep(pose(), range(400, 406), executor=executor, **ENDLESS)
        [best] = caught.value.unfinished
        assert (caught.value.results, best.ending) == ([], "interrupted")
        assert best.objective == pytest.approx(best.problem(best.sequence))
        assert best.infidelity < 0.01
        # The only worker is free again, and has begun none of the other lengths.
        assert executor.submit(os.getpid).result(timeout=60)
    assert not list(tmp_path.glob("sfqfast-*"))


def test_an_error_in_the_callback_stops_a_pools_other_work():
    class FirstIsQuick(ThreadPoolExecutor):
        """Runs its first chunk here, and the others in a process."""

        def submit(self, function, chunk):
            submitted.append(chunk)
            if len(submitted) == 1:
                return super().submit(lambda: time.sleep(1) or ({0: quick._record}, False))
            return pool.submit(function, chunk)

    quick, submitted = sfq.optimize(pose(), **PLAIN), []
    with process_pool(1) as pool, FirstIsQuick(1) as executor:
        with pytest.raises(ZeroDivisionError):
            sfq.sweep(pose(), [400, 401], executor=executor, callback=lambda _: 1 / 0, **ENDLESS)
        assert pool.submit(os.getpid).result(timeout=60)


def test_an_interrupt_that_reaches_only_a_worker_is_not_taken_for_success(monkeypatch):
    def interrupted(jobs, settings, monitor):
        raise KeyboardInterrupt

    monkeypatch.setattr(remote.pickle, "loads", lambda _: (interrupted, {}, None, 1))
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        sfq.sweep(pose(), [8], executor=pool, **PLAIN)


def test_no_thread_outlives_an_interrupted_chip(tmp_path, monkeypatch):
    """Its jobs are in a step that does not ask whether to stop, for longer than the grace."""
    (table := tmp_path / "chip.csv").write_bytes(b"name,frequency,anharmonicity\na,4.6,-0.3\n")
    working = []

    def slow(jobs, settings, monitor):
        working.append(threading.current_thread())
        _thread.interrupt_main()
        time.sleep(0.5)

    monkeypatch.setattr(remote, "_GRACE_SECONDS", 0.01)
    monkeypatch.setattr(runner, "solve", slow)
    with pytest.raises(KeyboardInterrupt):
        sfq.chip(table, pose(noise=NOISE), ["X/2"], workers=1)
    [thread] = working
    assert not thread.is_alive()
