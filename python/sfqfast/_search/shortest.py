"""The gate's duration as an unknown."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from .. import _checks as check
from .._analysis.reach import needed_share
from .._errors import InputError
from .._objects.problem import (
    Problem,
    is_verified_within,
    simulation_of,
    verification_of,
    with_slots,
)
from .._objects.result import Result, concluded
from . import local
from .many import run_jobs
from .progress import progress_bar
from .remote import Executor
from .settings import Options, settle

# The estimates of what a gate needs are approximate, so shorter gates are tried too: a little
# shorter than its flip of the qubit needs, and much shorter for its phase, to which the guard
# levels offer a short cut.
_MOST_FLIP_SHARE, _MOST_SHARE = 1.05, 1.5
# Lengths tried in each window while bracketing, and failures in a row that end the final scan.
_PROBES, _PATIENCE = 2, 10


class _StopError(Exception):
    """Time ran out, or the callback said so."""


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
    check.instance("problem", problem, Problem)
    for name in "initial", "target_infidelity":
        if options.get(name) is not None:
            raise InputError(f"{name}: does not apply to shortest")
    target = check.fraction("infidelity", check.positive("infidelity", infidelity))
    began = time.perf_counter()
    with progress_bar(options.get("progress"), None, "length") as show:
        search = _Search(problem, target, options, executor, show)
        try:
            search.run()
            ending = "shortest"
        except _StopError as stop:
            ending = str(stop)
    result = search.best or min(
        search.failures.values(), key=lambda one: verification_of(one).infidelity
    )
    return concluded(result, "shortest" if search.best else ending, time.perf_counter() - began)


class _Search:
    def __init__(
        self,
        problem: Problem,
        target: float,
        options: Options,
        executor: Executor | None,
        show: Callable[[int], None],
    ) -> None:
        self.problem, self.target, self.executor, self.show = problem, target, executor, show
        settings = settle(options, None)
        self.settings = replace(settings, target_infidelity=target, fill_time=False, gives_up=True)
        self.deadline = time.perf_counter() + (settings.max_time or math.inf)
        self.callback = options.get("callback")
        self.options = Options(workers=options.get("workers"), progress=False)
        self.best: Result | None = None
        self.failures: dict[int, Result] = {}
        self.tried = 0

    def run(self) -> None:
        lengths = np.arange(1, self.problem.slots + 1)
        shares = needed_share(simulation_of(self.problem), lengths)
        flips = needed_share(simulation_of(self.problem.replace(frame="free_z")), lengths)
        slack = 3 * math.sqrt(self.target)
        candidates = lengths[(flips <= _MOST_FLIP_SHARE + slack) & (shares <= _MOST_SHARE + slack)]
        period = self.problem.clock / simulation_of(self.problem).device.outline.lowest_frequency
        window = max(math.ceil(period), _PROBES) if self.problem.frame == "lab" else _PROBES

        def probe(end: int) -> bool:
            """Tries the lengths with most room to spare, in the window that ends at a candidate."""
            inside = candidates[
                (candidates <= candidates[end]) & (candidates > candidates[end] - window)
            ]
            return self.attempt(
                inside[np.argsort(shares[inside - 1], kind="stable")][:_PROBES].tolist()
            )

        failed, stride, end = -1, max(window, int(candidates[0]) // 8 if len(candidates) else 0), -1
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
            self.failures.pop(self.problem.slots, None)
            self.attempt([self.problem.slots])

    def scan_down(self, candidates: list[int], patience: int) -> None:
        while True:
            limit = self.best.problem.slots if self.best else math.inf
            below = [length for length in candidates if length < limit][-patience:]
            # Shortest first, since a success there makes the longer ones needless.
            if not any(self.attempt(below[i : i + 2]) for i in range(0, len(below), 2)):
                return

    def attempt(self, lengths: Sequence[int]) -> bool:
        """Whether any of these lengths meets the target."""
        fresh = [length for length in lengths if length not in self.failures]
        if not fresh:
            return False
        jobs = [local.Job(i, with_slots(self.problem, n), None) for i, n in enumerate(fresh)]
        left = (self.deadline - time.perf_counter()) / len(jobs)
        settings = replace(self.settings, max_time=max(left, 1e-6) if left < math.inf else None)
        results = run_jobs(jobs, settings, self.options, self.executor, None)
        is_met = [self.record(result) for result in results]
        if time.perf_counter() >= self.deadline:
            raise _StopError("time")
        flattered = [
            r
            for r, met in zip(results, is_met, strict=True)
            if not met and r.infidelity <= self.target
        ]
        if flattered and self.tighten(flattered):
            retried = [
                self.failures.pop(result.problem.slots).problem.slots for result in flattered
            ]
            return self.attempt(retried) or any(is_met)
        return any(is_met)

    def record(self, result: Result) -> bool:
        is_met = is_verified_within(result, self.target)
        if not is_met:
            self.failures[result.problem.slots] = result
        elif self.best is None or result.duration < self.best.duration:
            self.best = result
        self.tried += 1
        self.show(self.tried)
        try:
            if self.callback is not None:
                self.callback(result)
        except StopIteration:
            raise _StopError("callback") from None
        return is_met

    def tighten(self, flattered: list[Result]) -> bool:
        """Takes more levels, if there are any that would change the figures."""
        outline = simulation_of(self.problem).device.outline
        most = min(outline.most_levels, outline.available_levels)
        levels = int(
            min(most, self.problem.levels + 2, max(verification_of(r).levels for r in flattered))
        )
        is_material = any(verification_of(r).infidelity > 1.01 * r.infidelity for r in flattered)
        if is_material and self.problem.levels < levels and self.problem.spread is None:
            self.problem = self.problem.replace(levels=levels, time_steps=None)
            return True
        return False
