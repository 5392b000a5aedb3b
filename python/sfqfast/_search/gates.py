"""The search for a gate of a set, which is judged by its cost in a stream, waits included."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial

import numpy as np

from .._analysis import composition
from .._analysis.composition import IdealGate, has_virtual_target, ideal_gate_of, wait_error
from .._errors import already_warned
from .._simulation.simulation import Simulation
from .compact import compact, program_of
from .design import design
from .job import Job, Monitor, Search, Settings, Surcharge, no_surcharge
from .optimize import optimize
from .solution import USABLE, Solution, without_search

# Fixing the Z angles adds about this fraction to a gate's error, so the waits must save more.
_COST_OF_FIXED_ANGLES = 0.08
# Without noise, waits cost nothing to speak of unless they miss a phase by this average infidelity.
_NEGLIGIBLE_PHASE_ERROR = 1e-5
# The number of Z angles, from 0 to 2π, at which a clock is checked for phases that it misses.
_CHECKED_ANGLES = 1001


def gate_job(simulation: Simulation, bits: int | None) -> Job:
    """The job for one gate of a set, which takes the gate's waits into account if they matter."""
    can_wait = composition.can_wait(simulation)
    needs_waits = can_wait and simulation.goal.frame != "lab"
    if composition.has_spacing(simulation) and not needs_waits:
        # Such gates are joined as they are, so each must leave room for the rules at its end.
        simulation = replace(simulation, is_followed_by_gate=True)
    strategy = _length_strategy(simulation, bits, no_surcharge)
    if needs_waits and (strategy or has_virtual_target(simulation) or _misses_phases(simulation)):
        return Job(simulation, partial(_search_with_waits, bits))
    return Job(simulation, strategy)


def _length_strategy(
    simulation: Simulation, bits: int | None, surcharge: Surcharge
) -> Search | None:
    """The search that chooses the gate's length; None if neither bits nor noise call for one."""
    if bits is not None:
        return partial(compact, bits, surcharge=surcharge)
    return partial(design, surcharge=surcharge) if simulation.noise else None


def _search_with_waits(
    bits: int | None, simulation: Simulation, settings: Settings, monitor: Monitor
) -> Solution:
    """Searches in the gate's own frame, and again with fixed Z angles if its waits cost much.

    The second search fixes the angles at ones that short waits supply.
    """

    @cache
    def error_of_waits(solution: Solution) -> float:
        return wait_error(simulation, ideal_gate_of(solution))

    def error_in_stream(solution: Solution) -> float:
        return solution.budget.total + error_of_waits(solution)

    began = time.perf_counter()
    search = _length_strategy(simulation, bits, error_of_waits) or _at_fixed_length
    if has_virtual_target(simulation):
        first = _empty_slot(simulation, as_program=bits is not None)
        [phase_error] = composition.phase_errors(simulation, [ideal_gate_of(first).after])
        could_gain = phase_error > _NEGLIGIBLE_PHASE_ERROR
    else:
        first = search(simulation, _first_search_settings(simulation, settings), monitor)
        could_gain = _estimate_with_fixed_angles(simulation, first) < error_in_stream(first)
    if not could_gain or not simulation.goal.free_sides:
        return first

    def deliver_first(results: Mapping[int, Solution]) -> None:
        """After an interrupt, the first search's gate stands."""
        monitor.deliver({0: replace(first, ending="interrupted")})

    second = search(
        composition.with_z_angles_fixed(first, simulation),
        settings.with_time_left(began),
        monitor._replace(deliver=deliver_first),
    )
    gates = [first]
    if second.is_verified_within(USABLE):
        gates.append(second.scored_with(goal=simulation.goal))
    return replace(min(gates, key=error_in_stream), elapsed=time.perf_counter() - began)


def _first_search_settings(simulation: Simulation, settings: Settings) -> Settings:
    """The settings with half the time limit, if the clock makes a second search all but sure."""
    if settings.max_time is not None and _misses_phases(simulation):
        return replace(settings, max_time=settings.max_time / 2)
    return settings


def _estimate_with_fixed_angles(simulation: Simulation, first: Solution) -> float:
    """The error in a stream, waits included, that the second search may be expected to reach."""
    # Another length may have had the better gate, and lost by its angles alone.
    lowest_error = min(first.trials.get("total_error", [first.budget.total]))
    lab_frame_gate = IdealGate(simulation.goal.target, margins=ideal_gate_of(first).margins)
    return (1 + _COST_OF_FIXED_ANGLES) * lowest_error + wait_error(simulation, lab_frame_gate)


def _misses_phases(simulation: Simulation) -> bool:
    """Whether there are Z angles that no wait comes near, as on a commensurate clock."""
    angles = np.linspace(0, 2 * np.pi, _CHECKED_ANGLES).tolist()
    return bool(composition.phase_errors(simulation, angles).max() > _NEGLIGIBLE_PHASE_ERROR)


def _at_fixed_length(simulation: Simulation, settings: Settings, monitor: Monitor) -> Solution:
    """`optimize` for one job, in the form of a `Search`."""
    results: dict[int, Solution] = {}
    try:
        optimize({0: Job(simulation)}, settings, monitor._replace(deliver=results.update))
    except KeyboardInterrupt:
        monitor.deliver(results)
        raise
    return results[0]


def _empty_slot(simulation: Simulation, *, as_program: bool) -> Solution:
    with already_warned():
        one_slot = replace(simulation, slots=1, repeats=1)
    solution = without_search(one_slot, np.zeros(one_slot.shape, np.int8), None)
    return replace(solution, program=program_of(solution)) if as_program else solution
