"""The length with the lowest total error."""

import math
from dataclasses import astuple, replace
from typing import Unpack

import numpy as np

from .._analysis.floor import floors
from .._checks import Reals
from .._objects.problem import Problem, budget_of, simulation_of, verification_of
from .._objects.result import Result, concluded
from .lengths import LengthSearch
from .remote import Executor
from .settings import Options, Settings

# The survey's first step, as a share of the shortest length, and each step over the one before.
_FIRST_STEP, _GROWTH = 0.04, 1.4
_AT_ONCE = 2
# Lengths tried near the best so far, and the share of it that counts as near.
_NEIGHBOURS, _NEARBY = 12, 0.08
_QUICK_EFFORT = 0.1


def design(
    problem: Problem, *, executor: Executor | None = None, **options: Unpack[Options]
) -> Result:
    """The gate with the lowest `total_error` found, over lengths up to the problem's own.

    A longer gate has less coherent error and needs fewer pulses, but decoheres more. Quick searches
    survey the lengths whose floor is below the best error so far, and then those near the best; the
    best gets a full search. The result's `trials` lists them all.

    The options are those of `optimize_many`, except `initial`, `target_infidelity` and
    `checkpoint`; `max_time` limits the whole search, and `starts` counts those of a full search.
    """
    search = LengthSearch("design", problem, options, executor)

    def choose(ending: str) -> Result:
        ranked = _ranked(search)
        return concluded(ranked[0], ending, search.elapsed, _trials(ranked))

    def choose_at_once() -> Result:
        return min(search.results, key=lambda result: result.objective)

    return search.run(lambda: explore_lengths(search, problem.slots), choose, choose_at_once)


def explore_lengths(search: LengthSearch, longest: int) -> None:
    """Adds the most promising lengths up to `longest` to the search's results."""
    quick = replace(search.settings, effort=_QUICK_EFFORT)
    if quick.refine:
        quick = replace(quick, starts=1, plain_starts=1)
    _attempt_if_promising(search, _survey(search, longest), quick)
    for _ in range(2):
        _attempt_if_promising(search, _neighbours(search, longest, _NEIGHBOURS // 2), quick)
    search.attempt(_best_lengths(search, longest)[:1], search.settings)


def _survey(search: LengthSearch, longest: int) -> list[int]:
    """Lengths that lie ever further apart, each the roomiest of its window."""
    candidates = search.candidates()
    if len(candidates) == 0:
        return [longest]
    lengths: list[int] = []
    end = float(candidates[0])
    step = max(_FIRST_STEP * end, search.window)
    while not lengths or end < longest:
        end, step = min(end + step, longest), step * _GROWTH
        window = candidates[candidates <= end][-search.window :]
        lengths += search.roomiest(window, 1)
    return sorted(set(lengths))


def _neighbours(search: LengthSearch, longest: int, count: int) -> list[int]:
    """Untried lengths, spread evenly round the best so far."""
    tried = _best_lengths(search, longest)
    if not tried:
        return []
    best = tried[0]
    candidates = search.candidates()
    is_near = abs(candidates - best) <= max(_NEARBY * best, count)
    near = np.setdiff1d(candidates[is_near & (candidates <= longest)], tried)
    groups = np.array_split(near, count)
    return [length for group in groups for length in search.roomiest(group, 1)]


def _attempt_if_promising(search: LengthSearch, lengths: list[int], settings: Settings) -> None:
    """From the lowest floor up, for as long as the floor is below the best error."""
    if not lengths:
        return
    bounds = floors(simulation_of(search.problem), np.array(lengths))
    waiting = sorted(zip(bounds.tolist(), lengths, strict=True))
    while waiting:
        best = min((budget_of(result).total for result in search.results), default=math.inf)
        waiting = [(floor, length) for floor, length in waiting if floor < best]
        batch, waiting = [length for _, length in waiting[:_AT_ONCE]], waiting[_AT_ONCE:]
        results = search.attempt(batch, settings)
        # A flattered result matters only if it would have been the best.
        flattered = [r for r in results if verification_of(r).warning and r.objective < best]
        if search.tighten(flattered):
            search.attempt([result.problem.slots for result in flattered], settings)


def _best_lengths(search: LengthSearch, longest: int) -> list[int]:
    return [result.problem.slots for result in _ranked(search) if result.problem.slots <= longest]


def _ranked(search: LengthSearch) -> list[Result]:
    """The best result of each length, best first."""
    by_length: dict[int, Result] = {}
    for result in sorted(search.results, key=lambda result: budget_of(result).total):
        by_length.setdefault(result.problem.slots, result)
    return list(by_length.values())


def _trials(results: list[Result]) -> Reals:
    ordered = sorted(results, key=lambda result: result.duration)
    lengths = np.array([result.problem.slots for result in ordered])
    bounds = floors(simulation_of(ordered[0].problem), lengths)
    return np.array(
        [
            (result.duration, budget_of(result).total, floor, *astuple(budget_of(result)))
            for result, floor in zip(ordered, bounds, strict=True)
        ]
    )
