"""Searches for several gates: those of one device, or of all the qubits of a chip."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._analysis.composition import is_free_z
from .._errors import InputError, already_warned
from .._formats.disk import PathLike
from .._formats.program import Program
from .._objects.gate_set import GateSet, names_in
from .._objects.problem import Problem, budget_of, simulation_of
from .._objects.result import Result, amended, without_search
from . import interrupts, remote
from .checkpoint import keep, kept_results, opened
from .compact import compact
from .design import design
from .local import Job
from .optimize import optimize
from .progress import progress_bar
from .remote import Executor
from .settings import Options, check_affordable, settle

Gates = Iterable[str] | Mapping[str, str | ArrayLike]
Outcome = tuple[int, Result | str]
"""A problem's number, and its result or why it has none."""


def gate_set(
    problem: Problem,
    gates: Gates,
    *,
    bits: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    **options: Unpack[Options],
) -> GateSet:
    """Each of the `gates` in place of the problem's target.

    A gate is found by `compact` if `bits` is given, by `design` if the problem has noise, and
    otherwise by `optimize` at the problem's length. In a frame with a free Z, a Z rotation of one
    qubit needs no search: it is one empty slot. After Ctrl-C, the finished gates are the `results`
    attribute of the `KeyboardInterrupt`.

    Args:
        problem: the device, the frame and the longest gate.
        gates: names (see `gate`), or targets by names of your own.
        bits: the most that each gate's program may take.
        executor: as for `optimize_many`.
        checkpoint: a file that keeps each finished gate. The same call resumes from it.
        options: for each gate's search; all but `initial` and `callback`.
    """
    posed = gate_problems(check.instance("problem", problem, Problem), targets_of(gates))
    search = GateSearch(list(posed.values()), bits, options)
    search.run(executor, checkpoint, side_by_side=False)
    for number, cause in search.failures.items():
        raise InputError(f"gates: the search for {list(posed)[number]!r} failed: {cause}")
    return GateSet({name: search.results[number] for number, name in enumerate(posed)})


def targets_of(gates: Gates) -> dict[str, str | ArrayLike]:
    names = names_in("gates", gates)
    if not names:
        raise InputError("gates: is empty, so there is nothing to find")
    if twice := [name for place, name in enumerate(names) if name in names[:place]]:
        raise InputError(f"gates: {twice[0]!r} is given twice")
    return {name: gates[name] if isinstance(gates, Mapping) else name for name in names}


def gate_problems(problem: Problem, targets: Mapping[str, str | ArrayLike]) -> dict[str, Problem]:
    posed = {}
    for name, target in targets.items():
        try:
            with already_warned():
                posed[name] = problem.replace(target=target)
        except InputError as error:
            raise InputError(f"gates: {name!r} cannot be the {error}") from error
        if posed[name].target.ndim != 2:
            raise InputError(f"gates: {name!r} is a state, and no gate")
    return posed


