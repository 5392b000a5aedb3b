"""Runs jobs on an executor: threads, processes or a Dask cluster."""

import math
import pickle
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any, Protocol

from .. import _core
from .._errors import InputError, SfqWarning, warn
from .._search.job import Job, Jobs, Monitor, Settings, Solver
from .._search.solution import Solution
from .._search.solve import estimated_seconds
from . import signals, stopping

# A chunk of jobs should take at least this many seconds, to outlast the cost of sending it.
_MIN_CHUNK_SECONDS = 0.02
# A chunk should take at most this many, so that it holds little unsaved work.
_MAX_CHUNK_SECONDS = 0.5
# Within those limits, the jobs are split into this many chunks.
_CHUNKS_WANTED = 256
# The caller looks at its futures once in this many seconds.
_POLL_SECONDS = 0.01
# After an interrupt, running chunks have this many seconds to hand over their best so far.
_GRACE_SECONDS = 3.0
# A Dask cluster is checked for workers once in this many seconds.
_WORKER_CHECK_SECONDS = 5.0

_ChunkOutcome = tuple[dict[int, Solution], bool]
"""A chunk's solutions by job, and whether it was interrupted."""


class Executor(Protocol):
    """Anything whose `submit` returns an object with `result()`."""

    def submit(self, function: Any, /, *arguments: Any) -> Any: ...


class _Chunk:
    """Some jobs and their solver, pickled: Dask would search lists and dataclasses for tasks."""

    def __init__(self, work: tuple[Solver, Jobs, Settings, int], stop_token: str) -> None:
        # A worker of any release reads the version first, so it keeps this name.
        self.version = _core.VERSION
        self.work = pickle.dumps(work)
        self.stop_token = stop_token
        # Dask takes equal tasks for one, so that cancelling one sweep's would cancel another's.
        self.identity = uuid.uuid4()


def _run_chunk(chunk: _Chunk) -> _ChunkOutcome:
    def stop_if_requested(count: int) -> None:
        if stopping.is_requested(chunk.stop_token):
            raise KeyboardInterrupt

    if chunk.version != _core.VERSION:
        raise _other_version(chunk.version, _core.VERSION)
    solutions: dict[int, Solution] = {}
    try:
        stop_if_requested(0)
        solver, jobs, settings, threads = pickle.loads(chunk.work)
        solver(jobs, settings, Monitor(threads, solutions.update, stop_if_requested))
    except KeyboardInterrupt:
        # This is the caller's request, or a terminal's Ctrl-C, which reaches a pool's workers too.
        return solutions, True
    return solutions, False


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
    stop_token = stopping.new_token()
    next_worker_check = time.monotonic() + _WORKER_CHECK_SECONDS
    try:
        for chunk in _chunks(jobs, settings):
            task = _Chunk((solver, chunk, settings, threads), stop_token)
            # An interrupt within `submit` would lose the future, and any thread that it started.
            # An executor may run the task right there, so the task hears of one at once.
            with signals.deferred(partial(stopping.request_here, stop_token)):
                pending.append(executor.submit(_run_chunk, task))
        while pending:
            for future in _ready(pending):
                solutions, was_interrupted = _outcome(future)
                monitor.deliver(solutions)
                pending.remove(future)
                if was_interrupted:
                    raise KeyboardInterrupt
            if time.monotonic() > next_worker_check:
                next_worker_check += math.inf if _lacks_workers(executor) else _WORKER_CHECK_SECONDS
            if pending:
                time.sleep(_POLL_SECONDS)
    except BaseException as error:
        try:
            stopping.request(stop_token, executor, pending)
            if isinstance(error, KeyboardInterrupt):
                for solutions in _gathered_after_stop(pending):
                    monitor.deliver(solutions)
        finally:
            for future in pending:
                if hasattr(future, "cancel"):
                    future.cancel()
        raise


def _ready(pending: list[Any]) -> list[Any]:
    """The futures that are done, and those that cannot say."""
    # An interrupt within `done` could leave the future locked, and its worker waiting for ever.
    with signals.deferred():
        return [future for future in pending if not hasattr(future, "done") or future.done()]


def _outcome(future: Any) -> _ChunkOutcome:
    try:
        outcome: _ChunkOutcome = future.result()
    except ModuleNotFoundError as error:
        # Earlier releases fail in looking for this module, before they can check.
        if __name__.startswith(f"{error.name}.") and error.name != "sfqfast":
            raise _other_version(_core.VERSION, "0.2.0 or older") from error
        raise
    return outcome


def _lacks_workers(executor: Any) -> bool:
    """Whether a Dask cluster has no workers. It may yet get some, so this only warns."""
    if is_lacking := hasattr(executor, "nthreads") and not executor.nthreads():
        warn("executor: the cluster has no workers; waiting for one to join", SfqWarning)
    return is_lacking


def _gathered_after_stop(pending: list[Any]) -> Iterator[dict[int, Solution]]:
    """What the chunks hand over once they are told to stop: finished jobs, and the best so far."""
    # Only a standard future refuses to be cancelled while it runs. Dask would drop its result.
    waiting = [
        future
        for future in pending
        if hasattr(future, "done") and not (isinstance(future, Future) and future.cancel())
    ]
    deadline = time.monotonic() + _GRACE_SECONDS
    while waiting and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
        for future in _ready(waiting):
            waiting.remove(future)
            try:
                solutions, _ = future.result()
            except Exception:
                # The interrupt may have broken the pool, and the other chunks still count.
                continue
            yield solutions


def _chunks(jobs: Jobs, settings: Settings) -> Iterator[Jobs]:
    """The jobs in groups, longest first, so that no worker is left with a long one at the end."""
    times = {number: estimated_seconds(job, settings) for number, job in jobs.items()}
    even_split = sum(times.values()) / _CHUNKS_WANTED
    wanted_time = min(max(even_split, _MIN_CHUNK_SECONDS), _MAX_CHUNK_SECONDS)
    chunk, chunk_time = dict[int, Job](), 0.0
    for number in sorted(times, key=lambda number: -times[number]):
        chunk[number] = jobs[number]
        chunk_time += times[number]
        if chunk_time >= wanted_time:
            yield chunk
            chunk, chunk_time = {}, 0.0
    if chunk:
        yield chunk
