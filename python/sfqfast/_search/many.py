"""Many problems, or one problem at many lengths."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from .. import _checks as check
from .._errors import InputError
from .._formats.disk import PathLike
from .._objects.problem import Problem, with_slots
from .._objects.result import Result
from .._objects.sweep import Sweep
from .._simulation.limits import MOST_PROBLEMS
from . import interrupts, local, remote
from .checkpoint import keep, kept_results, opened
from .progress import progress_bar
from .remote import Executor
from .settings import Options, Settings, check_affordable, initial_batch, settle


class _HaltError(Exception):
    """Carries a callback's `StopIteration`, which generators and Rust should not see."""


class _Listener:
    """Calls a callback until it raises. Results that were under way still arrive after that."""

    def __init__(self, callback: Callable[[Result], object] | None) -> None:
        self.callback = callback

    def tell(self, results: Iterable[Result]) -> None:
        callback, self.callback = self.callback, None
        if callback is None:
            return
        try:
            for result in results:
                callback(result)
        except StopIteration:
            raise _HaltError from None
        self.callback = callback


def optimize_many(
    problems: Iterable[Problem],
    *,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    **options: Unpack[Options],
) -> list[Result]:
    """Each problem's result, in order, equal to what `optimize` gives with the same options.

    `max_time` and `target_infidelity` apply to each problem. The `callback` gets each finished
    `Result`, and `StopIteration` returns those finished so far. After Ctrl-C, they are the
    `results` attribute of the `KeyboardInterrupt`, and `unfinished` has the best so far of the
    problems that were under way.

    Args:
        problems: what to solve.
        executor: a `concurrent.futures` executor or a Dask client to run on. `workers` then
            counts the threads within each of its tasks, and is 1 by default.
        checkpoint: a file that keeps each finished result. The same call resumes from it.
        options: as for `optimize`.
    """
    listed = [check.instance("problems", one, Problem) for one in _listed("problems", problems)]
    jobs = [local.Job(i, one, initial_batch(one, options)) for i, one in enumerate(listed)]
    return run_jobs(jobs, settle(options, jobs[0].initial), options, executor, checkpoint)


def sweep(
    problem: Problem,
    slots: Iterable[int],
    *,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    **options: Unpack[Options],
) -> Sweep:
    """The problem solved at each length in `slots`. The options are those of `optimize_many`."""
    check.instance("problem", problem, Problem)
    problems = [with_slots(problem, length) for length in _listed("slots", slots)]
    return Sweep(optimize_many(problems, executor=executor, checkpoint=checkpoint, **options))


def run_jobs(
    jobs: Sequence[local.Job],
    settings: Settings,
    options: Options,
    executor: Executor | None,
    path: PathLike | None,
) -> list[Result]:
    """The jobs are numbered from 0."""
    workers, tell = check.workers(options.get("workers")), _Listener(options.get("callback")).tell
    remote.check_executor(executor)
    for job in jobs:
        check_affordable(job.problem, settings)
    results: dict[int, Result] = {}
    unfinished: list[Result] = []
    with ExitStack() as stack:
        show = stack.enter_context(progress_bar(options.get("progress"), len(jobs), "problem"))
        checkpoint = None
        if path is not None:
            checkpoint = opened(path, jobs, settings, any_seed=options.get("rng") is None)
            stack.callback(checkpoint.close)
            settings = replace(settings, seed=checkpoint.header["seed"])
            results = kept_results(checkpoint, jobs)

        def deliver(found: list[local.Found]) -> None:
            new = {one.job: one.result(jobs[one.job].problem, settings) for one in found}
            unfinished.extend(result for result in new.values() if result.ending == "interrupted")
            new = {job: result for job, result in new.items() if result.ending != "interrupted"}
            results.update(new)
            if checkpoint and new:
                keep(checkpoint, new)
            show(len(results))
            tell(new.values())

        remaining = [job for job in jobs if job.number not in results]
        try:
            with suppress(_HaltError):
                if executor is None:
                    local.run(remaining, settings, workers, deliver)
                else:
                    threads = 1 if options.get("workers") is None else workers
                    remote.run(remaining, settings, threads, deliver, executor)
        except KeyboardInterrupt as interrupt:
            interrupts.attach(interrupt, map(results.__getitem__, sorted(results)), unfinished)
            raise
    return [results[number] for number in sorted(results)]


def _listed(name: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str) or not np.iterable(values):
        raise check.expected(name, "a list or a range", values)
    listed = list(itertools.islice(values, MOST_PROBLEMS + 1))
    if not listed:
        raise InputError(f"{name}: is empty, so there is nothing to optimize")
    if len(listed) > MOST_PROBLEMS:
        raise InputError(f"{name}: has more than the limit of {MOST_PROBLEMS:,} entries")
    return listed
