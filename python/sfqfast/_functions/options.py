"""The options of a search, checked and put in the engine's terms."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypedDict

import numpy as np

from .. import _checks as check
from .._checks import Seed, Symbols
from .._errors import InputError
from .._objects.problem import Problem
from .._objects.result import Result, result_of
from .._runner.runner import Runner
from .._search.job import Job, Settings
from .._search.solution import Solution
from .._simulation import limits

METHODS = ("auto", "trust-region")
# The trust region has this many starts by default, as in the paper.
_TRUST_REGION_STARTS = 10
# The default method has fewer, since each of them does far more.
_AUTO_STARTS = 4


class Options(TypedDict, total=False):
    """The keyword arguments of `optimize`."""

    method: str
    starts: int | None
    initial: Any
    rng: Seed
    workers: int | None
    target_infidelity: float | None
    max_time: float | None
    callback: Callable[[Any], object] | None
    progress: bool | None
    initial_radius: int | None
    acceptance_ratio: float


def fixed_length_job(problem: Problem, options: Options) -> Job:
    simulation = problem._simulation
    if options.get("initial") is None:
        return Job(simulation)
    symbols = simulation.symbols("initial", options["initial"], batch=True, flat=True)
    batch = symbols.reshape(-1, *problem.shape)
    if len(batch) == 0:
        raise InputError("initial: expected at least one sequence, got an empty batch")
    return Job(simulation, initial=batch)


def runner_for(options: Options, problems: Sequence[Problem] = ()) -> Runner[Result]:
    """A runner whose results hold the user's own `problems`, one for each job.

    Without them, as when a search chooses the length, each result gets a new problem.
    """

    def wrap(job: int, solution: Solution) -> Result:
        # An older checkpoint's result may have had fewer levels by default.
        is_own = problems and problems[job].levels == solution.simulation.device.levels
        return result_of(solution, problems[job] if is_own else None)

    return Runner(wrap, options)


def refuse(options: Options, search: str, *names: str) -> None:
    for name in names:
        if options.get(name) is not None:
            raise InputError(f"{name}: does not apply to {search}")


def as_bits(bits: object) -> int:
    return check.whole("bits", bits, 2, 10**9)


def settings_of(options: Options, initial: Symbols | None = None) -> Settings:
    """The checked options, with their defaults filled in."""
    check.known_keys("option", options, Options.__annotations__)
    uses_default_method = check.choice("method", options.get("method", "auto"), METHODS) == "auto"
    if (callback := options.get("callback")) is not None and not callable(callback):
        raise check.expected("callback", "a function of one argument", callback)
    initial_count = 0 if initial is None else len(initial)
    starts, max_time = options.get("starts"), options.get("max_time")
    radius, target = options.get("initial_radius"), options.get("target_infidelity")
    if starts is None:
        count = initial_count or (_AUTO_STARTS if uses_default_method else _TRUST_REGION_STARTS)
    elif (count := check.whole("starts", starts, 1, limits.MAX_STARTS)) < initial_count:
        raise check.expected("starts", f"at least the {initial_count} initial sequences", starts)
    return Settings(
        uses_default_method=uses_default_method,
        starts=count,
        restarts_until_max_time=starts is None
        and max_time is not None
        and (uses_default_method or not initial_count),
        trust_region_runs=_TRUST_REGION_STARTS if starts is None and not initial_count else count,
        seed=check.seed(options.get("rng")),
        initial_radius=None if radius is None else check.whole("initial_radius", radius, 1, 10**9),
        acceptance_ratio=check.fraction("acceptance_ratio", options.get("acceptance_ratio", 0.75)),
        target_infidelity=None if target is None else check.fraction("target_infidelity", target),
        max_time=None if max_time is None else check.positive("max_time", max_time),
    )


def listed(name: str, values: Iterable[Any], purpose: str) -> list[Any]:
    """The entries of the argument `name`, of which there must be some, and not too many."""
    if isinstance(values, str) or not np.iterable(values):
        raise check.expected(name, "a list or a range", values)
    entries = list(itertools.islice(values, limits.MAX_PROBLEMS + 1))
    if not entries:
        raise InputError(f"{name}: is empty, so there is nothing to {purpose}")
    if len(entries) > limits.MAX_PROBLEMS:
        raise InputError(f"{name}: has more than the limit of {limits.MAX_PROBLEMS:,} entries")
    return entries
