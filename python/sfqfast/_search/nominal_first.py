"""A search that leaves out a spread if that hardly matters beside the noise, as a fit's does."""

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._analysis.floor import lowest_floor
from .._model.spread import edge_phases
from .._simulation.simulation import Simulation
from .job import Monitor, Search, Settings, Surcharge
from .solution import Solution

# A spread is left out at first if its estimated cost is at most this fraction of the lowest floor.
_MAX_ESTIMATED_COST = 0.5
# It is left out for good if it then adds at most this fraction to the gate's total error.
_MAX_ADDED_ERROR = 0.05


def nominal_first(
    search: Search,
    simulation: Simulation,
    settings: Settings,
    monitor: Monitor,
    surcharge: Surcharge,
) -> Solution:
    """Searches on the nominal device, and again with a narrow spread only if that proves to matter.

    Each ensemble sample costs time and narrows the beams, so this is both quicker and better.
    """
    if not _has_narrow_spread(simulation):
        return search(simulation, settings, monitor)

    def with_spread(solution: Solution) -> Solution:
        return solution.scored_with(spread=simulation.spread)

    def deliver(results: Mapping[int, Solution]) -> None:
        monitor.deliver({number: with_spread(solution) for number, solution in results.items()})

    def report(solution: Solution) -> bool:
        return bool(monitor.report and monitor.report(with_spread(solution)))

    began = time.perf_counter()
    rescoring = monitor._replace(deliver=deliver, report=report if monitor.report else None)
    nominal = search(replace(simulation, spread=None), settings, rescoring)
    best = with_spread(nominal)
    spread_matters = best.budget.total > (1 + _MAX_ADDED_ERROR) * nominal.budget.total
    if spread_matters and nominal.ending == "done":
        robust = search(simulation, settings.with_time_left(began), monitor)
        best = min(best, robust, key=lambda solution: solution.budget.total + surcharge(solution))
    return replace(best, elapsed=time.perf_counter() - began)


def _has_narrow_spread(simulation: Simulation) -> bool:
    """Whether there is a spread that should cost little beside the noise, at the best length."""
    if simulation.spread is None or not simulation.noise:
        return False
    if (lowest := lowest_floor(simulation)) is None:
        return False
    min_floor, its_slots = lowest
    duration = simulation.duration * its_slots / simulation.slots
    max_angles = edge_phases(simulation.spread, simulation.device.traits, duration)
    # A small rotation costs angle² / 6, whose mean is a² / 18 if the angle is uniform up to ±a.
    return bool(np.sum(max_angles**2) / 18 <= _MAX_ESTIMATED_COST * min_floor)
