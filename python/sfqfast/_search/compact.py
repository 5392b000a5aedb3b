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
from .design import Design, Surcharge, no_surcharge, nominal_first
from .job import Monitor, Settings
from .solution import GOOD, Solution, without_search

# Beyond this, a walk gains less from more symbols than it loses by having to visit them. Under
# a rule, symbols count for less by the root of its spacing.
_MAX_WALKED_BITS = 96
# When the bits fall short: each larger size over the one before.
_GROWTH = 1.25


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
    """`name` is the argument to blame."""
    if (lines := simulation.device.lines) > 1:
        raise InputError(f"{name}: a program serves one line, but this system has {lines}")
    if any(simulation.device.toggle_errors):
        raise InputError("toggle_error: a program's search cannot price toggles; leave it at 0")
    if simulation.repeats > 1:
        raise InputError(f"{name}: a program chooses its own repeats, so give repeats=1")
    if simulation.why_sampled:
        raise InputError(simulation.why_sampled)
    if not settings.refine:
        raise InputError("method: programs have a search of their own, so leave it at 'auto'")


@dataclass(frozen=True)
class Storage:
    """What a program may take, and how its objective depends on its length. Rust reads it."""

    bits: int
    min_slots: int
    price_per_slot: float
    frame_frequencies: list[float]
    floor: float


class _Compact(Design):
    def __init__(
        self,
        bits: int,
        simulation: Simulation,
        settings: Settings,
        monitor: Monitor,
        surcharge: Surcharge,
    ) -> None:
        super().__init__(simulation, settings, monitor, surcharge)
        self.bits, self.limit = bits, GOOD if self.target is None else self.target
        self.symbol_bits = 1 - simulation.device.lowest_amplitudes[0]
        self.min_slots = min(self.candidates().tolist(), default=None)

    def explore(self) -> None:
        most = round(_MAX_WALKED_BITS * math.sqrt(self.simulation.rules[0].spacing))
        self._walk(min(bits := self.bits, most), self.settings)
        self._spell_out(self.bits // self.symbol_bits)
        while self.min_slots and bits < most and not self._good_ones():
            bits = min(max(math.ceil(_GROWTH * bits), bits + 4), most)
            self._walk(bits, replace(self.settings, starts=2, is_survey=True))
        if not self._good_ones() and self.bits < self.symbol_bits * self.simulation.slots:
            self._spell_out(self.simulation.slots)

    def choose(self, ending: str) -> Solution:
        # A gate that meets the target beats one whose total error is lower only for being shorter.
        good = self._good_ones()
        fitting = self._fitting(good) or self._fitting(self.attempts)
        best = self._as_program(min(fitting, key=self.cost))
        if good and not best.is_verified_within(self.limit):
            return replace(best, ending="bits", bits_needed=min(map(self._bits_of, good)))
        return replace(best, ending=ending)

    def choose_at_once(self) -> Solution:
        fitting = self._fitting(self.attempts)
        return self._as_program(min(fitting, key=lambda solution: solution.figures.objective))

    def _good_ones(self) -> list[Solution]:
        return [solution for solution in self.attempts if solution.is_verified_within(self.limit)]

    def _fitting(self, attempts: list[Solution]) -> list[Solution]:
        return [solution for solution in attempts if self._bits_of(solution) <= self.bits]

    def _bits_of(self, solution: Solution) -> int:
        program = program_of(solution)
        return program.stored_symbols * self.symbol_bits + program.count.bit_length()

    def _as_program(self, solution: Solution) -> Solution:
        return replace(solution, program=program_of(solution), target_infidelity=self.target)

    def _spell_out(self, max_slots: int) -> None:
        """Ordinary sequences, which are all head."""
        if self.min_slots and self.min_slots <= max_slots:
            self.explore_up_to(min(max_slots, self.simulation.slots))

    def _walk(self, bits: int, settings: Settings) -> None:
        simulation, new = self.simulation, []

        def receive(finalists: Sequence[Any]) -> None:
            for program in (Program(*parts) for parts in finalists):
                played = with_slots(simulation, len(program.played))
                new.append(without_search(played, program.played, program))
            self.tick()

        # The walk turns the frame itself, since the angle depends on each program's length.
        exact = simulation.in_frame(simulation.goal.frame.replace("rotating", "lab"))
        levels = min(exact.device.truncation.rough_levels, exact.device.levels)
        rough = replace(exact, device=replace(exact.device, levels=levels))
        # Programs are ranked by their total error, with noise or without.
        engines = [one.engine(replace(one.prices, is_averaged=True)) for one in (rough, exact)]
        storage = _storage(simulation, bits, self.min_slots or simulation.slots)
        try:
            _core.programs(
                engines, storage, self.within_time(settings), self.monitor.workers, receive
            )
        finally:
            self.attempts += new
        self.announce(new)


def program_of(solution: Solution) -> Program:
    nothing = solution.sequence[:0]
    return solution.program or Program(solution.sequence, nothing, 0, nothing)


def _storage(simulation: Simulation, bits: int, min_slots: int) -> Storage:
    device, is_rotating = simulation.device, simulation.goal.frame == "rotating"
    floor = lowest_floor(simulation) if simulation.noise else None
    return Storage(
        bits=bits,
        min_slots=min_slots,
        price_per_slot=simulation.noise_rates.per_ns / device.clock,
        frame_frequencies=(device.spectrum.frame_frequencies / device.clock).tolist()
        if is_rotating
        else [],
        floor=0.0 if floor is None else floor[0],
    )
