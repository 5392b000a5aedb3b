"""Any jobs, on this process's threads."""

from collections.abc import Mapping
from functools import partial

from .job import Job, Jobs, Monitor, Settings
from .optimize import optimize
from .solution import Solution


def solve(jobs: Jobs, settings: Settings, monitor: Monitor) -> None:
    """Jobs without a strategy share the engine's threads; the others take them in turn."""

    def deliver_as(number: int, results: Mapping[int, Solution]) -> None:
        monitor.deliver({number: results[0]})

    optimize({number: job for number, job in jobs.items() if not job.strategy}, settings, monitor)
    for number, job in jobs.items():
        if job.strategy:
            own = monitor._replace(deliver=partial(deliver_as, number))
            own.deliver({0: job.strategy(job.simulation, settings, own)})


def seconds(job: Job, settings: Settings) -> float:
    """A rough guess at a job's time on one core."""
    simulation = job.simulation
    if job.strategy or settings.refine or settings.fill_time:
        return 0.5 + 1e-4 * simulation.slots
    size = simulation.states**2 * simulation.essential * len(simulation.ensemble())
    return 5e-9 * settings.starts * simulation.played_slots * size
