"""Runs jobs on an executor: threads, processes or a Dask cluster."""

import math
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, Protocol

from .. import _core
from .._errors import InputError, SfqWarning, warn
from .._search.job import Job, Jobs, Monitor, Settings, Solver
from .._search.solution import Solution
from .._search.solve import seconds

# A chunk should outlast the cost of sending it, yet not hold much unsaved work.
_MIN_SECONDS, _MAX_SECONDS = 0.02, 0.5
_CHUNKS_WANTED = 256
_POLL_SECONDS, _GRACE_SECONDS, _PATIENT_SECONDS = 0.01, 0.5, 5.0


class Executor(Protocol):
    """Anything whose `submit` returns an object with `result()`."""

    def submit(self, function: Any, /, *arguments: Any) -> Any: ...


class _Chunk:
    """Jobs and their solver. Opaque, since Dask would search lists and dataclasses for tasks."""

    def __init__(self, work: tuple[Solver, Jobs, Settings, int], stop: threading.Event) -> None:
        self.version, self.work, self.stop = _core.VERSION, pickle.dumps(work), stop
        # Dask takes equal tasks for one, so that cancelling one sweep's would cancel another's.
        self.token = uuid.uuid4()

    def __getstate__(self) -> dict[str, object]:
        """An event reaches only the threads of this process."""
        return vars(self) | {"stop": None}


class _Stopped(KeyboardInterrupt):
    """The caller no longer wants the chunk."""


def _run_chunk(chunk: _Chunk) -> dict[int, Solution]:
    def tick(count: int) -> None:
        if chunk.stop is not None and chunk.stop.is_set():
            raise _Stopped

    if chunk.version != _core.VERSION:
        raise _other_version(chunk.version, _core.VERSION)
    solver, jobs, settings, threads = pickle.loads(chunk.work)
    results: dict[int, Solution] = {}
    with suppress(_Stopped):
        solver(jobs, settings, Monitor(threads, results.update, tick))
    return results


def _other_version(ours: str, theirs: str) -> InputError:
    return InputError(
        f"executor: a worker has sfqfast {theirs}, and this process has {ours}; "
        "install the same version on both"
    )


def solve(
    executor: Executor,
    threads: int,
    solver: Solver,
    jobs: Jobs,
    settings: Settings,
    monitor: Monitor,
) -> None:
    """Runs `solver` on chunks of the jobs, and delivers its results on this thread.

    Futures need only `result()`; `done()` and `cancel()` are used if there.
    """
    pending: list[Any] = []
    stop, look_for_workers_at = threading.Event(), time.monotonic() + _PATIENT_SECONDS
    try:
        for chunk in _chunks(jobs, settings):
            work = solver, chunk, settings, threads
            pending.append(executor.submit(_run_chunk, _Chunk(work, stop)))
        while pending:
            for future in [one for one in pending if not hasattr(one, "done") or one.done()]:
                monitor.deliver(_outcome(future))
                pending.remove(future)
            if time.monotonic() > look_for_workers_at:
                look_for_workers_at += math.inf if _lacks_workers(executor) else _PATIENT_SECONDS
            if pending:
                time.sleep(_POLL_SECONDS)
    except KeyboardInterrupt:
        _gather_after_interrupt(pending, stop, monitor.deliver)
        raise
    finally:
        stop.set()
        for future in pending:
            if hasattr(future, "cancel"):
                future.cancel()


def _outcome(future: Any) -> Any:
    try:
        return future.result()
    except ModuleNotFoundError as error:
        # Earlier releases fail in looking for this module, before they can check.
        if __name__.startswith(f"{error.name}.") and error.name != "sfqfast":
            raise _other_version(_core.VERSION, "0.2.0 or older") from error
        raise


def _lacks_workers(executor: Any) -> bool:
    """Warns if a Dask cluster has none. It may yet get some, so the search waits on."""
    if is_lacking := hasattr(executor, "nthreads") and not executor.nthreads():
        warn("executor: the cluster has no workers; waiting for one to join", SfqWarning)
    return is_lacking


def _gather_after_interrupt(
    pending: list[Any], stop: threading.Event, deliver: Callable[[Any], None]
) -> None:
    """Threads of this process stop at once, and hand over their best so far."""
    stop.set()
    running = [one for one in pending if isinstance(one, Future) and not one.cancel()]
    for future in wait(running, timeout=_GRACE_SECONDS).done:
        if future.exception() is None:
            deliver(future.result())


def _chunks(jobs: Jobs, settings: Settings) -> Iterator[Jobs]:
    """Longest first, so that no worker is left with a long one at the end."""
    times = {number: seconds(job, settings) for number, job in jobs.items()}
    enough = min(max(sum(times.values()) / _CHUNKS_WANTED, _MIN_SECONDS), _MAX_SECONDS)
    chunk, filled = dict[int, Job](), 0.0
    for number in sorted(times, key=lambda number: -times[number]):
        chunk[number] = jobs[number]
        if (filled := filled + times[number]) >= enough:
            yield chunk
            chunk, filled = {}, 0.0
    if chunk:
        yield chunk
