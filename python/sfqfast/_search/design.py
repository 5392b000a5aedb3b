"""The length with the lowest total error.

A longer gate has a smaller coherent error and more noise. The best length is found by a *survey*:
cheap searches, each of which predicts the error that a full search of its length would reach.

1. The coarse scan surveys ever longer gates, for as long as a longer one could still gain.
2. The fine scan surveys lengths near the best so far, until the best few agree.
3. The best lengths get a full search, and the lowest verified cost wins.

Where envelopes predict the error, a survey ends with its envelope. It gives only an *estimate*,
with no gate to speak of, and the best length alone goes to the slots.
"""

import math
from collections.abc import Callable
from dataclasses import astuple, replace

import numpy as np
from numpy.typing import NDArray

from .._analysis.floor import floors, lowest_floor
from .._analysis.reach import is_entangling
from .._simulation.simulation import Simulation
from .job import Monitor, Settings, Surcharge, no_surcharge
from .lengths import LengthSearch
from .nominal_first import nominal_first
from .solution import TRIALS, Solution

# The number of lengths that are surveyed at once.
_BATCH_SIZE = 2
# Another length is worth trying if it may lower the cost by this fraction.
_MIN_GAIN = 0.01

# The coarse scan starts at this multiple of the length with the lowest floor.
_FIRST_LENGTH = 1.08
# Its first step is this fraction of its first length.
_FIRST_STEP = 0.14
# Each of its steps is this many times the one before.
_STEP_GROWTH = 1.3
# A gate whose error is over this many times its floor is far too short, so the steps are doubled.
_FAR_ABOVE_FLOOR = 4
# The error above the floor is assumed to fall as this power of the length.
_FALLOFF_POWER = 3

# The fine scan tries at most this many lengths.
_MAX_FINE_LENGTHS = 6
# It looks within this fraction of the best length, on either side.
_FINE_RADIUS = 0.1
# In its choice of a length, this many slots from the best one cancel one slot from those tried.
_DISTANCE_TRADE_OFF = 3
# It ends once this many of the best lengths agree.
_PLATEAU_SIZE = 3

# Estimates are cheap and sharp, so the fine scan tries up to this many of them.
_MAX_FINE_ESTIMATES = 12
# Estimates may take this fraction of `max_time`, since the gate is still to come.
_TIME_FOR_ESTIMATES = 0.25

# The number of lengths that get a full search.
_FINALISTS = 2
# After estimates, a further length gets one if it promises to be better by this fraction.
_ESTIMATE_TOLERANCE = 0.1
# No more than this many do.
_MAX_ESTIMATED_FINALISTS = 4
# No more than this many gates are verified on their whole cluster.
_MAX_CLUSTER_VERIFICATIONS = 3


def design(
    simulation: Simulation,
    settings: Settings,
    monitor: Monitor,
    surcharge: Surcharge = no_surcharge,
) -> Solution:
    def search(simulation: Simulation, settings: Settings, monitor: Monitor) -> Solution:
        return Design(simulation, settings, monitor, surcharge).run()

    return nominal_first(search, simulation, settings, monitor, surcharge)


