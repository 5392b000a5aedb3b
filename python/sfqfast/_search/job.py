"""What a search is given: a job, its settings, and a link to whoever runs it."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .._checks import Symbols
from .._simulation.simulation import Simulation
from .solution import Solution


@dataclass(frozen=True)
class Settings:
    """All that fixes a result, beside its job. Rust reads it."""

    refine: bool
    starts: int
    fill_time: bool
    plain_starts: int
    seed: int
    initial_radius: int | None
    acceptance_ratio: float
    target_infidelity: float | None
    max_time: float | None
    gives_up: bool = False
    is_survey: bool = False
    """Whether only to find, with little work, what a full search would reach."""

    @property
    def has_default_starts(self) -> bool:
        """Of the default method: a number that is given counts its plain starts too."""
        return self.starts != self.plain_starts

    def after(self, began: float) -> "Settings":
        """With what is left of `max_time` since that reading of `time.perf_counter`."""
        if self.max_time is None:
            return self
        return replace(self, max_time=max(self.max_time - (time.perf_counter() - began), 1e-6))


class Job(NamedTuple):
    simulation: Simulation
    strategy: "Search | None" = None
    """A search that chooses the length; None for the simulation's own."""
    initial: Symbols | None = None
    verifies: bool = False
    """Whether the gate's total error is worked out where the job runs."""


Search = Callable[[Simulation, Settings, "Monitor"], Solution]
Jobs = Mapping[int, Job]
"""By number."""
Solver = Callable[[Jobs, Settings, "Monitor"], None]


class Monitor(NamedTuple):
    """All of these are called on the thread that the search was called on."""

    workers: int
    """The most threads, or 0 for one on each core."""
    deliver: Callable[[Mapping[int, Solution]], None]
    """Takes results by job as they finish, and after an interrupt the best so far."""
    tick: Callable[[int], None] = lambda count: None
    """Called often, with the starts or the lengths that are done. It may raise."""
    report: Callable[[Any], bool] | None = None
    """Told of each iteration, or each length of a strategy. True ends the search."""
    solver: Solver | None = None
    """Runs a strategy's lengths, if they are to run elsewhere."""
