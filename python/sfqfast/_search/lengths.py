"""The gate's duration as an unknown: what `shortest`, `design` and `compact` share."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._analysis.reach import needed_fraction
from .._errors import already_warned
from .._model.spread import check_searchable
from .._simulation.posing import with_arguments, with_slots
from .._simulation.simulation import Simulation
from .job import Job, Monitor, Settings
from .optimize import check_affordable, optimize
from .solution import GOOD, Solution

# The estimate of the time that a gate needs is approximate, so shorter gates are tried too.
# A length is a candidate if flipping the qubit needs at most this multiple of it.
_MAX_FLIP_FRACTION = 1.05
# The whole target may need this larger multiple, since guard levels offer a short cut in phase.
_MAX_NEEDED_FRACTION = 1.5
# More levels are taken only if verification raises an infidelity by more than this factor.
_MIN_UNDERESTIMATE = 1.01


class _StopError(Exception):
    """Time ran out, or the callback asked to stop. The message is the solution's `ending`."""


class LengthSearch(ABC):
    """Solves one simulation at the lengths that a subclass asks for, within one `max_time`."""

    def __init__(self, simulation: Simulation, settings: Settings, monitor: Monitor) -> None:
        check_searchable(simulation.spread, simulation.device.traits, simulation.duration)
        self.simulation = simulation
        self.monitor = monitor
        self.target_infidelity = settings.target_infidelity
        self.settings = replace(settings, restarts_until_max_time=False, target_infidelity=None)
        self.attempts: list[Solution] = []
        self._needed_fractions = needed_fraction(simulation, np.arange(1, simulation.slots + 1))
        self._began = time.perf_counter()
        self._deadline = self._began + (settings.max_time or math.inf)

    @abstractmethod
    def explore(self) -> None:
        """Makes the attempts."""

    @abstractmethod
    def choose(self, ending: str) -> Solution:
        """The best attempt. The ending is "done", unless `explore` was cut short."""

    def choose_at_once(self) -> Solution:
        """The best attempt without verifying any, for use after an interrupt."""
        return min(self.attempts, key=lambda solution: solution.figures.objective)

    def run(self) -> Solution:
        try:
            try:
                self.explore()
            except _StopError as stop:
                return self._timed(self.choose(str(stop)))
            return self._timed(self.choose("done"))
        except KeyboardInterrupt:
            if self.attempts:
                best = replace(self.choose_at_once(), ending="interrupted")
                self.monitor.deliver({0: self._timed(best)})
            raise

    @property
    def max_infidelity(self) -> float:
        """The verified infidelity at which a gate counts as found."""
        return GOOD if self.target_infidelity is None else self.target_infidelity

    @property
    def window(self) -> int:
        """The number of consecutive lengths over which the qubit's final phase takes all values.

        That is a period of the qubit, in slots. Outside the lab frame the phase has no effect, and
        the window is 1.
        """
        device = self.simulation.device
        period = max(math.ceil(device.clock / device.traits.lowest_frequency), 1)
        return period if self.simulation.goal.frame == "lab" else 1

    @property
    def fraction_of_time_used(self) -> float:
        """The fraction of `max_time` that has passed; 0 if there is no limit."""
        return (time.perf_counter() - self._began) / (self._deadline - self._began)

    def candidates(self, slack: float = 0.0) -> NDArray[np.intp]:
        """The lengths that may be long enough, if they may fall short by the fraction `slack`."""
        lengths = np.arange(1, self.simulation.slots + 1)
        flip_fractions = needed_fraction(self.simulation.in_frame("free_z"), lengths)
        can_flip = flip_fractions <= _MAX_FLIP_FRACTION + slack
        return lengths[can_flip & (self._needed_fractions <= _MAX_NEEDED_FRACTION + slack)]

    def with_largest_margin(self, lengths: NDArray[np.intp], count: int) -> list[int]:
        """The `count` lengths of which the target needs the smallest fraction."""
        order = np.argsort(self._needed_fractions[lengths - 1], kind="stable")
        return [int(length) for length in lengths[order][:count]]

    def attempt(self, lengths: Sequence[int], settings: Settings) -> list[Solution]:
        """Searches at each length, and returns the solutions, which also join `attempts`."""
        jobs = dict(enumerate(Job(with_slots(self.simulation, length)) for length in lengths))
        if not jobs:
            return []
        for job in jobs.values():
            check_affordable(job.simulation, settings)
        results: dict[int, Solution] = {}
        try:
            monitor = Monitor(self.monitor.workers, results.update, lambda _: self.tick())
            solver = self.monitor.solver or optimize
            solver(jobs, self.within_deadline(settings, len(jobs)), monitor)
        finally:
            solutions = [results[number] for number in sorted(results)]
            self.attempts += solutions
        self.report_or_stop(solutions)
        return solutions

    def within_deadline(self, settings: Settings, job_count: int = 1) -> Settings:
        """The settings with the time that is left, divided equally among so many jobs."""
        time_left = self._deadline - time.perf_counter()
        return settings if time_left == math.inf else settings.with_max_time(time_left / job_count)

    def tick(self) -> None:
        self.monitor.tick(len(self.attempts))

    def report_or_stop(self, solutions: Sequence[Solution]) -> None:
        """Reports new attempts, and ends `explore` if the callback or the deadline says so."""
        self.tick()
        gates = [solution for solution in solutions if not solution.is_estimate]
        if self.monitor.report and any(map(self.monitor.report, gates)):
            raise _StopError("callback")
        if time.perf_counter() >= self._deadline:
            raise _StopError("time")

    def add_levels(self, underestimated: Sequence[Solution]) -> bool:
        """Takes more levels from now on if they would change these figures, and says if it did."""
        device, truncation = self.simulation.device, self.simulation.device.truncation
        verified = max((solution.verification.levels for solution in underestimated), default=0)
        max_levels = min(truncation.max_levels, truncation.available_levels)
        levels = int(min(verified, max_levels, device.levels + truncation.search_step))
        levels_matter = any(
            solution.verification.infidelity > _MIN_UNDERESTIMATE * solution.figures.infidelity
            for solution in underestimated
        )
        if not levels_matter or levels <= device.levels or self.simulation.spread is not None:
            return False
        self.simulation = with_levels(self.simulation, levels)
        return True

    def _timed(self, solution: Solution) -> Solution:
        return replace(solution, elapsed=time.perf_counter() - self._began)


def with_levels(simulation: Simulation, levels: int) -> Simulation:
    """The simulation with which a search goes on once it has had too few levels."""
    with already_warned():
        larger = with_arguments(simulation, levels=levels, time_steps=None)
        return replace(
            larger,
            is_followed_by_gate=simulation.is_followed_by_gate,
            verifies_cluster=simulation.verifies_cluster,
        )
