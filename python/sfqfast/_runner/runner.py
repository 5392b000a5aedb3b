"""Threads, executors, checkpoints, progress and interrupts, for any jobs."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, Generic, TypeVar

from .. import _checks as check
from .._errors import InputError
from .._search.job import Job, Jobs, Monitor, Settings, Solver
from .._search.solution import Solution
from .._search.solve import solve
from . import remote, signals
from .checkpoint import Checkpoint
from .progress import progress_bar
from .remote import Executor

T = TypeVar("T")


class _CallbackStopError(Exception):
    """Carries a callback's `StopIteration`, which generators and Rust should not see."""


class Runner(Generic[T]):
    """Runs jobs and keeps their results, which a `KeyboardInterrupt` carries to the caller too.

    `wrap` makes the public object from a job's number and its solution. The `options` are those of
    a search, of which a runner reads `workers`, `progress` and `callback`.
    """

    def __init__(self, wrap: Callable[[int, Solution], T], options: Mapping[str, Any]) -> None:
        self.results: dict[int, T] = {}
        self.failures: dict[int, str] = {}
        self._unfinished: dict[int, T] = {}
        self._wrap = wrap
        self._threads = check.workers(options.get("workers"))
        self._threads_in_task = 1 if options.get("workers") is None else self._threads
        self._progress = options.get("progress")
        self._callback = options.get("callback")

    def run(
        self,
        jobs: Sequence[Job],
        settings: Settings,
        unit: str,
        executor: Executor | None,
        checkpoint: Checkpoint | None,
        *,
        isolated: bool = False,
    ) -> list[T]:
        """The jobs' results, in order. The callback gets each as it finishes.

        Jobs that are `isolated` have a thread each, and one that fails does not end the others.
        """
        solver = self._on_executor(_solve_isolated if isolated else solve, executor)
        with self._results_on_interrupt(), ExitStack() as stack:
            show = stack.enter_context(progress_bar(self._progress, len(jobs), unit))
            if checkpoint:
                settings, resumed = stack.enter_context(checkpoint.opened(jobs, settings))
                self._keep(resumed, None)

            def deliver(outcomes: Mapping[int, Solution | str]) -> None:
                finished = self._keep(outcomes, checkpoint) if outcomes else {}
                show(len(self.results) + len(self.failures))
                if any(self._call_back(self.results[number]) for number in finished):
                    raise _CallbackStopError

            remaining = {
                number: job for number, job in enumerate(jobs) if number not in self.results
            }
            if (
                isolated
                and executor is None
                and len(remaining) >= (threads := self._threads or _cores())
            ):
                # Leaving the pool waits for its threads, which an interrupt soon stops.
                pool = stack.enter_context(ThreadPoolExecutor(threads))
                solver = partial(remote.solve, pool, 1, solver)
            with suppress(_CallbackStopError):
                solver(remaining, settings, Monitor(self._threads, deliver))
        return _in_order(self.results)

    def run_one(self, job: Job, settings: Settings, executor: Executor | None = None) -> T:
        """One job's result. The bar and the callback follow its starts or its lengths.

        An executor runs the lengths, if the job has a strategy that tries several.
        """

        def report(step: object) -> bool:
            return self._call_back(self._wrap(0, step) if isinstance(step, Solution) else step)

        def deliver(results: Mapping[int, Solution]) -> None:
            self.results |= {n: self._wrap(n, solution) for n, solution in results.items()}

        total = None if job.strategy or settings.restarts_until_max_time else settings.starts
        unit = "length" if job.strategy else "start"
        with self._results_on_interrupt(), progress_bar(self._progress, total, unit) as show:
            listener = None if self._callback is None else report
            monitor = Monitor(
                self._threads, deliver, show, listener, self._on_executor(solve, executor)
            )
            solve({0: job}, settings, monitor)
        return self.results[0]

    def _on_executor(self, solver: Solver, executor: Executor | None) -> Solver:
        if executor is None:
            return solver
        if not callable(getattr(executor, "submit", None)):
            raise check.expected("executor", "an object with a submit method", executor)
        return partial(remote.solve, executor, self._threads_in_task, solver)

    def _keep(
        self, outcomes: Mapping[int, Solution | str], checkpoint: Checkpoint | None
    ) -> dict[int, Solution]:
        """Stores each job's result or failure, and returns the solutions that are newly finished.

        A result comes twice if its first delivery was interrupted.
        """
        finished = {}
        # An interrupt's results must be in the checkpoint too.
        with signals.deferred():
            for number, outcome in outcomes.items():
                if isinstance(outcome, str):
                    self.failures[number] = outcome
                elif outcome.ending == "interrupted":
                    self._unfinished[number] = self._wrap(number, outcome)
                elif number not in self.results:
                    self.results[number] = self._wrap(number, outcome)
                    finished[number] = outcome
            if checkpoint and finished:
                checkpoint.add(finished)
        return finished

    def _call_back(self, argument: object) -> bool:
        """Whether the callback says to stop. One that has raised is not called again."""
        callback, self._callback = self._callback, None
        try:
            if callback is not None:
                callback(argument)
        except StopIteration:
            return True
        self._callback = callback
        return False

    @contextmanager
    def _results_on_interrupt(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt as interrupt:
            vars(interrupt).update(
                results=_in_order(self.results), unfinished=_in_order(self._unfinished)
            )
            raise


def _in_order(by_job: Mapping[int, T]) -> list[T]:
    return [by_job[number] for number in sorted(by_job)]


def _solve_isolated(jobs: Jobs, settings: Settings, monitor: Monitor) -> None:
    """A job that raises an error delivers its cause in place of a result."""
    for number, job in jobs.items():
        outcome: dict[int, Any] = {}
        try:
            solve({number: job}, settings, monitor._replace(deliver=outcome.update))
        except Exception as error:
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            outcome[number] = f"{kind}{error}"
        finally:
            monitor.deliver(outcome)


def _cores() -> int:
    """The number of cores that this process may use, which a batch system may limit."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
