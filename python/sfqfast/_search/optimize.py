"""The best sequence of a given length, for any number of jobs on the engine's threads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from .. import _core
from .._checks import Symbols
from .._errors import InputError
from .._model.rules import spacing_name
from .._simulation import limits
from .._simulation.simulation import Simulation
from .job import Job, Jobs, Monitor, Settings
from .solution import Solution

# Tables take up to a few megabytes for each device, so only this many are in use at a time.
_DEVICES_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class IntermediateResult:
    """What a callback gets: the `sequence` of start number `start` so far, and its figures."""

    start: int
    sequence: Symbols
    infidelity: float
    leakage: float
    objective: float


def optimize(jobs: Jobs, settings: Settings, monitor: Monitor) -> None:
    """A gate that meets the target but just misses it when verified is searched for again."""
    near_misses: dict[int, tuple[Solution, float]] = {}

    def deliver(results: dict[int, Solution]) -> None:
        for number, solution in list(results.items()):
            if number in near_misses:
                both = solution, near_misses.pop(number)[0]
                solution = min(both, key=lambda one: one.figures.infidelity)
                results[number] = replace(solution, target_infidelity=settings.target_infidelity)
            elif (stricter := _stricter_target(solution, settings)) is not None:
                near_misses[number] = results.pop(number), stricter
            if number in results and jobs[number].verifies and solution.ending != "interrupted":
                _ = results[number].budget
        monitor.deliver(results)

    try:
        for group in _groups(jobs):
            _run(group, settings, monitor, deliver)
            for number, (_, stricter) in list(near_misses.items()):
                again = replace(settings, target_infidelity=stricter)
                _run({number: jobs[number]}, again, monitor, deliver)
    except KeyboardInterrupt:
        monitor.deliver(
            {n: replace(one, ending="interrupted") for n, (one, _) in near_misses.items()}
        )
        raise


def check_affordable(simulation: Simulation, settings: Settings) -> None:
    """The default method keeps whole propagators for every slot, and a map over the repeats."""
    if simulation.why_sampled:
        raise InputError(simulation.why_sampled)
    simulation.check_recordable(len(simulation.ensemble()))
    _check_rules(simulation)
    if not settings.refine:
        return
    size = simulation.states + 3
    if simulation.repeats == 1:
        columns, map_over_repeats = simulation.essential, 0
    else:
        columns, map_over_repeats = size, 2 * size**3 * simulation.essential
    per_slot = size * (2 * size + 4 * simulation.device.lines * columns)
    needed = 16 * len(simulation.ensemble()) * (simulation.slots * per_slot + map_over_repeats)
    limits.check_memory("method", needed, "use method='trust-region', or fewer slots or levels")


def _check_rules(simulation: Simulation) -> None:
    """Their tables have a row for each slot, count of toggles and slot of a gap."""
    for line, rule in zip(simulation.device.drives, simulation.rules, strict=True):
        slots = simulation.slots
        counts = min(rule.max_events or 0, slots // rule.spacing) + 2
        seams = min(rule.spacing, slots) + 2 if simulation.repeats > 1 else 1
        limits.check_memory(
            spacing_name(line) if counts == 2 else "max_toggles",
            16 * slots * (counts * seams + rule.spacing * (not rule.is_switch)),
            "use fewer slots, or no repeats",
        )


def _run(
    jobs: Jobs, settings: Settings, monitor: Monitor, deliver: Callable[[dict[int, Solution]], None]
) -> None:
    numbers, simulations = list(jobs), [job.simulation for job in jobs.values()]
    method = "auto" if settings.refine else "trust-region"

    def receive(finished: list[Any], starts: int) -> None:
        results = {}
        for place, sequence, report, account in finished:
            shaped = sequence.reshape(simulations[place].shape)
            account |= {"method": method, "target_infidelity": settings.target_infidelity}
            results[numbers[place]] = Solution.of(simulations[place], shaped, report, **account)
        deliver(results)
        monitor.tick(starts)

    def report(start: int, figures: tuple[float, float, float], sequence: Symbols) -> bool:
        so_far = IntermediateResult(start, sequence.reshape(simulations[0].shape), *figures)
        return bool(monitor.report and monitor.report(so_far))

    posed = [(job.simulation.engine(), job.initial) for job in jobs.values()]
    _core.optimize(posed, settings, monitor.workers, receive, report if monitor.report else None)


def _stricter_target(solution: Solution, settings: Settings) -> float | None:
    """What to aim at instead, if a search met its target but verification just misses it."""
    target, infidelity = settings.target_infidelity, solution.figures.infidelity
    is_repeatable = (
        solution.ending == "done" and settings.max_time is None and not settings.gives_up
    )
    if target is None or not is_repeatable or not target / 2 < infidelity <= target:
        return None
    excess = solution.verification.infidelity - infidelity
    return target - 2 * excess if target - infidelity < excess < target / 3 else None


def _groups(jobs: Jobs) -> Iterator[Jobs]:
    group: dict[int, Job] = {}
    devices = set()
    for number, job in jobs.items():
        device = job.simulation.device, job.simulation.guard_weights, job.simulation.spread
        devices.add(device)
        if len(devices) > _DEVICES_AT_ONCE:
            yield group
            group, devices = {}, {device}
        group[number] = job
    if group:
        yield group
