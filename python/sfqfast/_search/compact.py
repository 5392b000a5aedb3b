"""The best gate that fits a number of stored bits."""

import math
from dataclasses import dataclass, replace
from typing import Any, Unpack

from .. import _checks as check
from .. import _core
from .._analysis.floor import lowest_floor
from .._errors import InputError
from .._formats.program import Program
from .._objects.problem import (
    Problem,
    budget_of,
    is_verified_within,
    simulation_of,
    with_slots,
)
from .._objects.result import GOOD, Result, amended, concluded, without_search
from .._simulation.simulation import Simulation
from .design import explore_lengths
from .lengths import LengthSearch
from .settings import Options, Settings

# Beyond this, a walk gains less from more symbols than it loses by having to visit them.
_MOST_WALKED_BITS = 96
# When the bits fall short: each larger size over the one before, and the effort spent on it.
_GROWTH, _PROBING_EFFORT = 1.25, 0.5


def compact(problem: Problem, bits: int, **options: Unpack[Options]) -> Result:
    """The gate of one line with the lowest `total_error` found that can be stored in `bits`.

    The result's `sequence` is its `program` played out, and is at most as long as the problem.
    Each stored symbol takes a bit, or two on a bipolar line, and so does each binary digit of the
    count; a tail that is the head reversed is free.

    `success` means a verified infidelity of at most `target_infidelity`, by default 1e-3. If more
    bits would reach that, the message says how many. The other options are those of `design`.
    """
    target = options.pop("target_infidelity", None)
    search = LengthSearch("compact", problem, options, None)
    if len(problem.shape) > 1:
        raise InputError(f"problem: compact takes one line, but this has {problem.shape[1]}")
    if any(simulation_of(problem).device.toggle_errors):
        raise InputError("toggle_error: compact cannot price toggles; leave it at 0")
    if problem.repeats > 1:
        raise InputError("problem: compact chooses the repeats itself, so give repeats=1")
    if not search.settings.refine:
        raise InputError("method: compact has a search of its own, so leave method at 'auto'")
    strategy = _Compact(
        search,
        check.whole("bits", bits, 2, 10**9),
        None if target is None else check.fraction("target_infidelity", target),
    )
    return search.run(strategy.explore, strategy.choose, strategy.choose_at_once)


@dataclass(frozen=True)
class Storage:
    """What a program may take, and how its objective depends on its length. Rust reads it."""

    bits: int
    fewest_slots: int
    price_per_slot: float
    frame_rates: list[float]
    floor: float


class _Compact:
    def __init__(self, search: LengthSearch, bits: int, target: float | None) -> None:
        self.search, self.bits, self.target = search, bits, target
        self.limit = GOOD if target is None else target
        self.symbol_bits = 1 - search.problem.bounds[0][0]
        self.candidates = search.candidates()

    def explore(self) -> None:
        search, settings = self.search, self.search.settings
        self._walk(min(self.bits, _MOST_WALKED_BITS), settings)
        self._spell_out(self.bits // self.symbol_bits)
        bits = self.bits
        while len(self.candidates) and bits < _MOST_WALKED_BITS and not self._good_ones():
            bits = min(max(math.ceil(_GROWTH * bits), bits + 4), _MOST_WALKED_BITS)
            self._walk(bits, replace(settings, starts=2, effort=_PROBING_EFFORT))
        if not self._good_ones() and self.bits < self.symbol_bits * search.problem.slots:
            self._spell_out(search.problem.slots)

    def choose(self, ending: str) -> Result:
        # A gate that meets the target beats one whose total error is lower only for being shorter.
        good = self._good_ones()
        fitting = self._fitting(good) or self._fitting(self.search.results)
        best = self._as_program(min(fitting, key=lambda result: budget_of(result).total))
        if good and not is_verified_within(best, self.limit):
            ending, best = "bits", amended(best, _bits_needed=min(map(self._bits_of, good)))
        return concluded(best, ending, self.search.elapsed)

    def choose_at_once(self) -> Result:
        fitting = self._fitting(self.search.results)
        return self._as_program(min(fitting, key=lambda result: result.objective))

    def _good_ones(self) -> list[Result]:
        return [one for one in self.search.results if is_verified_within(one, self.limit)]

    def _fitting(self, results: list[Result]) -> list[Result]:
        return [result for result in results if self._bits_of(result) <= self.bits]

    def _bits_of(self, result: Result) -> int:
        program = _program_of(result)
        return program.stored_symbols * self.symbol_bits + program.count.bit_length()

    def _as_program(self, result: Result) -> Result:
        return amended(result, program=_program_of(result), target_infidelity=self.target)

    def _spell_out(self, most_slots: int) -> None:
        """Ordinary sequences, which are all head."""
        if len(self.candidates) and self.candidates[0] <= most_slots:
            explore_lengths(self.search, min(most_slots, self.search.problem.slots))

    def _walk(self, bits: int, settings: Settings) -> None:
        search, simulation = self.search, simulation_of(self.search.problem)
        fewest = int(self.candidates[0]) if len(self.candidates) else simulation.slots
        # The walk turns the frame itself, since the angle depends on each program's length.
        frame = simulation.goal.frame.replace("rotating", "lab")
        exact = replace(simulation, goal=replace(simulation.goal, frame=frame))
        found: list[Any] = []
        try:
            _core.programs(
                _rough(exact).new_engine(),
                exact.new_engine(),
                _storage(simulation, bits, fewest),
                search.within_time(settings),
                search.workers,
                found.extend,
            )
        except KeyboardInterrupt:
            search.results += [self._result(Program(*parts)) for parts in found]
            raise
        search.record([self._result(Program(*parts)) for parts in found])

    def _result(self, program: Program) -> Result:
        problem = with_slots(self.search.problem, len(program.played))
        return amended(without_search(problem, program.played), program=program)


def _program_of(result: Result) -> Program:
    nothing = result.sequence[:0]
    return result.program or Program(result.sequence, nothing, 0, nothing)


def _storage(simulation: Simulation, bits: int, fewest_slots: int) -> Storage:
    device, is_rotating = simulation.device, simulation.goal.frame == "rotating"
    floor = lowest_floor(simulation) if simulation.noise else None
    return Storage(
        bits=bits,
        fewest_slots=fewest_slots,
        price_per_slot=simulation.noise_rates.per_ns / device.clock,
        frame_rates=(device.spectrum.frame_rates / device.clock).tolist() if is_rotating else [],
        floor=0.0 if floor is None else floor[0],
    )


def _rough(simulation: Simulation) -> Simulation:
    """The same with only the levels that matter most, where a walk's steps are cheap."""
    device = simulation.device
    levels = device.outline.rough_levels
    if levels >= device.levels:
        return simulation
    return replace(simulation, device=replace(device, levels=levels))
