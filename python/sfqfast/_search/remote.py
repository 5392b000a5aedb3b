"""Runs problems on an executor: threads, processes or a Dask cluster."""

import time
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from .._objects.problem import simulation_of
from . import local
from .local import Deliver, Found, Job
from .settings import Settings

# A chunk should outlast the cost of sending it, yet not hold much unsaved work.
_LEAST_SECONDS, _MOST_SECONDS = 0.02, 0.5
_CHUNKS_WANTED = 256
_POLL_SECONDS = 0.01


class Executor(Protocol):
    """Anything whose `submit` returns an object with `result()`."""

    def submit(self, function: Any, /, *arguments: Any) -> Any: ...


class _Chunk:
    """Opaque, since Dask would search lists and dataclasses for tasks."""

    def __init__(self, jobs: list[Job], settings: Settings, workers: int) -> None:
        self.jobs, self.settings, self.workers = jobs, settings, workers


def _run_chunk(chunk: _Chunk) -> list[Found]:
    found: list[Found] = []
    local.run(chunk.jobs, chunk.settings, chunk.workers, found.extend)
    return found


def run(
    jobs: Sequence[Job], settings: Settings, workers: int, deliver: Deliver, executor: Executor
) -> None:
    """As `local.run`. Futures need only `result()`; `done()` and `cancel()` are used if there."""
    pending: dict[int, Any] = {}
    try:
        for number, chunk in enumerate(_chunks(jobs, settings)):
            pending[number] = executor.submit(_run_chunk, _Chunk(chunk, settings, workers))
        while pending:
            for number, future in list(pending.items()):
                if not hasattr(future, "done") or future.done():
                    deliver(future.result())
                    del pending[number]
            if pending:
                time.sleep(_POLL_SECONDS)
    finally:
        for future in pending.values():
            if hasattr(future, "cancel"):
                future.cancel()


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
