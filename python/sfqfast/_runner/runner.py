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
from . import remote
from .checkpoint import Checkpoint
from .progress import progress_bar
from .remote import Executor

T = TypeVar("T")


class _HaltError(Exception):
    """Carries a callback's `StopIteration`, which generators and Rust should not see."""


class Runner(Generic[T]):
    """What is done stays here however a run ends, and travels on a `KeyboardInterrupt`.

    `wrap` makes what users get of a job's record. Of the `options` of a search, this takes
    `workers`, `progress` and `callback`.
    """

    def __init__(self, wrap: Callable[[int, Solution], T], options: Mapping[str, Any]) -> None:
        self.results: dict[int, T] = {}
        self.failures: dict[int, str] = {}
        self._unfinished: list[T] = []
        self._wrap, self._threads = wrap, check.workers(options.get("workers"))
        self._threads_in_task = 1 if options.get("workers") is None else self._threads
        self._progress, self._callback = options.get("progress"), options.get("callback")

    def run(
        self,
        jobs: Sequence[Job],
        settings: Settings,
        unit: str,
        executor: Executor | None,
        checkpoint: Checkpoint | None,
        *,
        apart: bool = False,
    ) -> list[T]:
        """The results, in order; the callback gets each as it finishes.

        Jobs that run `apart` have a thread each, and one that fails does not end the others.
        """
        solver = self._placed(_solve_apart if apart else solve, executor)
        with ExitStack() as stack:
            show = stack.enter_context(progress_bar(self._progress, len(jobs), unit))
            if checkpoint:
                settings, kept = stack.enter_context(checkpoint.opened(jobs, settings))
                self._keep(kept)

            def deliver(outcomes: Mapping[int, Solution | str]) -> None:
                finished = self._keep(outcomes)
                if checkpoint and finished:
                    checkpoint.add(finished)
                show(len(self.results) + len(self.failures))
                if any(self._tell(self.results[number]) for number in finished):
                    raise _HaltError

            left = {number: job for number, job in enumerate(jobs) if number not in self.results}
            if apart and executor is None and len(left) >= (threads := self._threads or _cores()):
                pool = ThreadPoolExecutor(threads)
                # An interrupt does not wait for the jobs, which end at their next tick.
                stack.callback(pool.shutdown, wait=False)
                solver = partial(remote.solve, pool, 1, solver)
            with _carrying(lambda: (self._in_order(), self._unfinished)), suppress(_HaltError):
                solver(left, settings, Monitor(self._threads, deliver))
        return self._in_order()

    def run_one(self, job: Job, settings: Settings, executor: Executor | None = None) -> T:
        """The bar and the callback follow the job's own steps, and the executor takes its parts."""

        def report(step: object) -> bool:
            return self._tell(self._wrap(0, step) if isinstance(step, Solution) else step)

        def deliver(results: Mapping[int, Solution]) -> None:
            self.results |= {n: self._wrap(n, solution) for n, solution in results.items()}

        total = None if job.strategy or settings.fill_time else settings.starts
        with progress_bar(self._progress, total, "length" if job.strategy else "start") as show:
            listener = None if self._callback is None else report
            monitor = Monitor(self._threads, deliver, show, listener, self._placed(solve, executor))
            with _carrying(lambda: (self._in_order(), [])):
                solve({0: job}, settings, monitor)
        return self.results[0]

    def _placed(self, solver: Solver, executor: Executor | None) -> Solver:
        if executor is None:
            return solver
        if not callable(getattr(executor, "submit", None)):
            raise check.expected("executor", "an object with a submit method", executor)
        return partial(remote.solve, executor, self._threads_in_task, solver)

    def _keep(self, outcomes: Mapping[int, Solution | str]) -> dict[int, Solution]:
        """Returns the jobs that are finished."""
        finished = {}
        for number, outcome in outcomes.items():
            if isinstance(outcome, str):
                self.failures[number] = outcome
            elif outcome.ending == "interrupted":
                self._unfinished.append(self._wrap(number, outcome))
            else:
                self.results[number], finished[number] = self._wrap(number, outcome), outcome
        return finished

    def _tell(self, news: object) -> bool:
        """Whether the callback says to stop. Once it has raised, it is not called again."""
        callback, self._callback = self._callback, None
        try:
            if callback is not None:
                callback(news)
        except StopIteration:
            return True
        self._callback = callback
        return False

    def _in_order(self) -> list[T]:
        return [self.results[number] for number in sorted(self.results)]


@contextmanager
def _carrying(so_far: Callable[[], tuple[list[T], list[T]]]) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as interrupt:
        results, unfinished = so_far()
        vars(interrupt).update(results=results, unfinished=unfinished)
        raise


def _solve_apart(jobs: Jobs, settings: Settings, monitor: Monitor) -> None:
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
    """Those that this process may use, as under a batch system."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
