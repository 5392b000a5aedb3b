"""The shortest gate that is good enough."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

from .. import _checks as check
from .._objects.problem import Problem, is_verified_within, verification_of
from .._objects.result import Result, concluded
from .lengths import LengthSearch
from .remote import Executor
from .settings import Options

# Lengths tried in each window while bracketing, and failures in a row that end the final scan.
_PROBES, _PATIENCE = 2, 10


def shortest(
    problem: Problem,
    infidelity: float = 1e-4,
    *,
    executor: Executor | None = None,
    **options: Unpack[Options],
) -> Result:
    """The shortest gate found, up to the problem's own length, that is verified to `infidelity`.

    Infidelity is not monotone in length, so whole windows of one qubit period are bracketed, and
    then every length below the best is tried until ten in a row have failed. If truncation
    flatters a result, the search goes on with more levels. If no length will do, the best attempt
    comes back with `success` false.

    The options are those of `optimize_many`, except `initial`, `target_infidelity` and
    `checkpoint`; `max_time` limits the whole search.
    """
    search = LengthSearch("shortest", problem, options, executor)
    strategy = _Shortest(
        search, check.fraction("infidelity", check.positive("infidelity", infidelity))
    )
    return search.run(strategy.explore, strategy.choose, strategy.choose_at_once)


class _Shortest:
    def __init__(self, search: LengthSearch, target: float) -> None:
        self.search, self.target = search, target
        self.settings = replace(search.settings, target_infidelity=target, gives_up=True)
        self.failed: set[int] = set()
        self.best: Result | None = None

    def choose(self, ending: str) -> Result:
        self.keep_best(self.search.results)
        if self.best is not None:
            return concluded(self.best, "shortest", self.search.elapsed)
        nearest = min(self.search.results, key=lambda result: verification_of(result).infidelity)
        return concluded(nearest, "shortest" if ending == "done" else ending, self.search.elapsed)

    def choose_at_once(self) -> Result:
        return self.best or min(self.search.results, key=lambda result: result.infidelity)

    def keep_best(self, results: Sequence[Result]) -> None:
        for result in results:
            is_shorter = self.best is None or result.duration < self.best.duration
            if is_shorter and is_verified_within(result, self.target):
                self.best = result

    def explore(self) -> None:
        candidates = self.search.candidates(slack=3 * math.sqrt(self.target))
        window = max(self.search.window, _PROBES)

        def probe(end: int) -> bool:
            """Tries the window that ends at a candidate."""
            inside = (candidates <= candidates[end]) & (candidates > candidates[end] - window)
            return self.attempt(self.search.roomiest(candidates[inside], _PROBES))

        failed = end = -1
        stride = max(window, int(candidates[0]) // 8) if len(candidates) else window
        while self.best is None and failed < len(candidates) - 1:
            end = min(failed + stride, len(candidates) - 1)
            if not probe(end):
                failed, stride = end, 2 * stride
        while self.best is not None and end - failed > window:
            middle = (failed + end) // 2
            failed, end = (failed, middle) if probe(middle) else (middle, end)
        self.scan_down(candidates.tolist(), max(_PATIENCE, min(window, 4 * _PATIENCE)))
        if self.best is None:
            self.settings = replace(self.settings, gives_up=False)
            self.failed.clear()
            self.attempt([self.search.problem.slots])

    def scan_down(self, candidates: list[int], patience: int) -> None:
        while True:
            limit = self.best.problem.slots if self.best else math.inf
            below = [length for length in candidates if length < limit][-patience:]
            # Shortest first, since a success there makes the longer ones needless.
            if not any(self.attempt(below[i : i + 2]) for i in range(0, len(below), 2)):
                return

    def attempt(self, lengths: Sequence[int]) -> bool:
        """Whether any of these lengths meets the target."""
        fresh = [length for length in lengths if length not in self.failed]
        results = self.search.attempt(fresh, self.settings)
        self.keep_best(results)
        missed = [result for result in results if not is_verified_within(result, self.target)]
        self.failed |= {result.problem.slots for result in missed}
        is_met = len(missed) < len(results)
        flattered = [result for result in missed if result.infidelity <= self.target]
        if self.search.tighten(flattered):
            retried = [result.problem.slots for result in flattered]
            self.failed -= set(retried)
            return self.attempt(retried) or is_met
        return is_met
