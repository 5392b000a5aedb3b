"""The solver that runs jobs of any kind on this process's threads."""

from collections.abc import Mapping
from functools import partial

from .job import Job, Jobs, Monitor, Settings
from .optimize import optimize
from .solution import Solution

# The rough time of any job but a plain run of the trust region, in seconds.
_SECONDS_PER_JOB = 0.5
# The time that each slot adds to such a job, in seconds.
_SECONDS_PER_SLOT = 1e-4
# The time of one start of the trust region, in seconds for each product in a pass over the slots.
_SECONDS_PER_PRODUCT = 5e-9


def solve(jobs: Jobs, settings: Settings, monitor: Monitor) -> None:
    """Runs the jobs without a strategy together, and then the others one at a time."""

    def deliver_as(number: int, results: Mapping[int, Solution]) -> None:
        monitor.deliver({number: results[0]})

    optimize({number: job for number, job in jobs.items() if not job.strategy}, settings, monitor)
    for number, job in jobs.items():
        if job.strategy:
            job_monitor = monitor._replace(deliver=partial(deliver_as, number))
            job_monitor.deliver({0: job.strategy(job.simulation, settings, job_monitor)})


def estimated_seconds(job: Job, settings: Settings) -> float:
    """A rough guess at a job's time on one core, in seconds."""
    simulation = job.simulation
    if job.strategy or settings.uses_default_method or settings.restarts_until_max_time:
        return _SECONDS_PER_JOB + _SECONDS_PER_SLOT * simulation.slots
    products_per_slot = simulation.states**2 * simulation.essential * len(simulation.ensemble())
    return _SECONDS_PER_PRODUCT * settings.starts * simulation.played_slots * products_per_slot
