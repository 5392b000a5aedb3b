"""The shortest gate that is verified to the settings' target infidelity."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._simulation.simulation import Simulation
from .job import Monitor, Settings
from .lengths import LengthSearch
from .solution import Solution

# The number of lengths that are tried in each window while bracketing.
_TRIALS_PER_WINDOW = 2
# The final scan ends after a window of failures in a row, but after no fewer than this many.
_MIN_FAILURES = 10
# It ends after this many, however long the window is.
_MAX_FAILURES = 40
# The number of lengths that the final scan tries at once.
_BATCH_SIZE = 2


def shortest(simulation: Simulation, settings: Settings, monitor: Monitor) -> Solution:
    return _Shortest(simulation, settings, monitor).run()


class _Shortest(LengthSearch):
    """The search that brackets the shortest length, and then scans the lengths below the best.

    Infidelity is not monotone in length, so the bracket is over whole windows of lengths.
    """

    def __init__(self, simulation: Simulation, settings: Settings, monitor: Monitor) -> None:
        super().__init__(simulation, settings, monitor)
        self.settings = replace(
            self.settings, target_infidelity=self.max_infidelity, abandons_hopeless_starts=True
        )
        self.failed: set[int] = set()
        self.best: Solution | None = None

    def choose(self, ending: str) -> Solution:
        self._keep_best(self.attempts)
        nearest = self.best or min(
            self.attempts, key=lambda solution: solution.verification.infidelity
        )
        return replace(nearest, ending="shortest" if self.best or ending == "done" else ending)

    def choose_at_once(self) -> Solution:
        return self.best or min(self.attempts, key=lambda solution: solution.figures.infidelity)

    def explore(self) -> None:
        # Infidelity is quadratic in the angle that is missing, so the slack goes with its root.
        candidates = self.candidates(slack=3 * math.sqrt(self.max_infidelity))
        window = max(self.window, _TRIALS_PER_WINDOW)
        self._bracket(candidates, window)
        self._scan_down(candidates.tolist(), max(_MIN_FAILURES, min(window, _MAX_FAILURES)))
        if self.best is None:
            # Nothing will do, so give the full length a search that runs to its end.
            self.settings = replace(self.settings, abandons_hopeless_starts=False)
            self.failed.clear()
            self._any_succeeds([self.simulation.slots])

    def _bracket(self, candidates: NDArray[np.intp], window: int) -> None:
        """Doubles its stride until a window succeeds, and then bisects down to one window."""
        if len(candidates) == 0:
            return

        def window_succeeds(last: int) -> bool:
            """Tries the window that ends at the candidate of this index."""
            inside = (candidates <= candidates[last]) & (candidates > candidates[last] - window)
            lengths = self.with_largest_margin(candidates[inside], _TRIALS_PER_WINDOW)
            return self._any_succeeds(lengths)

        # These index the candidates: the window at `low` has failed, and that at `high` has not.
        low = high = -1
        stride = max(window, int(candidates[0]) // 8)
        while self.best is None and low < len(candidates) - 1:
            high = min(low + stride, len(candidates) - 1)
            if not window_succeeds(high):
                low = high
                stride *= 2
        while self.best is not None and high - low > window:
            middle = (low + high) // 2
            if window_succeeds(middle):
                high = middle
            else:
                low = middle

    def _scan_down(self, candidates: list[int], failures: int) -> None:
        """Tries the candidates just below the best, until so many in a row have failed."""
        while True:
            best_length = self.best.length if self.best else math.inf
            below = [length for length in candidates if length < best_length][-failures:]
            # The shortest come first, since a success there makes the longer ones needless.
            batches = (below[i : i + _BATCH_SIZE] for i in range(0, len(below), _BATCH_SIZE))
            if not any(map(self._any_succeeds, batches)):
                return

    def _any_succeeds(self, lengths: Sequence[int]) -> bool:
        """Tries the lengths that have not failed yet, and again if they need more levels."""
        untried = [length for length in lengths if length not in self.failed]
        solutions = self.attempt(untried, self.settings)
        self._keep_best(solutions)
        limit = self.max_infidelity
        failures = [solution for solution in solutions if not solution.is_verified_within(limit)]
        has_success = len(failures) < len(solutions)
        self.failed |= {solution.length for solution in failures}
        underestimated = [solution for solution in failures if solution.figures.infidelity <= limit]
        if self.add_levels(underestimated):
            retried = [solution.length for solution in underestimated]
            self.failed -= set(retried)
            return self._any_succeeds(retried) or has_success
        return has_success

    def _keep_best(self, attempts: Sequence[Solution]) -> None:
        for solution in attempts:
            is_shorter = self.best is None or solution.length < self.best.length
            if is_shorter and solution.is_verified_within(self.max_infidelity):
                self.best = solution
