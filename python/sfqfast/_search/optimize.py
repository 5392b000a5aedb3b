"""The best sequence of a given length, for any number of jobs on the engine's threads."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .. import _core
from .._checks import Symbols
from .._errors import InputError
from .._model.rules import rule_arguments, spacing_name
from .._simulation import limits
from .._simulation.simulation import Simulation
from .job import Job, Jobs, Monitor, Settings
from .solution import Solution

# Tables take up to a few megabytes for each device, so only this many are in use at a time.
_DEVICES_AT_ONCE = 16
# After an envelope, the slots need room for this many states. They take more only if it is there.
_ENVELOPE_STATES = 28
# The bytes of a complex number.
_COMPLEX_BYTES = 16


@dataclass(frozen=True, eq=False)
class IntermediateResult:
    """What a callback gets: the `sequence` of start number `start` so far, and its figures."""

    start: int
    sequence: Symbols
    infidelity: float
    leakage: float
    objective: float


class _NearMiss(NamedTuple):
    """A solution that met the target in the model, but just missed it when verified."""

    solution: Solution
    stricter_target: float


def optimize(jobs: Jobs, settings: Settings, monitor: Monitor) -> None:
    """Delivers each job's best sequence. A near miss is searched for once more before that."""
    near_misses: dict[int, _NearMiss] = {}

    def deliver(results: dict[int, Solution]) -> None:
        finished = {}
        for number, solution in results.items():
            if number in near_misses:
                both = solution, near_misses.pop(number).solution
                better = min(both, key=lambda attempt: attempt.figures.infidelity)
                solution = replace(better, target_infidelity=settings.target_infidelity)
            elif (stricter_target := _stricter_target(solution, settings)) is not None:
                near_misses[number] = _NearMiss(solution, stricter_target)
                continue
            if jobs[number].computes_budget and solution.ending != "interrupted":
                # The solution keeps its budget, once that is worked out.
                _ = solution.budget
            finished[number] = solution
        monitor.deliver(finished)

    try:
        for group in _groups(jobs):
            _run(group, settings, monitor, deliver)
            for number, miss in list(near_misses.items()):
                stricter = replace(settings, target_infidelity=miss.stricter_target)
                _run({number: jobs[number]}, stricter, monitor, deliver)
    except KeyboardInterrupt:
        interrupted = {
            number: replace(miss.solution, ending="interrupted")
            for number, miss in near_misses.items()
        }
        monitor.deliver(interrupted)
        raise


def check_affordable(simulation: Simulation, settings: Settings) -> None:
    """Refuses a search that would take too much memory, or whose spread can only be sampled."""
    if simulation.why_no_quadrature:
        raise InputError(simulation.why_no_quadrature)
    simulation.check_recordable(len(simulation.ensemble()))
    _check_rule_tables(simulation)
    if settings.uses_default_method:
        remedy = "use method='trust-region', or fewer slots or levels"
        # The neighbours take turns, on the nominal device and with twice the columns.
        for states in simulation.neighbour_states:
            per_sample = _bytes_per_sample(simulation, states, 2 * simulation.essential)
            limits.check_memory("method", per_sample, remedy)
        needed = _default_method_bytes(simulation, simulation.states)
        on_fewer = _default_method_bytes(simulation, min(simulation.states, _ENVELOPE_STATES))
        if on_fewer <= limits.MAX_BYTES < needed and simulation.engine().has_envelopes():
            return
        limits.check_memory("method", needed, remedy)


def _default_method_bytes(simulation: Simulation, states: int) -> int:
    return len(simulation.ensemble()) * _bytes_per_sample(simulation, states, simulation.essential)


