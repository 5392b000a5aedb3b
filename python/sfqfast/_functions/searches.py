"""The searches for one gate, on one problem or on many, and the trust region's subproblem."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from numpy.typing import ArrayLike

from .. import _checks as check
from .. import _core
from .._checks import Seed, Symbols
from .._errors import InputError
from .._formats.disk import PathLike
from .._objects.problem import Problem, problem_of
from .._objects.result import Result
from .._objects.sweep import Sweep
from .._runner.checkpoint import Checkpoint
from .._runner.remote import Executor
from .._search import compact as compact_search
from .._search import design as design_search
from .._search import shortest as shortest_search
from .._search.job import Job
from .._search.optimize import IntermediateResult, check_affordable
from .._simulation.posing import with_slots
from .._simulation.sequences import SequenceLike, as_symbols
from .options import Options, as_bits, fixed_length_job, listed, refuse, runner_for, settings_of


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
        starts: searches from random points; by default 4, 10 for "trust-region", or one for each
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
    options: Any = {name: value for name, value in locals().items() if name != "problem"}
    job = fixed_length_job(check.instance("problem", problem, Problem), options)
    settings = settings_of(options, job.initial)
    check_affordable(job.simulation, settings)
    return runner_for(options, [problem]).run_one(job, settings)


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
    given = [
        check.instance("problems", one, Problem) for one in listed("problems", problems, "optimize")
    ]
    jobs = [fixed_length_job(problem, options) for problem in given]
    settings = settings_of(options, jobs[0].initial)
    for job in jobs:
        check_affordable(job.simulation, settings)
    any_seed = options.get("rng") is None
    store = None if checkpoint is None else Checkpoint(checkpoint, "", any_seed=any_seed)
    return runner_for(options, given).run(jobs, settings, "problem", executor, store)


def sweep(
    problem: Problem,
    slots: Iterable[int],
    *,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    **options: Unpack[Options],
) -> Sweep:
    """The problem solved at each length in `slots`. The options are those of `optimize_many`."""
    simulation = check.instance("problem", problem, Problem)._simulation
    problems = [
        problem_of(with_slots(simulation, length)) for length in listed("slots", slots, "optimize")
    ]
    return Sweep(optimize_many(problems, executor=executor, checkpoint=checkpoint, **options))


def shortest(
    problem: Problem,
    infidelity: float = 1e-4,
    *,
    executor: Executor | None = None,
    **options: Unpack[Options],
) -> Result:
    """The shortest gate found, up to the problem's own length, that is verified to `infidelity`.

    Infidelity is not monotone in length, so whole windows of one qubit period are bracketed, and
    then every length below the best is tried until ten in a row have failed. If the model has too
    few levels for a result to hold, the search goes on with more. If no length will do, the best
    attempt comes back with `success` false.

    The options are those of `optimize_many`, except `initial`, `target_infidelity` and
    `checkpoint`; `max_time` limits the whole search.
    """
    refuse(options, "shortest", "initial", "target_infidelity")
    target = check.fraction("infidelity", check.positive("infidelity", infidelity))
    job = Job(check.instance("problem", problem, Problem)._simulation, shortest_search.shortest)
    settings = replace(settings_of(options), target_infidelity=target)
    return runner_for(options).run_one(job, settings, executor)


def design(
    problem: Problem, *, executor: Executor | None = None, **options: Unpack[Options]
) -> Result:
    """The gate with the lowest `total_error` found, over lengths up to the problem's own.

    A longer gate has less coherent error and needs fewer pulses, but decoheres more. Quick searches
    survey ever longer gates while they could win, and then those near the best; the best two get a
    full search. The result's `trials` lists them all, so it overstates what the others could reach.
    A noisy pair's lengths are compared on envelopes instead. Only the best then becomes a gate, and
    so has a row in `trials`.

    The options are those of `optimize_many`, except `initial`, `target_infidelity` and
    `checkpoint`; `max_time` limits the whole search, and `starts` counts those of a full search,
    by default one.
    """
    refuse(options, "design", "initial", "target_infidelity")
    job = Job(check.instance("problem", problem, Problem)._simulation, design_search.design)
    return runner_for(options).run_one(job, settings_of(options), executor)


def compact(problem: Problem, bits: int, **options: Unpack[Options]) -> Result:
    """The gate of one line with the lowest `total_error` found that can be stored in `bits`.

    The result's `sequence` is its `program` played out, and is at most as long as the problem.
    Each stored symbol takes a bit, or two on a bipolar line, and so does each binary digit of the
    count; a tail that is the head reversed is free.

    `success` means a verified infidelity of at most `target_infidelity`, by default 1e-3. If more
    bits would reach that, the message says how many. The other options are those of `design`.
    """
    refuse(options, "compact", "initial")
    simulation, settings = (
        check.instance("problem", problem, Problem)._simulation,
        settings_of(options),
    )
    compact_search.check_programmable("problem", simulation, settings)
    job = Job(simulation, partial(compact_search.compact, as_bits(bits)))
    return runner_for(options).run_one(job, settings)


def knapsack(
    gradient: ArrayLike, sequence: SequenceLike, radius: int, *, bipolar: bool = False
) -> Symbols:
    """The x that minimises `gradient . (x - sequence)` with at most `radius` slots changed.

    Each slot moves by one amplitude at most, and only if that lowers the model. Ties go to the
    earlier slot.
    """
    derivatives = check.array("gradient", gradient).astype(float, order="C")
    if derivatives.ndim not in (1, 2):
        raise InputError(
            f"gradient: expected the shape of a sequence, got shape {derivatives.shape}"
        )
    lowest = [-1 if check.flag("bipolar", bipolar) else 0]
    symbols = as_symbols("sequence", sequence, derivatives.shape, lowest)
    moved = _core.knapsack(derivatives, symbols, check.whole("radius", radius, 0, 10**15), lowest)
    return moved.reshape(derivatives.shape)
