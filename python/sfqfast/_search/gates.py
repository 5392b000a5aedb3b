"""The search for a gate of a set, which is judged by what it costs in a row, waits included."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial

import numpy as np

from .._analysis import composition
from .._analysis.composition import IdealGate, ideal_gate_of, is_free_z, wait_error
from .._errors import already_warned
from .._simulation.simulation import Simulation
from .compact import compact, program_of
from .design import Surcharge, design, no_surcharge
from .job import Job, Monitor, Search, Settings
from .optimize import optimize
from .solution import USABLE, Solution, without_search

# Holding the Z angles adds about this share to a gate's error, so the waits must save more.
_COST_OF_HOLDING = 0.08
# Without noise, waits cost nothing to speak of unless a phase can be missed by this much error.
_COARSE = 1e-5


def gate_job(simulation: Simulation, bits: int | None) -> Job:
    has_waits = composition.can_wait(simulation) and simulation.goal.frame != "lab"
    if composition.has_spacing(simulation) and not composition.can_wait(simulation):
        simulation = replace(simulation, is_followed=True)
    search = _search(simulation, bits, no_surcharge)
    if has_waits and (search or is_free_z(simulation) or _is_coarse(simulation)):
        return Job(simulation, partial(_for_a_row, bits))
    return Job(simulation, search)


def _search(simulation: Simulation, bits: int | None, surcharge: Surcharge) -> Search | None:
    if bits is not None:
        return partial(compact, bits, surcharge=surcharge)
    return partial(design, surcharge=surcharge) if simulation.noise else None


def _for_a_row(
    bits: int | None, simulation: Simulation, settings: Settings, monitor: Monitor
) -> Solution:
    """In the gate's own frame and then, if its waits cost much, with angles that the clock has."""

    @cache
    def waits(solution: Solution) -> float:
        return wait_error(simulation, ideal_gate_of(solution))

    def in_a_row(solution: Solution) -> float:
        return solution.budget.total + waits(solution)

    def keep_best(results: Mapping[int, Solution]) -> None:
        """After an interrupt, the first search's gate stands."""
        monitor.deliver({0: replace(free, ending="interrupted")})

    began, search = time.perf_counter(), _search(simulation, bits, waits) or _at_own_length
    if is_free_z(simulation):
        free = _empty_slot(simulation, as_program=bits is not None)
        is_worthwhile = (
            composition.phase_errors(simulation, [ideal_gate_of(free).after])[0] > _COARSE
        )
    else:
        # On a coarse clock the second search is all but sure, and a time limit leaves it half.
        first = settings
        if settings.max_time is not None and _is_coarse(simulation):
            first = replace(first, max_time=settings.max_time / 2)
        free = search(simulation, first, monitor)
        # Another length may have had the better gate, and lost by its angles alone.
        least = (1 + _COST_OF_HOLDING) * min(free.trials.get("total_error", [free.budget.total]))
        ideal = IdealGate(simulation.goal.target, margins=ideal_gate_of(free).margins)
        is_worthwhile = least + wait_error(simulation, ideal) < in_a_row(free)
    if not is_worthwhile or not simulation.goal.free_sides:
        return free
    held = search(
        composition.with_angles_held(free, simulation),
        settings.after(began),
        monitor._replace(deliver=keep_best),
    )
    gates = (
        [free, held.scored_with(goal=simulation.goal)]
        if held.is_verified_within(USABLE)
        else [free]
    )
    return replace(min(gates, key=in_a_row), elapsed=time.perf_counter() - began)


def _is_coarse(simulation: Simulation) -> bool:
    angles = np.linspace(0, 2 * np.pi, 1001).tolist()
    return bool(composition.phase_errors(simulation, angles).max() > _COARSE)


def _at_own_length(simulation: Simulation, settings: Settings, monitor: Monitor) -> Solution:
    results: dict[int, Solution] = {}
    try:
        optimize({0: Job(simulation)}, settings, monitor._replace(deliver=results.update))
    except KeyboardInterrupt:
        monitor.deliver(results)
        raise
    return results[0]


def _empty_slot(simulation: Simulation, *, as_program: bool) -> Solution:
    with already_warned():
        brief = replace(simulation, slots=1, repeats=1)
    solution = without_search(brief, np.zeros(brief.shape, np.int8), None)
    return replace(solution, program=program_of(solution)) if as_program else solution
