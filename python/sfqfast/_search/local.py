"""Runs problems on this process's threads."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from .. import _core
from .._checks import Reals, Symbols
from .._objects.problem import Problem, evaluation_fields, simulation_of, verification_of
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
    ending: str
    elapsed: float

    @property
    def infidelity(self) -> float:
        return self.report[0][0]

    def result(self, problem: Problem, settings: Settings) -> Result:
        goal = simulation_of(problem).goal
        scored = from_report(goal, self.sequence.reshape(problem.shape), self.report)
        return Result(
            **evaluation_fields(problem, scored),
            method=settings.method,
            target_infidelity=settings.target_infidelity,
            elapsed=self.elapsed,
            ending=self.ending,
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
    near_misses: list[tuple[Job, Found, float]] = []

    def solve(
        group: list[Job], settings: Settings, take: Callable[[Job, Found], list[Found]]
    ) -> None:
        def receive(finished: list[Any], starts: int) -> None:
            pairs = ((group[index], Found(group[index].number, *rest)) for index, *rest in finished)
            deliver([kept for job, found in pairs for kept in take(job, found)])
            if count_starts:
                count_starts(starts)

        # Engines are built afresh, so that a result's problem does not keep their tables alive.
        posed = [(simulation_of(job.problem).new_engine(), job.initial) for job in group]
        _core.optimize(posed, settings, workers, receive, callback)

    def hold_back_near_miss(job: Job, found: Found) -> list[Found]:
        if (stricter := _stricter_target(job, found, settings)) is None:
            return [found]
        near_misses.append((job, found, stricter))
        return []

    for group in _groups(jobs):
        solve(group, settings, hold_back_near_miss)
        while near_misses:
            job, found, stricter = near_misses.pop()
            again = replace(settings, target_infidelity=stricter)
            solve([job], again, partial(_better, found))


def _better(old: Found, job: Job, new: Found) -> list[Found]:
    return [min(new, old, key=lambda found: found.infidelity)]


def _stricter_target(job: Job, found: Found, settings: Settings) -> float | None:
    """What to aim at instead, if a search met its target but verification just misses it."""
    target, infidelity = settings.target_infidelity, found.infidelity
    is_repeatable = found.ending == "done" and settings.max_time is None and not settings.gives_up
    if target is None or not is_repeatable or not target / 2 < infidelity <= target:
        return None
    verified = verification_of(found.result(job.problem, settings)).infidelity
    return (
        target - 2 * (verified - infidelity)
        if target < verified < infidelity + target / 3
        else None
    )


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
