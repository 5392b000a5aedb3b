"""Ctrl-C stops the work wherever it runs, and the best so far comes back."""

import _thread
import gc
import json
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from distributed import Client, LocalCluster

import sfqfast as sfq
from cases import NOISE, PLAIN, pose
from sfqfast._runner import job_keys, remote, runner
from test_lost_work import ctrl_c_after, signal_on_first_start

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


@pytest.mark.parametrize("executor_of", [ThreadPoolExecutor, process_pool, dask_client])
def test_an_executor_stops_and_hands_over_its_best(executor_of, tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "_GRACE_SECONDS", 60)
    with executor_of(1) as executor:
        # The worker imports the package now, so that the next search begins at once.
        sfq.sweep(pose(), [8], executor=executor, **PLAIN)
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
        with ctrl_c_after(2), pytest.raises(KeyboardInterrupt) as caught:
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


class Inline:
    """An executor that runs each task within `submit`."""

    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


def test_a_task_that_runs_within_submit_stops_too(monkeypatch):
    signal_on_first_start(monkeypatch, signal.SIGINT)
    with pytest.raises(KeyboardInterrupt) as caught:
        sfq.sweep(pose(), [400, 401], executor=Inline(), **ENDLESS)
    [best] = caught.value.unfinished
    assert (caught.value.results, best.ending) == ([], "interrupted")


def test_a_programs_own_handler_decides_what_a_signal_does():
    class Signalled(Inline):
        def submit(self, function, *arguments):
            signal.raise_signal(signal.SIGINT)
            return super().submit(function, *arguments)

    heard = []
    signal.signal(signal.SIGINT, handler := lambda number, _: heard.append(number))
    [result] = sfq.sweep(pose(), [8], executor=Signalled(), **PLAIN)
    assert (result.ending, heard) == ("done", [signal.SIGINT])
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize(("presses", "steps"), [(1, ["went on"]), (2, [])])
def test_only_a_second_ctrl_c_breaks_into_submit(presses, steps):
    class Stuck:
        def submit(self, function, *arguments):
            for _ in range(presses):
                signal.raise_signal(signal.SIGINT)
            taken.append("went on")
            raise OSError("the interrupt has broken the pool")

    taken = []
    with pytest.raises(KeyboardInterrupt):
        sfq.sweep(pose(), [8], executor=Stuck(), **PLAIN)
    assert taken == steps


def interrupts_within(function, call):
    """Runs `call` again and again, with Ctrl-C at a new moment within `function` each time.

    Python looks for signals as a function begins, and after a built-in one returns. The moments are
    all those in the code that handles threads, futures and checkpoints.
    """
    names = "_runner", "checkpoint.py", "concurrent", "threading.py"
    tried = set()

    def profile(frame, event, _):
        nonlocal depth, moment
        if frame.f_code is function.__code__:
            depth += {"call": 1, "return": -1}.get(event, 0)
        file = frame.f_code.co_filename
        here = file, frame.f_code.co_name, frame.f_lasti, frame.f_back.f_code, frame.f_back.f_lasti
        is_moment = event in ("call", "c_return") and any(name in file for name in names)
        is_first = frame.f_code is function.__code__ and event == "call"
        if depth and is_moment and not is_first and here not in tried and moment is None:
            tried.add(moment := here)
            signal.raise_signal(signal.SIGINT)

    while True:
        depth, moment = 0, None
        # Python drops an interrupt that lands in a finalizer, which the collector could start.
        gc.disable()
        sys.setprofile(profile)
        try:
            call()
        except KeyboardInterrupt as interrupt:
            sys.setprofile(None)
            yield interrupt
        else:
            assert moment is None, "Ctrl-C was lost"
            assert len(tried) > 20
            return
        finally:
            sys.setprofile(None)
            gc.enable()
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("has_executor", [False, True])
def test_at_any_moment_the_results_are_those_in_the_checkpoint(has_executor, tmp_path):
    checkpoint = tmp_path / "sweep.log"
    problem = pose()

    def call():
        checkpoint.unlink(missing_ok=True)
        reported.clear()
        options = {"checkpoint": checkpoint, "callback": lambda one: reported.append(one), **PLAIN}
        sfq.sweep(problem, [8, 9], executor=Inline() if has_executor else None, **options)

    reported = []
    for interrupt in interrupts_within(remote.solve if has_executor else runner.solve, call):
        entries = checkpoint.read_text(encoding="utf-8").splitlines()[1:]
        stored = sorted(json.loads(entry[entry.index("{") :])["slots"] for entry in entries)
        assert stored == [len(result.sequence) for result in interrupt.results]
        assert len({len(result.sequence) for result in reported}) == len(reported)


def test_at_any_moment_a_chip_leaves_no_thread_and_no_file(tmp_path, monkeypatch):
    (table := tmp_path / "chip.csv").write_bytes(b"name,frequency,anharmonicity\na,4.6,-0.3\n")
    problem = pose(slots=8)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    before = set(threading.enumerate())
    for interrupt in interrupts_within(
        remote.solve, lambda: sfq.chip(table, problem, ["X/2"], workers=1, **PLAIN)
    ):
        assert not [one for one in set(threading.enumerate()) - before if "Pool" in one.name]
        assert list(tmp_path.iterdir()) == [table]
        assert isinstance(interrupt.chip, sfq.Chip)


def test_an_interrupt_while_a_checkpoint_opens_has_no_results(tmp_path, monkeypatch):
    monkeypatch.setattr(job_keys, "key_of", lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt) as caught:
        sfq.sweep(pose(), [8], checkpoint=tmp_path / "sweep.log", **PLAIN)
    assert (caught.value.results, caught.value.unfinished) == ([], [])