class GateSearch:
    """One search for each problem. What is done stays here, however `run` ends."""

    def __init__(self, problems: Sequence[Problem], bits: int | None, options: Options) -> None:
        self.results: dict[int, Result] = {}
        self.failures: dict[int, str] = {}
        self._jobs = [Job(number, problem, None) for number, problem in enumerate(problems)]
        self._bits = None if bits is None else check.whole("bits", bits, 2, 10**9)
        self._workers, self._options = check.workers(options.get("workers")), options
        settings, rng = settle(options, None), options.get("rng")
        # A plain seed is passed on as it is, so that each gate is what its own search would give.
        seed = int(rng) if isinstance(rng, int | np.integer) else settings.seed
        self._settings = replace(settings, seed=seed)
        _check_applies(problems, self._bits, options)
        for problem in problems:
            check_affordable(problem, settings)

    def run(self, executor: Executor | None, path: PathLike | None, *, side_by_side: bool) -> None:
        """Side by side, each search has one thread, and one that fails does not end the others."""
        remote.check_executor(executor)
        with ExitStack() as stack:
            bar = progress_bar(self._options.get("progress"), len(self._jobs), "gate")
            show, checkpoint, seed = stack.enter_context(bar), None, self._settings.seed
            if path is not None:
                any_seed, name = self._options.get("rng") is None, f"gates, bits={self._bits}"
                checkpoint = opened(path, self._jobs, self._settings, any_seed=any_seed, name=name)
                stack.callback(checkpoint.close)
                seed = checkpoint.header["seed"]
                self.results |= kept_results(checkpoint, self._jobs)

            def deliver(outcomes: list[Outcome]) -> None:
                for number, outcome in outcomes:
                    if isinstance(outcome, str):
                        self.failures[number] = outcome
                        continue
                    self.results[number] = outcome
                    if checkpoint:
                        keep(checkpoint, {number: outcome}, with_problems=True)
                show(len(self.results) + len(self.failures))

            jobs = [job for job in self._jobs if job.number not in self.results]
            options: Options = self._options | Options(rng=seed, progress=False)
            if executor is not None:
                options["workers"] = options.get("workers") or 1
            elif side_by_side and len(jobs) >= (threads := self._workers or _cores()):
                executor, options["workers"] = ThreadPoolExecutor(threads), 1
                # An interrupt does not wait for the searches, which end at their next look at it.
                stack.callback(executor.shutdown, wait=False)
            try:
                if executor is not None:
                    tasks = ((job, self._bits, options) for job in jobs)
                    remote.distribute(_attempt_until_stopped, tasks, deliver, executor)
                for job in jobs if executor is None else ():
                    attempt = _attempt if side_by_side else _find
                    deliver([(job.number, attempt(job.problem, self._bits, options))])
            except KeyboardInterrupt as interrupt:
                interrupts.attach(interrupt, map(self.results.__getitem__, sorted(self.results)))
                raise


def _check_applies(problems: Sequence[Problem], bits: int | None, options: Options) -> None:
    """What would fail every search is said once, before any of them."""
    for option in "initial", "callback":
        if options.get(option) is not None:
            raise InputError(f"{option}: does not apply to a set of gates")
    has_noise = any(problem.noise for problem in problems)
    if bits is None and has_noise and options.get("target_infidelity") is not None:
        raise InputError("target_infidelity: does not apply with noise, unless bits are given")
    if bits is not None and len(problems[0].shape) > 1:
        raise InputError("bits: a program serves one line, and this system has several")
    if bits is not None and problems[0].repeats > 1:
        raise InputError("bits: a program chooses its own repeats, so give repeats=1")
    if bits is not None and options.get("method", "auto") != "auto":
        raise InputError("method: programs have a search of their own, so leave it at 'auto'")


def _find(problem: Problem, bits: int | None, options: Options) -> Result:
    if is_free_z(simulation_of(problem)):
        return _empty_slot(problem, as_program=bits is not None)
    if bits is not None:
        return compact(problem, bits, **options)
    return optimize(problem, **options) if problem.noise is None else design(problem, **options)


def _attempt(problem: Problem, bits: int | None, options: Options) -> Result | str:
    try:
        result = _find(problem, bits, options)
        # Verified here, since this is where there are cores to spare.
        budget_of(result)
    except Exception as error:
        return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return result


def _attempt_until_stopped(
    job: Job, bits: int | None, options: Options, is_stopped: Callable[[], bool]
) -> list[Outcome]:
    def look(_: object) -> None:
        if is_stopped():
            raise StopIteration

    outcome = _attempt(job.problem, bits, options | Options(callback=look))
    is_cut_short = isinstance(outcome, Result) and outcome.ending == "callback"
    return [] if is_cut_short or is_stopped() else [(job.number, outcome)]


def _empty_slot(problem: Problem, as_program: bool) -> Result:
    with already_warned():
        brief = problem.replace(slots=1, repeats=1)
    result = without_search(brief, np.zeros(brief.shape, np.int8))
    nothing = result.sequence[:0]
    return (
        amended(result, program=Program(result.sequence, nothing, 0, nothing))
        if as_program
        else result
    )


def _cores() -> int:
    """Those that this process may use, as under a batch system."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
