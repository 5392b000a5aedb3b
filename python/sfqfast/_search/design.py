"""The length with the lowest total error."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._analysis.floor import floors, lowest_floor
from .._analysis.reach import is_entangling
from .._model.spread import edge_phases
from .._simulation.simulation import Simulation
from .job import Monitor, Search, Settings
from .lengths import LengthSearch
from .solution import TRIALS, Solution

# Of the survey's lengths: the first over that of the lowest floor, the first step as a share of it,
# and each step over the one before.
_FIRST, _FIRST_STEP, _GROWTH = 1.08, 0.14, 1.3
_AT_ONCE = 2
# A gate with this many times its floor is far too short, so the survey takes double steps.
_FAR = 4
# Of a longer gate, it is hoped that the error above the floor falls as this power of the length.
_HOPED_POWER = 3
# A length must be able to gain this share of the error.
_WORTHWHILE = 0.01
# The most lengths tried near the best so far, and the share of it that counts as near.
_NEIGHBOURS, _NEARBY = 6, 0.1
# The lengths that get a full search.
_FINALISTS = 2
# A spread is left out at first if it may cost this share of the floor, and for good if it then adds
# no more than the second to the gate's error.
_NARROW, _IMMATERIAL = 0.5, 0.05


Surcharge = Callable[[Solution], float]
"""What using a gate adds to its total error."""


def no_surcharge(solution: Solution) -> float:
    return 0.0


def design(
    simulation: Simulation,
    settings: Settings,
    monitor: Monitor,
    surcharge: Surcharge = no_surcharge,
) -> Solution:
    def search(simulation: Simulation, settings: Settings, monitor: Monitor) -> Solution:
        return Design(simulation, settings, monitor, surcharge).run()

    return nominal_first(search, simulation, settings, monitor, surcharge)


def nominal_first(
    search: Search,
    simulation: Simulation,
    settings: Settings,
    monitor: Monitor,
    surcharge: Surcharge,
) -> Solution:
    """Searches without a spread that hardly matters beside the noise, as a fit's does.

    Each member of a spread costs time and narrows the beams, so this is both quicker and better.
    """
    spread = simulation.spread
    if spread is None or not simulation.noise or (floor := lowest_floor(simulation)) is None:
        return search(simulation, settings, monitor)
    duration = simulation.duration * floor[1] / simulation.slots
    # An even error of up to an angle a costs a² / 18.
    if (
        np.sum(edge_phases(spread, simulation.device.traits, duration) ** 2) / 18
        > _NARROW * floor[0]
    ):
        return search(simulation, settings, monitor)

    def deliver(results: Mapping[int, Solution]) -> None:
        monitor.deliver(
            {job: solution.scored_with(spread=spread) for job, solution in results.items()}
        )

    def report(solution: Solution) -> bool:
        return bool(monitor.report and monitor.report(solution.scored_with(spread=spread)))

    began = time.perf_counter()
    own = monitor._replace(deliver=deliver, report=monitor.report and report)
    plain = search(replace(simulation, spread=None), settings, own)
    best = plain.scored_with(spread=spread)
    if best.budget.total > (1 + _IMMATERIAL) * plain.budget.total and plain.ending == "done":
        both = best, search(simulation, settings.after(began), monitor)
        best = min(both, key=lambda solution: solution.budget.total + surcharge(solution))
    return replace(best, elapsed=time.perf_counter() - began)


class Design(LengthSearch):
    """Lengths are chosen by what their relaxations promise, and the result by its verified cost."""

    def __init__(
        self, simulation: Simulation, settings: Settings, monitor: Monitor, surcharge: Surcharge
    ) -> None:
        super().__init__(simulation, settings, monitor)
        self.surcharge = surcharge
        self._floors: dict[int, float] = {}

    def cost(self, solution: Solution) -> float:
        return solution.budget.total + self.surcharge(solution)

    def explore(self) -> None:
        self.explore_up_to(self.simulation.slots)

    def choose(self, ending: str) -> Solution:
        ranked = _best_by_length(self.attempts, self.cost)
        ordered = sorted(ranked, key=lambda solution: len(solution.sequence))
        bounds = self._floors_of([len(solution.sequence) for solution in ordered])
        rows = [
            (
                solution.simulation.duration,
                solution.budget.total,
                floor,
                *vars(solution.budget).values(),
            )
            for solution, floor in zip(ordered, bounds, strict=True)
        ]
        trials = dict(zip(TRIALS, np.transpose(rows).tolist(), strict=True))
        return replace(ranked[0], ending=ending, trials=trials)

    def explore_up_to(self, longest: int) -> None:
        survey = full = self.settings
        if full.refine:
            survey = replace(full, is_survey=True, starts=1, plain_starts=0)
            # The survey has served for the other starts, unless their number was asked for.
            full = replace(survey, is_survey=False) if full.has_default_starts else full
        candidates = self.candidates()
        candidates = candidates[candidates <= longest]
        rungs = self._rungs(candidates) if len(candidates) else [longest]
        if is_entangling(self.simulation):
            # Its estimate is the coupling's bare time, which pulses come nowhere near.
            rungs = _in_double_steps(rungs[_AT_ONCE:]) or rungs
        while rungs := self._hopeful(rungs, longest):
            self._attempt_on_enough_levels(rungs[:_AT_ONCE], survey, longest)
            rungs = rungs[_AT_ONCE:]
        for tried in range(_AT_ONCE, _NEIGHBOURS + 1, _AT_ONCE):
            self._attempt_on_enough_levels(self._neighbours(candidates, longest), survey, longest)
            if self._is_level(longest, tried * _WORTHWHILE):
                break
        if full.refine:
            finalists = [len(solution.sequence) for solution in self._leaders(longest)[:_FINALISTS]]
            self._attempt_on_enough_levels(finalists, full, longest)

    def _rungs(self, candidates: NDArray[np.intp]) -> list[int]:
        """Lengths that lie ever further apart, each with the most margin of those near it."""
        lowest = lowest_floor(replace(self.simulation, slots=int(candidates[-1])))
        end = min(_FIRST * (candidates[0] if lowest is None else lowest[1]), candidates[-1])
        step, lengths = max(_FIRST_STEP * end, self.window), list[int]()
        while True:
            width = max(self.window, round(step / 2)) if self.window > 1 else 1
            lengths += self.with_most_margin(candidates[candidates <= end + width // 2][-width:], 1)
            if end >= candidates[-1]:
                return sorted(set(lengths))
            end, step = min(end + step, candidates[-1]), step * _GROWTH

    def _hopeful(self, lengths: list[int], longest: int) -> list[int]:
        """Those of some longer lengths that could beat the best so far."""
        if not lengths or not (leaders := self._leaders(longest)):
            return lengths
        best, own = _expected(leaders[0]), len(leaders[0].sequence)
        [floor] = self._floors_of([own])
        lengths = _in_double_steps(lengths) if best > _FAR * floor else lengths
        bounds = self._floors_of(lengths[:_AT_ONCE])
        for count, (length, bound) in enumerate(zip(lengths, bounds, strict=False)):
            hoped = bound + (best - floor) * (own / length) ** _HOPED_POWER
            if hoped >= (1 - _WORTHWHILE) * self._promise(leaders[0]):
                return lengths[:count]
        return lengths

    def _neighbours(self, candidates: NDArray[np.intp], longest: int) -> list[int]:
        """Untried lengths from the widest gaps near the best so far."""
        # A surcharge jumps from one length to the next, so it says nothing of those nearby.
        tried = [
            len(solution.sequence) for solution in sorted(self._leaders(longest), key=_expected)
        ]
        reach = max(_NEARBY * tried[0], _NEIGHBOURS)
        # The error falls steeply at first, so the best length may lie anywhere above the last one.
        last = max((length for length in tried if length < tried[0]), default=tried[0])
        near = candidates[
            (min(last, tried[0] - reach) <= candidates) & (candidates <= tried[0] + reach)
        ]
        lengths: list[int] = []
        for _ in range(_AT_ONCE):
            if len(near := near[~np.isin(near, tried + lengths)]):
                gaps = abs(near[:, None] - np.array(tried + lengths)).min(axis=1)
                spot = near[np.argmax(gaps - abs(near - tried[0]) / 3)]
                lengths += self.with_most_margin(near[abs(near - spot) <= self.window // 2], 1)
        return lengths

    def _is_level(self, longest: int, share: float) -> bool:
        """Whether the best three are within a share of each other, so more would gain little."""
        promises = [self._promise(solution) for solution in self._leaders(longest)[:3]]
        return promises[-1] < (1 + share) * promises[0]

    def _attempt_on_enough_levels(
        self, lengths: list[int], settings: Settings, longest: int
    ) -> None:
        """Only a new leader is verified, since an underestimate matters only there."""
        new = self.attempt(lengths, settings)
        while (leader := self._leaders(longest)[0]) in new:
            new.remove(leader)
            if leader.verification.warning and self.add_levels([leader]):
                new += self.attempt([len(leader.sequence)], settings)

    def _leaders(self, longest: int) -> list[Solution]:
        """Each length's most promising attempt, the best first."""
        plain = [solution for solution in self.attempts if solution.program is None]
        return [
            one for one in _best_by_length(plain, self._promise) if len(one.sequence) <= longest
        ]

    def _promise(self, solution: Solution) -> float:
        return _expected(solution) + self.surcharge(solution)

    def _floors_of(self, lengths: list[int]) -> list[float]:
        if new := [length for length in lengths if length not in self._floors]:
            self._floors |= zip(new, floors(self.simulation, np.array(new)).tolist(), strict=True)
        return [self._floors[length] for length in lengths]


def _in_double_steps(lengths: list[int]) -> list[int]:
    """For the next batch, if there are enough."""
    span = 2 * _AT_ONCE
    return lengths if len(lengths) < span else lengths[1:span:2] + lengths[span:]


def _best_by_length(attempts: list[Solution], cost: Callable[[Solution], float]) -> list[Solution]:
    """Each length's best attempt, the best first."""
    by_length: dict[int, Solution] = {}
    for solution in sorted(attempts, key=cost):
        by_length.setdefault(len(solution.sequence), solution)
    return list(by_length.values())


def _expected(solution: Solution) -> float:
    """The error that a full search of its length should reach."""
    if (known := solution.known_verification) is not None and known.warning:
        return solution.budget.total
    return min(solution.figures.objective, solution.expected or math.inf)