def _bytes_per_sample(simulation: Simulation, states: int, essential: int) -> int:
    """The memory for every slot's propagators and derivatives, and for a map over the repeats."""
    drives = simulation.device.drives
    # A matrix's rows are padded to a multiple of four.
    rows = 4 * math.ceil(states / 4)
    if simulation.repeats == 1:
        columns = essential
        map_over_repeats = 0
    else:
        columns = rows
        map_over_repeats = 2 * rows**3 * essential
    # Each site has a response and a gain, and with repeats or rules a second response.
    vectors = 2 if simulation.repeats == 1 and not any(map(rule_arguments, drives)) else 3
    per_slot = rows * (states + vectors * len(drives) * columns)
    return _COMPLEX_BYTES * (simulation.slots * per_slot + map_over_repeats)


def _check_rule_tables(simulation: Simulation) -> None:
    """Refuses rules whose tables, with a row for each slot, would take too much memory.

    A row has an entry for each count of toggles and each way of joining two repeats, and for a
    drive one for each slot of a gap.
    """
    slots = simulation.slots
    for line, rule in zip(simulation.device.drives, simulation.rules, strict=True):
        counted_toggles = min(rule.max_events or 0, slots // rule.spacing)
        seams = min(rule.spacing, slots) + 2 if simulation.repeats > 1 else 1
        gap_slots = 0 if rule.is_switch else rule.spacing
        limits.check_memory(
            "max_toggles" if counted_toggles else spacing_name(line),
            16 * slots * ((counted_toggles + 2) * seams + gap_slots),
            "use fewer slots, or no repeats",
        )


def _run(
    jobs: Jobs, settings: Settings, monitor: Monitor, deliver: Callable[[dict[int, Solution]], None]
) -> None:
    numbers = list(jobs)
    simulations = [job.simulation for job in jobs.values()]
    method = "auto" if settings.uses_default_method else "trust-region"

    def receive(finished: list[Any], finished_starts: int) -> None:
        results = {}
        for index, flat_sequence, report, fields in finished:
            simulation = simulations[index]
            sequence = flat_sequence.reshape(simulation.shape)
            fields |= {"method": method, "target_infidelity": settings.target_infidelity}
            # A sequence that turns too far for the search's quadrature is scored again.
            holds = simulation.averaging_for(sequence) == simulation.averaging
            solution = Solution.of(simulation, sequence, report if holds else None, **fields)
            results[numbers[index]] = solution
        deliver(results)
        monitor.tick(finished_starts)

    def report(start: int, figures: tuple[float, float, float], sequence: Symbols) -> bool:
        so_far = IntermediateResult(start, sequence.reshape(simulations[0].shape), *figures)
        return bool(monitor.report and monitor.report(so_far))

    problems = [(job.simulation.engine(), job.initial) for job in jobs.values()]
    _core.optimize(problems, settings, monitor.workers, receive, report if monitor.report else None)


def _stricter_target(solution: Solution, settings: Settings) -> float | None:
    """The target for a second search if the solution is a near miss, and otherwise None.

    It leaves room for twice the excess of the verified infidelity over the model's.
    """
    target = settings.target_infidelity
    is_repeatable = (
        solution.ending == "done"
        and settings.max_time is None
        and not settings.abandons_hopeless_starts
    )
    if target is None or not is_repeatable:
        return None
    # An excess under a third of the target cannot lift half of the target over it, so only a
    # solution above that half needs verifying.
    infidelity = solution.figures.infidelity
    if not target / 2 < infidelity <= target:
        return None
    excess = solution.verification.infidelity - infidelity
    is_near_miss = target - infidelity < excess < target / 3
    return target - 2 * excess if is_near_miss else None


def _groups(jobs: Jobs) -> Iterator[Jobs]:
    """The jobs in order, in groups with at most `_DEVICES_AT_ONCE` devices."""
    group: dict[int, Job] = {}
    devices = set()
    for number, job in jobs.items():
        device = job.simulation.device, job.simulation.guard_weights, job.simulation.spread
        devices.add(device)
        if len(devices) > _DEVICES_AT_ONCE:
            yield group
            group = {}
            devices = {device}
        group[number] = job
    if group:
        yield group
