"""Interrupts, outputs that fail or collide, and what the library leaves behind in its host."""

import contextlib
import errno
import hashlib
import io
import json
import os
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scqubits
from matplotlib import pyplot

import sfqfast as sfq
from cases import PLAIN, pose
from portable import skip_on_windows, symlink_or_skip
from sfqfast import _core
from sfqfast._cli.main import main
from sfqfast._formats import disk
from sfqfast._formats.checkpoint import CheckpointFile
from sfqfast._functions.options import settings_of
from sfqfast._runner import job_keys, old_checkpoints, remote
from sfqfast._search.job import Job
from sfqfast._simulation.goal import ZAngles

QUICK = "--target X --tip-angle pi/100 --slots 400 --method trust-region --rng 0"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextlib.contextmanager
def ctrl_c_after(seconds):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    # On Windows, `os.kill` would end the process without running its handler.
    timer = threading.Timer(seconds, signal.raise_signal, [signal.SIGINT])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)


def signal_on_first_start(monkeypatch, number):
    """Sends the signal once the engine has finished a start."""

    def optimize(jobs, options, workers, deliver, callback):
        def receive(finished, starts):
            deliver(finished, starts)
            if starts and not sent:
                sent.append(number)
                signal.raise_signal(number)

        real(jobs, options, workers, receive, callback)

    real, sent = _core.optimize, []
    monkeypatch.setattr(_core, "optimize", optimize)


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
@pytest.mark.parametrize("command", ["optimize", "shortest", "design", "sweep"])
def test_a_signal_keeps_the_best_so_far(monkeypatch, capsys, command, number, status):
    signal_on_first_start(monkeypatch, number)
    never = "--infidelity 1e-12" if command == "shortest" else ""
    with ctrl_c_after(60):
        assert (
            main(f"{command} {QUICK} --starts 1e7 {never} -o r.json --export r.csv".split())
            == status
        )
    found = sfq.load("r.json")
    result = found[0] if command == "sweep" else found
    assert (result.ending, result.success) == ("interrupted", False)
    assert result.objective == pytest.approx(result.problem(result.sequence))
    assert Path("r.csv").exists()
    assert '"verified_infidelity": null' in Path("r.json").read_text(encoding="utf-8")
    assert capsys.readouterr().out
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_an_interrupted_verification_keeps_the_result(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("sfqfast._analysis.analysed.verify", interrupted)
        assert main(f"optimize {QUICK} -o r.json".split()) == 130
    assert json.loads(Path("r.json").read_text(encoding="utf-8"))["success"] is False
    assert sfq.load("r.json").objective == sfq.optimize(pose(), **PLAIN).objective


def test_a_long_evaluation_hears_ctrl_c():
    """Without that, this would run for minutes."""
    problem = pose(slots=100, repeats=20_000, levels=40, drive=sfq.Drive(0.03, 40, 0))
    simulation = problem._simulation
    engine = simulation.scoring_engine(40, simulation.ensemble() * 2000, ZAngles())
    with ctrl_c_after(0.1), pytest.raises(KeyboardInterrupt):
        engine.figures(np.ones(100, np.int8))


def test_ctrl_c_reaches_a_thread_executor():
    with (
        ctrl_c_after(0.5),
        pytest.raises(KeyboardInterrupt) as caught,
        ThreadPoolExecutor(1) as pool,
    ):
        sfq.sweep(pose(), [400, 408], executor=pool, max_time=1e4, **PLAIN)
    assert caught.value.results == []


@pytest.mark.parametrize(
    "output",
    [
        "full.json",
        pytest.param(
            "/dev/full",
            marks=pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /dev/full"),
        ),
    ],
)
def test_one_failed_output_does_not_skip_the_others(monkeypatch, capsys, output):
    def replace_file(target, data):
        if target.name == "full.json":
            raise OSError(errno.ENOSPC, "No space left on device")
        real(target, data)

    real = disk.replace_file
    monkeypatch.setattr(disk, "replace_file", replace_file)
    assert main(f"sweep {QUICK} -o {output} --export s.csv".split()) == 2
    assert Path("s.csv").exists()
    sequence = "".join(map(str, sfq.optimize(pose(), **PLAIN).sequence))
    assert sequence in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("optimize p.toml -o p.toml", "also an input"),
        ("optimize p.toml -o link.json", "also an input"),
        (f"optimize {QUICK} --initial s.txt --export ./s.txt", "also an input"),
        ("evaluate s.txt --export s.txt", "also an input"),
        ("plot s.txt -o s.txt", "also an input"),
        (f"sweep {QUICK} --checkpoint new.log -o new.log", "checkpoint"),
        (f"optimize {QUICK} -o old.log", "is a checkpoint"),
        (f"optimize {QUICK} -o locked.json", "read-only"),
        (f"optimize {QUICK} -o both.txt --export both.txt", "two outputs"),
    ],
)
def test_outputs_that_would_lose_work_are_refused_first(monkeypatch, capsys, line, message):
    Path("p.toml").write_bytes(
        (Path(__file__).with_name("fixtures") / "problem-v1.toml").read_bytes()
    )
    if "link.json" in line:
        symlink_or_skip(Path("link.json"), "p.toml")
    Path("s.txt").write_text("0" * 400, encoding="utf-8")
    Path("locked.json").touch(0o444)
    sfq.sweep(pose(), [8], checkpoint="old.log", **PLAIN)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.delattr(_core, "optimize")
    assert main(line.split()) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    "output", ["job.log", pytest.param("/dev/stdout", marks=skip_on_windows("/dev/stdout"))]
)
def test_an_output_that_is_stdout_is_appended_to_its_log(output):
    Path("job.log").write_text("earlier work\n", encoding="utf-8")
    command = [sys.executable, "-m", "sfqfast", "optimize", *QUICK.split(), "-o", output]
    with open("job.log", "ab") as log:
        environment = os.environ | {"PYTHONIOENCODING": "ascii"}
        subprocess.run([*command, "--target", "rx(π)"], stdout=log, env=environment, check=True)
    text = Path("job.log").read_text(encoding="utf-8")
    assert (
        text.index("earlier work")
        < text.index("sfqfast-result")
        < text.index("verified infidelity")
    )


