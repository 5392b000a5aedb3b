"""Runs problems on an executor: threads, processes or a Dask cluster."""

import math
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, Protocol

from .. import _checks as check
from .. import _core
from .._errors import InputError, SfqWarning, warn
from .._objects.problem import simulation_of
from . import local
from .local import Deliver, Found, Job
from .settings import Settings

# A chunk should outlast the cost of sending it, yet not hold much unsaved work.
_LEAST_SECONDS, _MOST_SECONDS = 0.02, 0.5
_CHUNKS_WANTED = 256
_POLL_SECONDS, _GRACE_SECONDS, _PATIENT_SECONDS = 0.01, 0.5, 5.0


class Executor(Protocol):
    """Anything whose `submit` returns an object with `result()`."""

    def submit(self, function: Any, /, *arguments: Any) -> Any: ...


def check_executor(executor: Executor | None) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise check.expected("executor", "an object with a submit method", executor)


Task = Callable[..., list[Any]]
"""Takes its arguments, then a function that says whether the caller has lost interest."""


class _Chunk:
    """A task and its arguments. Opaque, since Dask would search lists and dataclasses for tasks."""

    def __init__(self, work: tuple[Task, tuple[Any, ...]], stop: threading.Event) -> None:
        self.version, self.work, self.stop = _core.VERSION, pickle.dumps(work), stop
        # Dask takes equal tasks for one, so that cancelling one sweep's would cancel another's.
        self.token = uuid.uuid4()

    def __getstate__(self) -> dict[str, object]:
        """An event reaches only the threads of this process."""
        return vars(self) | {"stop": None}


class _StoppedError(Exception):
    """The caller no longer wants the chunk."""


def _run_chunk(chunk: _Chunk) -> Any:
    if chunk.version != _core.VERSION:
        raise _other_version(chunk.version, _core.VERSION)
    task, arguments = pickle.loads(chunk.work)
    return task(*arguments, lambda: chunk.stop is not None and chunk.stop.is_set())


def _solve(
    jobs: list[Job], settings: Settings, workers: int, is_stopped: Callable[[], bool]
) -> list[Found]:
    found: list[Found] = []

    def deliver(new: list[Found]) -> None:
        found.extend(new)
        if is_stopped():
            raise _StoppedError

    with suppress(_StoppedError):
        local.run(jobs, settings, workers, deliver)
    return found


def _other_version(ours: str, theirs: str) -> InputError:
    return InputError(
        f"executor: a worker has sfqfast {theirs}, and this process has {ours}; "
        "install the same version on both"
    )


def run(
    jobs: Sequence[Job], settings: Settings, workers: int, deliver: Deliver, executor: Executor
) -> None:
    """As `local.run`."""
    arguments = ((chunk, settings, workers) for chunk in _chunks(jobs, settings))
    distribute(_solve, arguments, deliver, executor)


def distribute(
    task: Task,
    arguments: Iterable[tuple[Any, ...]],
    deliver: Callable[[list[Any]], None],
    executor: Executor,
) -> None:
    """Runs the task on each of the arguments, and delivers its outcomes on this thread.

    Futures need only `result()`; `done()` and `cancel()` are used if there.
    """
    pending: list[Any] = []
    stop, look_for_workers_at = threading.Event(), time.monotonic() + _PATIENT_SECONDS
    try:
        for given in arguments:
            pending.append(executor.submit(_run_chunk, _Chunk((task, given), stop)))
        while pending:
            for future in [one for one in pending if not hasattr(one, "done") or one.done()]:
                deliver(_outcome(future))
                pending.remove(future)
            if time.monotonic() > look_for_workers_at:
                look_for_workers_at += math.inf if _lacks_workers(executor) else _PATIENT_SECONDS
            if pending:
                time.sleep(_POLL_SECONDS)
    except KeyboardInterrupt:
        _gather_after_interrupt(pending, stop, deliver)
        raise
    finally:
        stop.set()
        for future in pending:
            if hasattr(future, "cancel"):
                future.cancel()


def _outcome(future: Any) -> list[Any]:
    try:
        found: list[Any] = future.result()
    except AttributeError as error:
        # The first release has no check of its own, and fails in looking for this.
        if "'_Chunk' object has no attribute 'jobs'" in str(error):
            raise _other_version(_core.VERSION, "0.1.0") from error
        raise
    return found


def _lacks_workers(executor: Any) -> bool:
    """Warns if a Dask cluster has none. It may yet get some, so the search waits on."""
    if is_lacking := hasattr(executor, "nthreads") and not executor.nthreads():
        warn("executor: the cluster has no workers; waiting for one to join", SfqWarning)
    return is_lacking


def _gather_after_interrupt(
    pending: list[Any], stop: threading.Event, deliver: Callable[[list[Any]], None]
) -> None:
    """Threads of this process stop at once, and hand over their best so far."""
    stop.set()
    running = [one for one in pending if isinstance(one, Future) and not one.cancel()]
    for future in wait(running, timeout=_GRACE_SECONDS).done:
        if future.exception() is None:
            deliver(future.result())


def _chunks(jobs: Sequence[Job], settings: Settings) -> Iterator[list[Job]]:
    """Longest first, so that no worker is left with a long one at the end."""
    timed = sorted(((_seconds(job, settings), job) for job in jobs), key=lambda pair: -pair[0])
    total = sum(seconds for seconds, _ in timed)
    enough = min(max(total / _CHUNKS_WANTED, _LEAST_SECONDS), _MOST_SECONDS)
    chunk, filled = [], 0.0
    for seconds, job in timed:
        chunk.append(job)
        if (filled := filled + seconds) >= enough:
            yield chunk
            chunk, filled = [], 0.0
    if chunk:
        yield chunk


def _seconds(job: Job, settings: Settings) -> float:
    """A rough guess at a job's time on one core."""
    if settings.refine or settings.fill_time:
        return _MOST_SECONDS + 1e-4 * job.problem.slots
    simulation = simulation_of(job.problem)
    size = simulation.states**2 * simulation.essential * len(simulation.members())
    return 5e-9 * settings.starts * simulation.played_slots * size
