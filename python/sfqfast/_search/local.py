"""Runs problems on this process's threads."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from .. import _core
from .._checks import Reals, Symbols
from .._objects.problem import Problem, evaluation_fields, simulation_of
from .._objects.result import Result
from .._simulation.figures import Report, from_report
from .settings import Settings

# Tables take up to a few megabytes for each device, so only this many are in use at a time.
_DEVICES_AT_ONCE = 16


class Found(NamedTuple):
    """A result without its problem, as the engine gives it and as it travels between processes."""

    job: int
    sequence: Symbols
    report: Report
    history: Reals
    starts: Reals
    timed_out: bool
    halted: bool
    elapsed: float

    def result(self, problem: Problem, settings: Settings) -> Result:
        ending = "callback" if self.halted else "time" if self.timed_out else "done"
        goal = simulation_of(problem).goal
        scored = from_report(goal, self.sequence.reshape(problem.shape), self.report)
        return Result(
            **evaluation_fields(problem, scored),
            method=settings.method,
            target_infidelity=settings.target_infidelity,
            elapsed=self.elapsed,
            ending=ending,
            _history=self.history,
            _starts=self.starts,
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
        posed = [(simulation_of(job.problem).new_engine(), job.initial) for job in group]
        _core.optimize(posed, settings, workers, receive, callback)


def _groups(jobs: Sequence[Job]) -> Iterator[list[Job]]:
    group: list[Job] = []
    devices = set()
    for job in jobs:
        simulation = simulation_of(job.problem)
        device = simulation.device, simulation.guard_weights, simulation.spread
        devices.add(device)
        if len(devices) > _DEVICES_AT_ONCE:
            yield group
            group, devices = [], {device}
        group.append(job)
    if group:
        yield group