def test_a_name_may_begin_with_a_tilde(result):
    result.save("~backup.json")
    assert sfq.load("~backup.json").objective == result.objective


def test_of_two_jobs_that_create_one_checkpoint_the_second_is_refused(monkeypatch):
    def other_job_first(self, data):
        monkeypatch.undo()
        os.chdir(folder)
        sfq.sweep(pose("H"), [8], checkpoint="c.log", **PLAIN)
        self._append(data)

    folder = Path.cwd()
    monkeypatch.setattr(CheckpointFile, "_append", other_job_first)
    with pytest.raises(sfq.CheckpointError, match="another job"):
        sfq.sweep(pose(), [8], checkpoint="c.log", **PLAIN)
    fresh = []
    sfq.sweep(pose("H"), [8], checkpoint="c.log", callback=fresh.append, **PLAIN)
    assert fresh == []


def test_a_checkpoint_resumes_whatever_the_last_bits():
    def run(frequency, sign):
        operator = [[1e-17 * sign, 1, 0], [1, 0, 1.4 * sign], [0, 1.4 * sign, 0]]
        problem, fresh = pose(system=sfq.Qudit([0, frequency, 9.7], operator)), []
        sfq.sweep(problem, [8, 16], checkpoint="c.log", callback=fresh.append, **PLAIN)
        return len(fresh)

    assert (run(5, 1), run(5 + 4e-15, -1)) == (2, 0)
    with pytest.raises(sfq.CheckpointError, match="another job"):
        run(5 + 1e-7, 1)


def test_a_version_1_checkpoint_knows_a_scqubits_qubit_by_its_own_signs():
    qubit = scqubits.Transmon(EJ=15, EC=0.25, ng=0.2, ncut=30)
    energies, vectors = qubit.eigensys(evals_count=20)
    as_released = sfq.Qudit(energies, qubit.matrixelement_table("n_operator", vectors, 20))
    options = settings_of(PLAIN)
    text = old_checkpoints._exact_text(Job(pose(system=as_released)._simulation))
    job = hashlib.sha256(job_keys.options_text(options, "") + text).hexdigest()
    header = {"format": "sfqfast-checkpoint", "version": 1, "job": job, "seed": options.seed}
    Path("c.log").write_text(json.dumps(header) + "\n", encoding="utf-8")
    assert sfq.Qudit.from_scqubits(qubit) != as_released
    assert (
        len(
            sfq.sweep(
                pose(system=sfq.Qudit.from_scqubits(qubit)), [400], checkpoint="c.log", **PLAIN
            )
        )
        == 1
    )


def test_a_worker_of_another_version_is_refused(monkeypatch):
    def submit(function, chunk):
        monkeypatch.setattr(_core, "VERSION", "9.9")
        return SimpleNamespace(result=lambda: function(chunk))

    with pytest.raises(sfq.InputError, match=r"worker has sfqfast 9\.9"):
        sfq.sweep(pose(), [8], executor=SimpleNamespace(submit=submit), **PLAIN)


def test_a_cluster_without_workers_is_mentioned(monkeypatch):
    def submit(function, chunk):
        return SimpleNamespace(done=lambda: bool(asked), result=lambda: function(chunk))

    asked = []
    monkeypatch.setattr(remote, "_WORKER_CHECK_SECONDS", 0)
    cluster = SimpleNamespace(submit=submit, nthreads=lambda: asked.append(1) or {})
    with pytest.warns(sfq.SfqWarning, match="no workers"):
        assert len(sfq.sweep(pose(), [8], executor=cluster, **PLAIN)) == 1


def test_a_progress_bar_leaves_the_process_as_it_was():
    code = """
import multiprocessing, sys, threading, warnings, sfqfast as sfq
sys.stderr.isatty, filters = lambda: True, list(warnings.filters)
problem = sfq.Problem(sfq.Transmon(5, -0.25), sfq.Drive(0.03, 40), "X", slots=16)
sfq.optimize(problem, method="trust-region", progress=True)
assert threading.active_count() == 1 and warnings.filters == filters
multiprocessing.set_start_method("spawn")
"""
    assert (
        b"start"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stderr
    )


def test_any_stderr_will_do():
    closed = io.StringIO()
    closed.close()
    for stream in None, closed, SimpleNamespace(write=len):
        with contextlib.redirect_stderr(stream):
            assert sfq.optimize(pose(), progress=True, **PLAIN).success


def test_loading_in_threads_leaves_warnings_on(result):
    result.save("r.json")
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(sfq.load, ["r.json"] * 100))
    assert warnings.filters == filters


def test_a_notebook_draws_a_summary_once(monkeypatch, study):
    shown = []
    monkeypatch.setattr("sfqfast.plot.in_notebook", lambda: True)
    monkeypatch.setattr("matplotlib.get_backend", lambda: "inline")
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=shown.append))
    figure = sfq.plot.summary(study)
    assert figure.number in pyplot.get_fignums()
    figure._ipython_display_()
    assert (shown, pyplot.get_fignums()) == ([figure], [])
