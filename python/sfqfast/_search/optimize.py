"""The search for one problem's best sequence."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .. import _checks as check
from .._checks import Seed, Symbols
from .._objects.problem import Problem
from .._objects.result import Result
from . import interrupts, local
from .progress import progress_bar
from .settings import Options, check_affordable, initial_batch, settle


@dataclass(frozen=True, eq=False)
class IntermediateResult:
    """What a callback gets: the `sequence` of start number `start` so far, and its figures."""

    start: int
    sequence: Symbols
    infidelity: float
    leakage: float
    objective: float


def optimize(
    problem: Problem,
    *,
    method: str = "auto",
    starts: int | None = None,
    initial: Any = None,
    rng: Seed = None,
    workers: int | None = None,
    target_infidelity: float | None = None,
    max_time: float | None = None,
    callback: Callable[[IntermediateResult], object] | None = None,
    progress: bool | None = None,
    initial_radius: int | None = None,
    acceptance_ratio: float = 0.75,
) -> Result:
    """The sequence with the least objective that the search finds.

    After Ctrl-C, the `results` attribute of the `KeyboardInterrupt` holds the best so far.

    Args:
        problem: what to solve.
        method: "auto", the best there is, or "trust-region", the paper's Algorithm 1.
        starts: independent searches; by default 4, 10 for "trust-region", or one for each
            initial sequence.
        initial: a sequence, a batch of them or a `Result`, for the first starts.
        rng: a seed or a NumPy `Generator`. It fixes the result whatever `workers` is.
        workers: the most threads to use; by default one on each core.
        target_infidelity: stop at the first sequence that is verified to reach it.
        max_time: seconds after which to stop. Without `starts`, they are all used.
        callback: called with an `IntermediateResult` after each iteration; `StopIteration` ends
            the search with the best so far. Starts then run in order, on the calling thread.
        progress: False for no bar, or True for one at once; on terminals and in notebooks only.
        initial_radius: the trust region's first radius; by default the sequence's size.
        acceptance_ratio: the ratio of actual to predicted gain above which the radius may double.
    """
    check.instance("problem", problem, Problem)
    options = Options(
        method=method,
        starts=starts,
        initial=initial,
        rng=rng,
        target_infidelity=target_infidelity,
        max_time=max_time,
        callback=callback,
        initial_radius=initial_radius,
        acceptance_ratio=acceptance_ratio,
    )
    batch = initial_batch(problem, options)
    settings = settle(options, batch)
    check_affordable(problem, settings)

    def report(start: int, figures: tuple[float, float, float], sequence: Symbols) -> bool:
        assert callback is not None
        try:
            callback(IntermediateResult(start, sequence.reshape(problem.shape), *figures))
        except StopIteration:
            return True
        return False

    found: list[local.Found] = []
    total, jobs = None if settings.fill_time else settings.starts, [local.Job(0, problem, batch)]
    try:
        with progress_bar(progress, total, "start") as show:
            listener = None if callback is None else report
            local.run(jobs, settings, check.workers(workers), found.extend, show, listener)
    except KeyboardInterrupt as interrupt:
        interrupts.attach(interrupt, (one.result(problem, settings) for one in found))
        raise
    return found[0].result(problem, settings)
