"""The gate's duration as an unknown: what `shortest`, `design` and `compact` share."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from .._analysis.reach import needed_share
from .._errors import InputError, already_warned
from .._objects.problem import Problem, simulation_of, verification_of, with_slots
from .._objects.result import Result, concluded
from . import interrupts, local
from .many import run_jobs
from .progress import progress_bar
from .remote import Executor
from .settings import Options, Settings, settle

# The estimates of what a gate needs are approximate, so shorter gates are tried too: a little
# shorter than its flip of the qubit needs, and much shorter for its phase, to which the guard
# levels offer a short cut.
_MOST_FLIP_SHARE, _MOST_SHARE = 1.05, 1.5


class _StopError(Exception):
    """Time ran out, or the callback said so."""


class LengthSearch:
    """Solves one problem at the lengths that a strategy asks for, within one `max_time`."""

    def __init__(
        self, name: str, problem: Problem, options: Options, executor: Executor | None
    ) -> None:
        for option in "initial", "target_infidelity":
            if options.get(option) is not None:
                raise InputError(f"{option}: does not apply to {name}")
        self.problem = check.instance("problem", problem, Problem)
        self.settings = replace(settle(options, None), fill_time=False)
        self.workers = check.workers(options.get("workers"))
        self.results: list[Result] = []
        """Every attempt so far."""
        self.shares = needed_share(simulation_of(problem), np.arange(1, problem.slots + 1))
        """By length, from 1: how much of it the target needs."""
        self._options, self._executor = options, executor
        self._began = time.perf_counter()
        self._deadline = self._began + (self.settings.max_time or math.inf)
        self._show: Callable[[int], None] = lambda count: None

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def window(self) -> int:
        """The lengths over which the qubit's phase at the end, where that matters, goes round."""
        device = simulation_of(self.problem).device
        period = max(math.ceil(device.clock / device.outline.lowest_frequency), 1)
        return period if self.problem.frame == "lab" else 1

    def candidates(self, slack: float = 0.0) -> NDArray[np.intp]:
        """The lengths that may be long enough, if the gate can fall short by the share `slack`."""
        simulation, lengths = simulation_of(self.problem), np.arange(1, self.problem.slots + 1)
        flips_alone = replace(simulation, goal=replace(simulation.goal, frame="free_z"))
        can_flip = needed_share(flips_alone, lengths) <= _MOST_FLIP_SHARE + slack
        return lengths[can_flip & (self.shares <= _MOST_SHARE + slack)]

    def roomiest(self, lengths: NDArray[np.intp], count: int) -> list[int]:
        """Those with the most room to spare."""
        order = np.argsort(self.shares[lengths - 1], kind="stable")
        return [int(length) for length in lengths[order][:count]]

    def run(
        self,
        explore: Callable[[], None],
        choose: Callable[[str], Result],
        choose_at_once: Callable[[], Result],
    ) -> Result:
        """`choose` is given the ending: "done", unless `explore` was cut short.

        After Ctrl-C, what `choose_at_once` picks, verifying nothing, travels on the interrupt.
        """
        try:
            with progress_bar(self._options.get("progress"), None, "length") as self._show:
                try:
                    explore()
                except _StopError as stop:
                    return choose(str(stop))
                return choose("done")
        except KeyboardInterrupt as interrupt:
            self.results += interrupts.attached(interrupt)
            best = (
                [concluded(choose_at_once(), "interrupted", self.elapsed)] if self.results else []
            )
            interrupts.attach(interrupt, best)
            raise

    def attempt(self, lengths: Sequence[int], settings: Settings) -> list[Result]:
        jobs = [local.Job(i, with_slots(self.problem, n), None) for i, n in enumerate(lengths)]
        if not jobs:
            return []
        quiet = Options(workers=self._options.get("workers"), progress=False)
        results = run_jobs(jobs, self.within_time(settings, len(jobs)), quiet, self._executor, None)
        self.record(results)
        return results

    def within_time(self, settings: Settings, shares: int = 1) -> Settings:
        """With an equal share of the time that is left."""
        if (left := self._deadline - time.perf_counter()) == math.inf:
            return settings
        return replace(settings, max_time=max(left / shares, 1e-6))

    def record(self, results: Sequence[Result]) -> None:
        self.results += results
        self._show(len(self.results))
        if (callback := self._options.get("callback")) is not None:
            try:
                for result in results:
                    callback(result)
            except StopIteration:
                raise _StopError("callback") from None
        if time.perf_counter() >= self._deadline:
            raise _StopError("time")

    def tighten(self, flattered: Sequence[Result]) -> bool:
        """Takes more levels from now on, if there are any that would change these figures."""
        outline = simulation_of(self.problem).device.outline
        verified = [verification_of(result) for result in flattered]
        enough = max((one.levels for one in verified), default=0)
        most = min(
            outline.most_levels,
            outline.available_levels,
            self.problem.levels + max(outline.level_step, 2),
        )
        levels = int(min(most, enough))
        is_material = any(
            one.infidelity > 1.01 * result.infidelity
            for one, result in zip(verified, flattered, strict=True)
        )
        if not is_material or levels <= self.problem.levels or self.problem.spread is not None:
            return False
        with already_warned():
            self.problem = self.problem.replace(levels=levels, time_steps=None)
        return True
