"""The gate's duration as an unknown: what `shortest`, `design` and `compact` share."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._analysis.reach import needed_share
from .._errors import already_warned
from .._simulation.posing import reposed, with_slots
from .._simulation.simulation import Simulation
from .job import Job, Monitor, Settings
from .optimize import check_affordable, optimize
from .solution import Solution

# The estimates of what a gate needs are approximate, so shorter gates are tried too: a little
# shorter than its flip of the qubit needs, and much shorter for its phase, to which the guard
# levels offer a short cut.
_MAX_FLIP_SHARE, _MAX_SHARE = 1.05, 1.5


class _StopError(Exception):
    """Time ran out, or the callback said so."""


class LengthSearch(ABC):
    """Solves one simulation at the lengths that a subclass asks for, within one `max_time`."""

    def __init__(self, simulation: Simulation, settings: Settings, monitor: Monitor) -> None:
        self.simulation, self.monitor, self.target = simulation, monitor, settings.target_infidelity
        self.settings = replace(settings, fill_time=False, target_infidelity=None)
        self.attempts: list[Solution] = []
        self._shares = needed_share(simulation, np.arange(1, simulation.slots + 1))
        self._began = time.perf_counter()
        self._deadline = self._began + (settings.max_time or math.inf)

    @abstractmethod
    def explore(self) -> None:
        """Makes the attempts."""

    @abstractmethod
    def choose(self, ending: str) -> Solution:
        """The best of them. The ending is "done", unless `explore` was cut short."""

    def choose_at_once(self) -> Solution:
        """After an interrupt, without verifying any."""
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
    def window(self) -> int:
        """The lengths over which the qubit's phase at the end, where that matters, goes round."""
        device = self.simulation.device
        period = max(math.ceil(device.clock / device.traits.lowest_frequency), 1)
        return period if self.simulation.goal.frame == "lab" else 1

    def candidates(self, slack: float = 0.0) -> NDArray[np.intp]:
        """The lengths that may be long enough, if the gate can fall short by the share `slack`."""
        lengths = np.arange(1, self.simulation.slots + 1)
        for_the_flip = needed_share(self.simulation.in_frame("free_z"), lengths)
        can_flip = for_the_flip <= _MAX_FLIP_SHARE + slack
        return lengths[can_flip & (self._shares <= _MAX_SHARE + slack)]

    def with_most_margin(self, lengths: NDArray[np.intp], count: int) -> list[int]:
        """The lengths of which the target needs the smallest share."""
        order = np.argsort(self._shares[lengths - 1], kind="stable")
        return [int(length) for length in lengths[order][:count]]

    def attempt(self, lengths: Sequence[int], settings: Settings) -> list[Solution]:
        jobs = dict(enumerate(Job(with_slots(self.simulation, length)) for length in lengths))
        if not jobs:
            return []
        for job in jobs.values():
            check_affordable(job.simulation, settings)
        results: dict[int, Solution] = {}
        try:
            monitor = Monitor(self.monitor.workers, results.update, lambda _: self.tick())
            (self.monitor.solver or optimize)(jobs, self.within_time(settings, len(jobs)), monitor)
        finally:
            self.attempts += (new := [results[number] for number in sorted(results)])
        self.announce(new)
        return new

    def within_time(self, settings: Settings, shares: int = 1) -> Settings:
        """With an equal share of the time that is left."""
        if (left := self._deadline - time.perf_counter()) == math.inf:
            return settings
        return replace(settings, max_time=max(left / shares, 1e-6))

    def tick(self) -> None:
        self.monitor.tick(len(self.attempts))

    def announce(self, new: Sequence[Solution]) -> None:
        self.tick()
        if self.monitor.report and any(map(self.monitor.report, new)):
            raise _StopError("callback")
        if time.perf_counter() >= self._deadline:
            raise _StopError("time")

    def add_levels(self, underestimated: Sequence[Solution]) -> bool:
        """Takes more levels from now on, if there are any that would change these figures."""
        device, truncation = self.simulation.device, self.simulation.device.truncation
        enough = max((solution.verification.levels for solution in underestimated), default=0)
        most = min(truncation.max_levels, truncation.available_levels)
        levels = int(min(enough, most, device.levels + truncation.search_step))
        is_material = any(
            one.verification.infidelity > 1.01 * one.figures.infidelity for one in underestimated
        )
        if not is_material or levels <= device.levels or self.simulation.spread is not None:
            return False
        self.simulation = with_levels(self.simulation, levels)
        return True

    def _timed(self, solution: Solution) -> Solution:
        return replace(solution, elapsed=time.perf_counter() - self._began)


def with_levels(simulation: Simulation, levels: int) -> Simulation:
    """As a search goes on when it has had too few."""
    with already_warned():
        larger = reposed(simulation, levels=levels, time_steps=None)
        return replace(larger, is_followed=simulation.is_followed)
