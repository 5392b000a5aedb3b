"""What a search is given: a job, its settings, and a link to whoever runs it."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .._checks import Symbols
from .._simulation.simulation import Simulation
from .solution import Solution

# The time limit of a search that starts when no time is left, in seconds.
_MIN_TIME = 1e-6


@dataclass(frozen=True)
class Settings:
    """All that fixes a result, beside its job. Rust reads it."""

    uses_default_method: bool
    """Whether to use the default method, and not the trust region alone."""
    starts: int
    restarts_until_max_time: bool
    """Whether further starts follow for as long as `max_time` lasts."""
    trust_region_runs: int
    """The number of runs of the trust region, which the starts divide among them."""
    seed: int
    initial_radius: int | None
    acceptance_ratio: float
    target_infidelity: float | None
    max_time: float | None
    """The time limit of each job, in seconds."""
    abandons_hopeless_starts: bool = False
    """Whether to abandon a start whose relaxation shows that it cannot meet the target."""
    is_survey: bool = False
    """Whether only to predict, with little work, what a full search would reach."""

    @property
    def has_default_starts(self) -> bool:
        """Whether the default method chose `starts`. A user's number is `trust_region_runs` too."""
        return self.starts != self.trust_region_runs

    def with_time_left(self, began: float) -> "Settings":
        """The settings with what is left of `max_time` since a reading of `time.perf_counter`."""
        if self.max_time is None:
            return self
        return self.with_max_time(self.max_time - (time.perf_counter() - began))

    def with_max_time(self, max_time: float) -> "Settings":
        """The settings with this time limit, or with a tiny one if the time has run out."""
        return replace(self, max_time=max(max_time, _MIN_TIME))


class Job(NamedTuple):
    simulation: Simulation
    strategy: "Search | None" = None
    """A search that chooses the length; None to keep the simulation's length."""
    initial: Symbols | None = None
    computes_budget: bool = False
    """Whether the gate's total error is worked out where the job runs."""


Search = Callable[[Simulation, Settings, "Monitor"], Solution]
Jobs = Mapping[int, Job]
"""Jobs by their numbers, under which their results are delivered."""
Solver = Callable[[Jobs, Settings, "Monitor"], None]
Surcharge = Callable[[Solution], float]
"""The error that using a gate adds to its total error, such as that of its waits."""


def no_surcharge(solution: Solution) -> float:
    return 0.0


class Monitor(NamedTuple):
    """A search's link to its caller. Its functions are called on the caller's thread."""

    workers: int
    """The maximum number of threads, or 0 for one on each core."""
    deliver: Callable[[Mapping[int, Solution]], None]
    """A function that takes results as they finish, and after an interrupt the best so far."""
    tick: Callable[[int], None] = lambda count: None
    """A function that is often told how many starts or lengths are done. It may raise."""
    report: Callable[[Any], bool] | None = None
    """A function that is told of each iteration, or a strategy's length. True ends the search."""
    solver: Solver | None = None
    """The solver for a strategy's lengths, if they are to run elsewhere."""
