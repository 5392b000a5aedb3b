"""The best gate that fits a number of stored bits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from .. import _core
from .._analysis.floor import lowest_floor
from .._errors import InputError
from .._formats.program import Program
from .._simulation.posing import with_slots
from .._simulation.simulation import Simulation
from .design import Design
from .job import Monitor, Settings, Surcharge, no_surcharge
from .nominal_first import nominal_first
from .solution import Solution, without_search

# Beyond this many bits, a Metropolis walk gains less from more symbols than it loses by having to
# visit them. Under a rule, the limit is multiplied by the square root of the rule's spacing.
_MAX_WALKED_BITS = 96
# If the bits fall short, each further walk has this many times the bits of the one before.
_BITS_GROWTH = 1.25
# Each further walk has at least this many bits more.
_MIN_ADDED_BITS = 4


def compact(
    bits: int,
    simulation: Simulation,
    settings: Settings,
    monitor: Monitor,
    surcharge: Surcharge = no_surcharge,
) -> Solution:
    def search(simulation: Simulation, settings: Settings, monitor: Monitor) -> Solution:
        return _Compact(bits, simulation, settings, monitor, surcharge).run()

    return nominal_first(search, simulation, settings, monitor, surcharge)


def check_programmable(name: str, simulation: Simulation, settings: Settings) -> None:
    """Refuses a search that no program can serve. `name` is the argument to blame."""
    if (lines := simulation.device.lines) > 1:
        raise InputError(f"{name}: a program serves one line, but this system has {lines}")
    if any(simulation.device.toggle_errors):
        raise InputError("toggle_error: a program's search cannot price toggles; leave it at 0")
    if simulation.repeats > 1:
        raise InputError(f"{name}: a program chooses its own repeats, so give repeats=1")
    if simulation.why_no_quadrature:
        raise InputError(simulation.why_no_quadrature)
    if not settings.uses_default_method:
        raise InputError("method: programs have a search of their own, so leave it at 'auto'")


@dataclass(frozen=True)
class Storage:
    """What a program may take, and how its objective depends on its length. Rust reads it."""

    bits: int
    min_slots: int
    price_per_slot: float
    frame_frequencies: list[float]
    """The frequencies of the rotating frame, in radians a slot; empty in any other frame."""
    floor: float
    """The lowest floor, or 0 if there is none."""


class _Compact(Design):
    """The search over programs, with which the ordinary sequences of `Design` compete."""

    def __init__(
        self,
        bits: int,
        simulation: Simulation,
        settings: Settings,
        monitor: Monitor,
        surcharge: Surcharge,
    ) -> None:
        super().__init__(simulation, settings, monitor, surcharge)
        self.bits = bits
        self.bits_per_symbol = 2 if simulation.device.lowest_amplitudes[0] < 0 else 1
        self.min_slots = min(self.candidates().tolist(), default=None)

    def explore(self) -> None:
        max_bits = round(_MAX_WALKED_BITS * math.sqrt(self.simulation.rules[0].spacing))
        self._search_programs(min(self.bits, max_bits), self.settings)
        self._search_sequences(self.bits // self.bits_per_symbol)

        # If nothing that fits is good enough, find out how many bits would be.
        bits = self.bits
        while self.min_slots and bits < max_bits and not self._successes():
            bits = min(max(math.ceil(_BITS_GROWTH * bits), bits + _MIN_ADDED_BITS), max_bits)
            self._search_programs(bits, replace(self.settings, starts=2, is_survey=True))
        if not self._successes() and self.bits < self.bits_per_symbol * self.simulation.slots:
            self._search_sequences(self.simulation.slots)

    def choose(self, ending: str) -> Solution:
        # A gate that meets the target beats one whose total error is lower only for being shorter.
        successes = self._successes()
        fitting = self._fitting(successes) or self._fitting(self.attempts)
        best = self._as_program(min(fitting, key=self.verified_cost)).with_cluster_verified()
        if successes and not best.is_verified_within(self.max_infidelity):
            return replace(best, ending="bits", bits_needed=min(map(self._bits_of, successes)))
        return replace(best, ending=ending)

    def choose_at_once(self) -> Solution:
        fitting = self._fitting(self.attempts)
        return self._as_program(min(fitting, key=lambda solution: solution.figures.objective))

    def _successes(self) -> list[Solution]:
        limit = self.max_infidelity
        return [solution for solution in self.attempts if solution.is_verified_within(limit)]

    def _fitting(self, attempts: list[Solution]) -> list[Solution]:
        return [solution for solution in attempts if self._bits_of(solution) <= self.bits]

    def _bits_of(self, solution: Solution) -> int:
        program = program_of(solution)
        return program.stored_symbols * self.bits_per_symbol + program.count.bit_length()

    def _as_program(self, solution: Solution) -> Solution:
        program = program_of(solution)
        return replace(solution, program=program, target_infidelity=self.target_infidelity)

    def _search_sequences(self, max_slots: int) -> None:
        """Searches ordinary sequences, which are programs with only a head."""
        if self.min_slots and self.min_slots <= max_slots:
            self.explore_up_to(min(max_slots, self.simulation.slots))

    def _search_programs(self, bits: int, settings: Settings) -> None:
        """Runs the Metropolis walks of rust/search/program."""
        simulation = self.simulation
        solutions = []

        def receive(finalists: Sequence[Any]) -> None:
            for program in (Program(*parts) for parts in finalists):
                at_its_length = with_slots(simulation, len(program.played))
                solutions.append(without_search(at_its_length, program.played, program))
            self.tick()

        # The walk applies the rotating frame itself, whose angle depends on each program's length.
        frame = simulation.goal.frame
        exact = simulation.in_frame("lab" if frame == "rotating" else frame)
        levels = min(exact.device.truncation.rough_levels, exact.device.levels)
        rough = replace(exact, device=replace(exact.device, levels=levels))
        # Programs are ranked by their total error, with noise or without.
        engines = [
            model.engine(replace(model.prices, is_averaged=True)) for model in (rough, exact)
        ]
        storage = _storage(simulation, bits, self.min_slots or simulation.slots)
        try:
            _core.programs(
                engines, storage, self.within_deadline(settings), self.monitor.workers, receive
            )
        finally:
            self.attempts += solutions
        self.report_or_stop(solutions)


def program_of(solution: Solution) -> Program:
    """The solution's program, or else one with the whole sequence as its head."""
    nothing = solution.sequence[:0]
    return solution.program or Program(solution.sequence, nothing, 0, nothing)


def _storage(simulation: Simulation, bits: int, min_slots: int) -> Storage:
    device = simulation.device
    frame_frequencies = []
    if simulation.goal.frame == "rotating":
        frame_frequencies = (device.spectrum.frame_frequencies / device.clock).tolist()
    lowest = lowest_floor(simulation) if simulation.noise else None
    return Storage(
        bits=bits,
        min_slots=min_slots,
        price_per_slot=simulation.noise_rates.per_ns / device.clock,
        frame_frequencies=frame_frequencies,
        floor=0.0 if lowest is None else lowest[0],
    )
