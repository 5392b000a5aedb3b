"""Executors, checkpoints, interruptions and progress bars."""

import functools
import multiprocessing
import os
import select
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from distributed import Client, LocalCluster

import sfqfast as sfq
from cases import PLAIN, pose
from portable import IS_WINDOWS, skip_on_windows
from sfqfast._cli.main import main

LENGTHS = range(200, 1400, 4)
SWEEP = f"sfq.sweep(problem, {LENGTHS}, **{PLAIN}, workers=1, checkpoint='sweep.log'"
SHORT_SWEEP = "sfq.sweep(problem, [8, 16], method='trust-region', progress=True)"
# Windows has no SIGKILL, but there `os.kill` with SIGTERM ends a process just as abruptly.
KILL = signal.SIGTERM if IS_WINDOWS else signal.SIGKILL


@pytest.fixture(scope="module")
def wanted():
    return outcomes(sfq.sweep(pose(), LENGTHS, **PLAIN))


def outcomes(sweep):
    return [
        (r.sequence.tolist(), r.objective, r.history.tolist(), r.starts.tolist()) for r in sweep
    ]


def launch(code, folder, **options):
    prelude = "import sfqfast as sfq, os, signal\n"
    prelude += (
        "problem = sfq.Problem(sfq.Transmon(5, -0.25), sfq.Drive('pi/100', 40), 'X', slots=400)\n"
    )
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.Popen(
        [sys.executable, "-c", prelude + code], cwd=folder, encoding="locale", **streams
    )


def resumed(path):
    """The outcomes, and how many had to be found again."""
    fresh = []
    return outcomes(
        sfq.sweep(pose(), LENGTHS, checkpoint=path, callback=fresh.append, **PLAIN)
    ), len(fresh)


class BareExecutor:
    submitted = 0

    def submit(self, function, *arguments):
        self.submitted += 1
        return SimpleNamespace(result=lambda: function(*arguments))


def test_an_executor_needs_only_submit_and_result(wanted):
    executor = BareExecutor()
    assert outcomes(sfq.sweep(pose(), LENGTHS, executor=executor, **PLAIN)) == wanted
    assert 4 < executor.submitted < len(LENGTHS) / 2


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("kind", ["thread", "fork", "spawn"])
def test_pools_give_the_local_results_after_threads_were_used(wanted, kind):
    if kind == "fork" and sys.platform in ("win32", "darwin"):
        pytest.skip("Windows has no fork, and Python's docs call it unsafe on macOS")
    pool = (
        ThreadPoolExecutor(2)
        if kind == "thread"
        else ProcessPoolExecutor(2, multiprocessing.get_context(kind))
    )
    with pool:
        assert outcomes(sfq.sweep(pose(), LENGTHS, executor=pool, workers=2, **PLAIN)) == wanted


def test_dask_survives_a_killed_worker(wanted, tmp_path):
    layout = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**layout) as cluster, Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(result):
            if victims:
                os.kill(victims.pop(), KILL)

        assert (
            outcomes(sfq.sweep(pose(), LENGTHS, executor=client, callback=kill_one, **PLAIN))
            == wanted
        )
        assert not victims
        with ThreadPoolExecutor(2) as threads:
            twin = functools.partial(sfq.sweep, pose(), LENGTHS[:100], executor=client, **PLAIN)
            whole, _ = threads.submit(twin), threads.submit(twin, callback=lambda _: next(iter(())))
            assert outcomes(whole.result()) == wanted[:100]
        flags = (
            "sweep --target X --tip-angle pi/100 --slots 200:236:4 --method trust-region --rng 0"
        )
        assert (
            main(
                [
                    *flags.split(),
                    "--scheduler",
                    cluster.scheduler_address,
                    "-o",
                    str(tmp_path / "s.json"),
                ]
            )
            == 0
        )
    assert outcomes(sfq.load(tmp_path / "s.json")) == wanted[:10]


def test_a_checkpoint_resumes_after_kill_9(wanted, tmp_path):
    child = launch(f"{SWEEP}, callback=lambda _: os.kill(os.getpid(), {KILL.value}))", tmp_path)
    child.communicate(timeout=60)
    assert child.returncode == (KILL if IS_WINDOWS else -KILL)
    found, fresh = resumed(tmp_path / "sweep.log")
    assert found == wanted
    assert 0 < fresh < len(LENGTHS)
    assert resumed(tmp_path / "sweep.log") == (wanted, 0)


@skip_on_windows("RLIMIT_FSIZE")
def test_a_checkpoint_resumes_after_a_full_disk(wanted, tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))\n"
    assert "a rerun resumes" in launch(limit + SWEEP + ")", tmp_path).communicate(timeout=60)[1]
    found, fresh = resumed(tmp_path / "sweep.log")
    assert found == wanted
    assert 0 < fresh < len(LENGTHS)


def test_torn_and_damaged_records_are_found_again(wanted, tmp_path):
    resumed(path := tmp_path / "sweep.log")
    path.write_bytes(path.read_bytes()[:-40].replace(b'"sequence": "0', b'"sequence": "1', 1))
    assert resumed(path) == (wanted, 2)
    assert resumed(path) == (wanted, 0)


@pytest.mark.parametrize(
    ("call", "is_kept"),
    [
        ("sfq.sweep(problem, [400] * 10**4, starts=1, callback=ready, checkpoint='c')", True),
        ("sfq.optimize(problem.replace(slots=10**5), starts=10**4, callback=ready)", False),
    ],
)
def test_ctrl_c_keeps_what_is_done(tmp_path, call, is_kept):
    code = f"""
import functools, threading
@functools.cache
def announce():
    print("ready", flush=True)
    if {IS_WINDOWS}:
        threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
ready = lambda _: announce()
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    {call}
except KeyboardInterrupt as interrupt:
    print(len(getattr(interrupt, "results", [])))
"""
    child = launch(code, tmp_path)
    assert child.stdout.readline() == "ready\n"
    # Windows cannot send SIGINT to another process, so there the child raises it.
    if not IS_WINDOWS:
        time.sleep(0.2)
        child.send_signal(signal.SIGINT)
    kept = int(child.communicate(timeout=60)[0])
    assert 0 < kept < 10**4
    if is_kept:
        assert len((tmp_path / "c").read_text(encoding="utf-8").splitlines()) == kept + 1


def test_progress_does_not_show_in_a_pipe(tmp_path):
    assert launch(SHORT_SWEEP, tmp_path).communicate(timeout=60) == ("", "")


@skip_on_windows("pty module")
def test_progress_shows_on_a_terminal(tmp_path):
    import pty
    import termios

    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    launch(SHORT_SWEEP, tmp_path, stderr=terminal).communicate(timeout=60)
    # Closing the terminal first may discard what has not been read.
    assert select.select([screen], [], [], 10)[0]
    assert b"0/2" in os.read(screen, 1000)
    os.close(terminal)
    os.close(screen)


def test_progress_shows_in_a_notebook(monkeypatch, capsys):
    shell = SimpleNamespace(kernel=object(), config={})
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    sfq.sweep(pose(), [8, 16], progress=True, **PLAIN)
    assert "0/2" in capsys.readouterr().err
