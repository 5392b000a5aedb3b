"""The length with the lowest total error."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import astuple, replace

import numpy as np

from .._analysis.floor import floors, lowest_floor
from .._model.spread import edge_phases
from .._simulation.simulation import Simulation
from .found import TRIALS, Found
from .job import Search, Settings, Watch
from .lengths import LengthSearch

# The survey's first step, as a share of the shortest length, and each step over the one before.
_FIRST_STEP, _GROWTH = 0.04, 1.4
_AT_ONCE = 2
# Lengths tried near the best so far, and the share of it that counts as near.
_NEIGHBOURS, _NEARBY = 12, 0.08
_QUICK_EFFORT = 0.1
# A spread is left out at first if it may cost this share of the floor, and for good if it then adds
# no more than the second to the gate's error.
_NARROW, _IMMATERIAL = 0.5, 0.05


Cost = Callable[[Found], float]


def total_error(found: Found) -> float:
    return found.budget.total


def design(
    simulation: Simulation, settings: Settings, watch: Watch, cost: Cost = total_error
) -> Found:
    def search(simulation: Simulation, settings: Settings, watch: Watch) -> Found:
        return Design(simulation, settings, watch, cost).run()

    return nominal_first(search, simulation, settings, watch, cost)


def nominal_first(
    search: Search, simulation: Simulation, settings: Settings, watch: Watch, cost: Cost
) -> Found:
    """Searches without a spread that hardly matters beside the noise, as a fit's does.

    Each member of a spread costs time and narrows the beams, so this is both quicker and better.
    """
    spread, floor = simulation.spread, lowest_floor(simulation) if simulation.noise else None
    if spread is None or floor is None:
        return search(simulation, settings, watch)
    duration = simulation.duration * floor[1] / simulation.slots
    # An even error of up to an angle a costs a² / 18.
    if (
        np.sum(edge_phases(spread, simulation.device.outline, duration) ** 2) / 18
        > _NARROW * floor[0]
    ):
        return search(simulation, settings, watch)

    def deliver(results: Mapping[int, Found]) -> None:
        watch.deliver({job: found.scored_with(spread=spread) for job, found in results.items()})

    def report(found: Found) -> bool:
        return bool(watch.report and watch.report(found.scored_with(spread=spread)))

    began = time.perf_counter()
    own = watch._replace(deliver=deliver, report=watch.report and report)
    plain = search(replace(simulation, spread=None), settings, own)
    best = plain.scored_with(spread=spread)
    if best.budget.total > (1 + _IMMATERIAL) * plain.budget.total and plain.ending == "done":
        best = min(best, search(simulation, settings.after(began), watch), key=cost)
    return replace(best, elapsed=time.perf_counter() - began)


class Design(LengthSearch):
    """Attempts are ranked by their `cost`, which is at least their total error."""

    def __init__(
        self, simulation: Simulation, settings: Settings, watch: Watch, cost: Cost
    ) -> None:
        super().__init__(simulation, settings, watch)
        self.cost = cost

    def explore(self) -> None:
        self.explore_up_to(self.simulation.slots)

    def choose(self, ending: str) -> Found:
        ranked = self._ranked(self.simulation.slots)
        ordered = [ranked[length] for length in sorted(ranked)]
        bounds = floors(ordered[0].simulation, np.array(sorted(ranked))).tolist()
        rows = [
            (found.simulation.duration, found.budget.total, floor, *astuple(found.budget))
            for found, floor in zip(ordered, bounds, strict=True)
        ]
        trials = dict(zip(TRIALS, np.transpose(rows).tolist(), strict=True))
        return replace(next(iter(ranked.values())), ending=ending, trials=trials)

    def explore_up_to(self, longest: int) -> None:
        quick = replace(self.settings, effort=_QUICK_EFFORT)
        if quick.refine:
            quick = replace(quick, starts=1, plain_starts=1)
        self._attempt_above_floor(self._survey(longest), quick)
        for _ in range(2):
            self._attempt_above_floor(self._neighbours(longest, _NEIGHBOURS // 2), quick)
        self.attempt(list(self._ranked(longest))[:1], self.settings)

    def _survey(self, longest: int) -> list[int]:
        """Lengths that lie ever further apart, each with the most margin in its window."""
        candidates = self.candidates()
        if len(candidates) == 0:
            return [longest]
        lengths: list[int] = []
        end = float(candidates[0])
        step = max(_FIRST_STEP * end, self.window)
        while not lengths or end < longest:
            end, step = min(end + step, longest), step * _GROWTH
            lengths += self.with_most_margin(candidates[candidates <= end][-self.window :], 1)
        return sorted(set(lengths))

    def _neighbours(self, longest: int, count: int) -> list[int]:
        """Untried lengths, spread evenly round the best so far."""
        if not (tried := list(self._ranked(longest))):
            return []
        candidates = self.candidates()
        is_near = abs(candidates - tried[0]) <= max(_NEARBY * tried[0], count)
        near = np.setdiff1d(candidates[is_near & (candidates <= longest)], tried)
        return [n for group in np.array_split(near, count) for n in self.with_most_margin(group, 1)]

    def _attempt_above_floor(self, lengths: list[int], settings: Settings) -> None:
        """From the lowest floor up, for as long as the best error is above the floor."""
        bounds = floors(self.simulation, np.array(lengths)).tolist() if lengths else []
        waiting = sorted(zip(bounds, lengths, strict=True))
        while waiting:
            best = min((found.budget.total for found in self.attempts), default=math.inf)
            waiting = [(floor, length) for floor, length in waiting if floor < best]
            batch, waiting = [length for _, length in waiting[:_AT_ONCE]], waiting[_AT_ONCE:]
            warned = [
                found for found in self.attempt(batch, settings) if found.verification.warning
            ]
            # An underestimate matters only if that length would have been the best.
            underestimated = [found for found in warned if found.figures.objective < best]
            if self.add_levels(underestimated):
                self.attempt([len(found.sequence) for found in underestimated], settings)

    def _ranked(self, longest: int) -> dict[int, Found]:
        """By length, its best attempt; the best length comes first."""
        by_length: dict[int, Found] = {}
        for found in sorted(self.attempts, key=self.cost):
            if len(found.sequence) <= longest:
                by_length.setdefault(len(found.sequence), found)
        return by_length