class Design(LengthSearch):
    """The search that picks lengths by their predicted cost, and its result by the verified one."""

    def __init__(
        self, simulation: Simulation, settings: Settings, monitor: Monitor, surcharge: Surcharge
    ) -> None:
        # Only the gate that is chosen is worth a simulation of its whole cluster.
        super().__init__(replace(simulation, verifies_cluster=False), settings, monitor)
        self.surcharge = surcharge
        self._floors: dict[int, float] = {}

    def verified_cost(self, solution: Solution) -> float:
        return solution.budget.total + self.surcharge(solution)

    def explore(self) -> None:
        self.explore_up_to(self.simulation.slots)

    def choose(self, ending: str) -> Solution:
        gates = [solution for solution in self.attempts if not solution.is_estimate]
        ranked = _best_of_each_length(gates or [self.choose_at_once()], self.verified_cost)
        best, *_ = ranked = self._verified_on_cluster(ranked)
        by_length = sorted(ranked, key=lambda solution: solution.length)
        their_floors = self._floors_of([solution.length for solution in by_length])
        rows = [
            (solution.simulation.duration, solution.budget.total, floor, *astuple(solution.budget))
            for solution, floor in zip(by_length, their_floors, strict=True)
        ]
        trials = dict(zip(TRIALS, np.transpose(rows).tolist(), strict=True))
        return replace(best, ending=ending, trials=trials)

    def _verified_on_cluster(self, ranked: list[Solution]) -> list[Solution]:
        """The ranking, led by the best of its first few once their clusters are verified."""
        verified: list[Solution] = []
        for solution in ranked[:_MAX_CLUSTER_VERIFICATIONS]:
            to_beat = min(map(self.verified_cost, verified), default=math.inf)
            if (1 + _ESTIMATE_TOLERANCE) * self.verified_cost(solution) >= to_beat:
                break
            verified.append(solution.with_cluster_verified())
        return sorted(verified, key=self.verified_cost) + ranked[len(verified) :]

    def explore_up_to(self, max_slots: int) -> None:
        candidates = self.candidates()
        candidates = candidates[candidates <= max_slots]
        # The trust region has no cheaper form: its survey is a full search already.
        survey = self.settings
        if self.settings.uses_default_method:
            survey = replace(self.settings, is_survey=True, starts=1, trust_region_runs=0)
        self._scan_coarsely(candidates, survey, max_slots)
        self._scan_finely(candidates, survey, max_slots)
        if self.settings.uses_default_method:
            # The survey stands in for further starts, unless their number was asked for.
            one_start = replace(survey, is_survey=False)
            full = one_start if self.settings.has_default_starts else self.settings
            self._search_finalists(full, max_slots)

    def _search_finalists(self, settings: Settings, max_slots: int) -> None:
        ranking = self._ranking(max_slots)
        if not ranking[0].is_estimate:
            lengths = [solution.length for solution in ranking[:_FINALISTS]]
            self._attempt_on_enough_levels(lengths, settings, max_slots)
            return
        # The best estimate is enough, unless its gate falls short of it.
        for solution in ranking[:_MAX_ESTIMATED_FINALISTS]:
            to_beat = min(map(self.verified_cost, self._gates(max_slots)), default=math.inf)
            if (1 + _ESTIMATE_TOLERANCE) * self._predicted_cost(solution) >= to_beat:
                return
            self._attempt_on_enough_levels([solution.length], settings, max_slots)

    def _scan_coarsely(
        self, candidates: NDArray[np.intp], survey: Settings, max_slots: int
    ) -> None:
        lengths = self._coarse_grid(candidates) if len(candidates) else [max_slots]
        if is_entangling(self.simulation):
            # The grid of an entangling gate starts at the time that the coupling alone would need.
            # Pulses come nowhere near that limit, so searches there would fail. Drop the first
            # batch and double the steps of the next, which starts at about 1.7 times that limit.
            # A grid with only one batch is kept.
            lengths = _with_doubled_steps(lengths[_BATCH_SIZE:]) or lengths
        while lengths := self._still_worth_trying(lengths, max_slots):
            self._attempt_on_enough_levels(lengths[:_BATCH_SIZE], survey, max_slots)
            lengths = lengths[_BATCH_SIZE:]

    def _coarse_grid(self, candidates: NDArray[np.intp]) -> list[int]:
        """Lengths in growing steps, from just above that of the lowest floor to the longest."""
        longest = int(candidates[-1])
        lowest = lowest_floor(replace(self.simulation, slots=longest))
        base_length = candidates[0] if lowest is None else lowest[1]
        point = min(_FIRST_LENGTH * base_length, longest)
        step = max(_FIRST_STEP * point, self.window)
        lengths = set()
        while True:
            # Where the qubit's final phase matters, take the best of the lengths around the point.
            width = max(self.window, round(step / 2)) if self.window > 1 else 1
            around = candidates[candidates <= point + width // 2][-width:]
            lengths.update(self.with_largest_margin(around, 1))
            if point >= longest:
                return sorted(lengths)
            point = min(point + step, longest)
            step *= _STEP_GROWTH

    def _still_worth_trying(self, lengths: list[int], max_slots: int) -> list[int]:
        """The rest of the coarse grid, cut off where its next batch cannot beat the best so far.

        If the best length b has the error e(b), a longer length n is hoped to reach

            floor(n) + (e(b) - floor(b)) (b / n)^`_FALLOFF_POWER`.
        """
        if not lengths or not (ranking := self._ranking(max_slots)):
            return lengths
        best = ranking[0]
        is_past_best = any(solution.length > best.length for solution in ranking)
        if best.is_estimate and (is_past_best or self.fraction_of_time_used > _TIME_FOR_ESTIMATES):
            return []
        best_error = _predicted_error(best)
        [best_floor] = self._floors_of([best.length])
        if best_error > _FAR_ABOVE_FLOOR * best_floor:
            lengths = _with_doubled_steps(lengths)
        batch = lengths[:_BATCH_SIZE]
        for index, (length, floor) in enumerate(zip(batch, self._floors_of(batch), strict=True)):
            falloff = (best.length / length) ** _FALLOFF_POWER
            hoped_error = floor + (best_error - best_floor) * falloff
            if hoped_error >= (1 - _MIN_GAIN) * self._predicted_cost(best):
                return lengths[:index]
        return lengths

    def _scan_finely(self, candidates: NDArray[np.intp], survey: Settings, max_slots: int) -> None:
        has_estimates = self._ranking(max_slots)[0].is_estimate
        limit = _MAX_FINE_ESTIMATES if has_estimates else _MAX_FINE_LENGTHS
        for count in range(_BATCH_SIZE, limit + 1, _BATCH_SIZE):
            if has_estimates and self.fraction_of_time_used > _TIME_FOR_ESTIMATES:
                return
            best_before = self._ranking(max_slots)[0]
            lengths = self._untried_near_best(candidates, max_slots)
            self._attempt_on_enough_levels(lengths, survey, max_slots)
            # Estimates among neighbours take long, and scatter too much to reach a plateau.
            if has_estimates and self.simulation.device.neighbours and count > _BATCH_SIZE:
                before, now = map(self._predicted_cost, (best_before, self._ranking(max_slots)[0]))
                if now > (1 - _MIN_GAIN) * before:
                    return
            # The more lengths it has tried, the more it must stand to gain by going on.
            if self._has_plateau(max_slots, tolerance=(1 if has_estimates else count) * _MIN_GAIN):
                return

    def _untried_near_best(self, candidates: NDArray[np.intp], max_slots: int) -> list[int]:
        """A batch of lengths near the best so far, and as far as can be from those tried."""
        # A surcharge jumps from one length to the next, so it says nothing of the lengths nearby.
        by_error = sorted(self._ranking(max_slots), key=_predicted_error)
        tried = [solution.length for solution in by_error]
        best = tried[0]
        radius = max(_FINE_RADIUS * best, _MAX_FINE_LENGTHS)
        # The error falls steeply at first, so the optimum may lie anywhere above the next shorter
        # length that was tried.
        next_shorter = max((length for length in tried if length < best), default=best)
        shortest = min(next_shorter, best - radius)
        untried = candidates[(shortest <= candidates) & (candidates <= best + radius)]

        batch: list[int] = []
        for _ in range(_BATCH_SIZE):
            untried = untried[~np.isin(untried, tried + batch)]
            if len(untried) == 0:
                break
            from_tried = abs(untried[:, None] - np.array(tried + batch)).min(axis=1)
            from_best = abs(untried - best)
            point = untried[np.argmax(from_tried - from_best / _DISTANCE_TRADE_OFF)]
            around = untried[abs(untried - point) <= self.window // 2]
            batch += self.with_largest_margin(around, 1)
        return batch

    def _has_plateau(self, max_slots: int, tolerance: float) -> bool:
        """Whether the costs of the best lengths agree to a relative tolerance."""
        costs = list(map(self._predicted_cost, self._ranking(max_slots)[:_PLATEAU_SIZE]))
        return costs[-1] < (1 + tolerance) * costs[0]

    def _attempt_on_enough_levels(
        self, lengths: list[int], settings: Settings, max_slots: int
    ) -> None:
        """Attempts the lengths, and a new best one again if it turns out to need more levels.

        Only a new best attempt is verified, since an underestimated error matters only there.
        """
        unverified = self.attempt(lengths, settings)
        while gates := self._gates(max_slots):
            if (best := min(gates, key=self._predicted_cost)) not in unverified:
                return
            unverified.remove(best)
            if best.verification.warning and self.add_levels([best]):
                unverified += self.attempt([best.length], settings)

    def _ranking(self, max_slots: int) -> list[Solution]:
        """The best attempt at each length up to `max_slots`, in order of predicted cost."""
        return _best_of_each_length(self._sequences(max_slots), self._predicted_cost)

    def _gates(self, max_slots: int) -> list[Solution]:
        """The attempts that are more than estimates."""
        return [gate for gate in self._sequences(max_slots) if not gate.is_estimate]

    def _sequences(self, max_slots: int) -> list[Solution]:
        return [one for one in self.attempts if one.program is None and one.length <= max_slots]

    def _predicted_cost(self, solution: Solution) -> float:
        return _predicted_error(solution) + self.surcharge(solution)

    def _floors_of(self, lengths: list[int]) -> list[float]:
        if new := [length for length in lengths if length not in self._floors]:
            self._floors |= zip(new, floors(self.simulation, np.array(new)).tolist(), strict=True)
        return [self._floors[length] for length in lengths]


def _with_doubled_steps(lengths: list[int]) -> list[int]:
    """The lengths with every second one of two batches as the next batch, if there are enough."""
    span = 2 * _BATCH_SIZE
    return lengths if len(lengths) < span else lengths[1:span:2] + lengths[span:]


def _best_of_each_length(
    attempts: list[Solution], cost: Callable[[Solution], float]
) -> list[Solution]:
    """The attempt with the lowest cost at each length, in order of that cost."""
    by_length: dict[int, Solution] = {}
    for solution in sorted(attempts, key=cost):
        by_length.setdefault(solution.length, solution)
    return list(by_length.values())


def _predicted_error(solution: Solution) -> float:
    """The total error that a full search of the solution's length should reach."""
    if (verification := solution.known_verification) is not None and verification.warning:
        # The model underestimates this gate's error, so its prediction cannot be trusted.
        return solution.budget.total
    return min(solution.figures.objective, solution.predicted_objective or math.inf)
