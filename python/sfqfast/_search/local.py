"""Runs problems on this process's threads."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from .. import _core
from .._checks import Reals, Symbols
from .._problem import engines
from .._problem.problem import Problem
from .._results.result import Result
from .settings import Settings

# Tables take up to a few megabytes for each device, so only this many are in use at a time.
_DEVICES_AT_ONCE = 16


class Found(NamedTuple):
    """A result without its problem, as the engine gives it and as it travels between processes."""

    job: int
    sequence: Symbols
    figures: tuple[float, float, float, float, float, Sequence[float]]
    history: Reals
    starts: Reals
    timed_out: bool
    halted: bool
    elapsed: float

    def result(self, problem: Problem, settings: Settings) -> Result:
        ending = "callback" if self.halted else "time" if self.timed_out else "done"
        return Result(
            problem,
            self.sequence.reshape(problem.shape),
            *self.figures[:5],
            tuple(self.figures[5]),
            settings.method,
            settings.target_infidelity,
            self.elapsed,
            ending,
            self.history,
            self.starts,
        )


class Job(NamedTuple):
    number: int
    problem: Problem
    initial: Symbols | None


Deliver = Callable[[list[Found]], None]


def run(
    jobs: Sequence[Job],
    settings: Settings,
    workers: int,
    deliver: Deliver,
    count_starts: Callable[[int], None] | None = None,
    callback: Callable[..., bool] | None = None,
) -> None:
    """Calls `deliver` on this thread with results as they finish, in any order."""
    for group in _groups(jobs):

        def receive(finished: list[Any], starts: int, group: list[Job] = group) -> None:
            deliver([Found(group[index].number, *rest) for index, *rest in finished])
            if count_starts:
                count_starts(starts)

        # Engines are built afresh, so that a result's problem does not keep their tables alive.
        posed = [(engines.build(job.problem), job.initial) for job in group]
        _core.optimize(posed, settings, workers, receive, callback)


def _groups(jobs: Sequence[Job]) -> Iterator[list[Job]]:
    group: list[Job] = []
    devices = set()
    for job in jobs:
        devices.add(device := (job.problem._device, job.problem.guard_weights, job.problem.spread))
        if len(devices) > _DEVICES_AT_ONCE:
            yield group
            group, devices = [], {device}
        group.append(job)
    if group:
        yield group
