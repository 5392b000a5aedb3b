"""The shortest gate that is verified to the settings' target infidelity."""

import math
from collections.abc import Sequence
from dataclasses import replace

from .._simulation.simulation import Simulation
from .job import Monitor, Settings
from .lengths import LengthSearch
from .solution import GOOD, Solution

# Lengths tried in each window while bracketing, and failures in a row that end the final scan.
_PROBES, _PATIENCE = 2, 10


def shortest(simulation: Simulation, settings: Settings, monitor: Monitor) -> Solution:
    return _Shortest(simulation, settings, monitor).run()


class _Shortest(LengthSearch):
    def __init__(self, simulation: Simulation, settings: Settings, monitor: Monitor) -> None:
        super().__init__(simulation, settings, monitor)
        self.limit = self.target or GOOD
        self.settings = replace(self.settings, target_infidelity=self.limit, gives_up=True)
        self.failed: set[int] = set()
        self.best: Solution | None = None

    def choose(self, ending: str) -> Solution:
        self._keep_best(self.attempts)
        nearest = self.best or min(self.attempts, key=lambda one: one.verification.infidelity)
        return replace(nearest, ending="shortest" if self.best or ending == "done" else ending)

    def choose_at_once(self) -> Solution:
        return self.best or min(self.attempts, key=lambda solution: solution.figures.infidelity)

    def explore(self) -> None:
        candidates = self.candidates(slack=3 * math.sqrt(self.limit))
        window = max(self.window, _PROBES)

        def probe(end: int) -> bool:
            """Tries the window that ends at a candidate."""
            inside = (candidates <= candidates[end]) & (candidates > candidates[end] - window)
            return self._any_will_do(self.with_most_margin(candidates[inside], _PROBES))

        failed = end = -1
        stride = max(window, int(candidates[0]) // 8) if len(candidates) else window
        while self.best is None and failed < len(candidates) - 1:
            end = min(failed + stride, len(candidates) - 1)
            if not probe(end):
                failed, stride = end, 2 * stride
        while self.best is not None and end - failed > window:
            middle = (failed + end) // 2
            failed, end = (failed, middle) if probe(middle) else (middle, end)
        self._scan_down(candidates.tolist(), max(_PATIENCE, min(window, 4 * _PATIENCE)))
        if self.best is None:
            self.settings = replace(self.settings, gives_up=False)
            self.failed.clear()
            self._any_will_do([self.simulation.slots])

    def _keep_best(self, attempts: Sequence[Solution]) -> None:
        for solution in attempts:
            is_shorter = self.best is None or len(solution.sequence) < len(self.best.sequence)
            if is_shorter and solution.is_verified_within(self.limit):
                self.best = solution

    def _scan_down(self, candidates: list[int], patience: int) -> None:
        while True:
            limit = len(self.best.sequence) if self.best else math.inf
            below = [length for length in candidates if length < limit][-patience:]
            # Shortest first, since a success there makes the longer ones needless.
            if not any(self._any_will_do(below[i : i + 2]) for i in range(0, len(below), 2)):
                return

    def _any_will_do(self, lengths: Sequence[int]) -> bool:
        new = self.attempt(
            [length for length in lengths if length not in self.failed], self.settings
        )
        self._keep_best(new)
        missed = [solution for solution in new if not solution.is_verified_within(self.limit)]
        self.failed |= {len(solution.sequence) for solution in missed}
        underestimated = [
            solution for solution in missed if solution.figures.infidelity <= self.limit
        ]
        again = [len(solution.sequence) for solution in underestimated]
        if self.add_levels(underestimated):
            self.failed -= set(again)
            return self._any_will_do(again) or len(missed) < len(new)
        return len(missed) < len(new)
