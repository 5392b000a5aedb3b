"""A CZ on weakly coupled pairs: `design` on random ones, and the time against the length."""

import time
from functools import partial

import numpy as np

import sfqfast as sfq
from common import begin, print_head, print_row
from league import weak_pair
from memory import in_a_fresh_process, status

# The number of random pairs.
CASES = 12
# The longest gate that `design` may choose, in ns.
MAX_DURATION = 500
# The lengths of the second table, as multiples of the first.
MULTIPLES = (1, 2, 4, 10)


def designed(problem: sfq.Problem) -> tuple[float, float, float, float, float]:
    """The duration, total error and verified infidelity, the seconds, and the peak in bytes."""
    began = time.perf_counter()
    result = sfq.design(problem, rng=0, progress=False)
    figures = result.duration, result.total_error, result.verified_infidelity
    return *figures, time.perf_counter() - began, status("VmHWM")


def optimized(problem: sfq.Problem) -> tuple[float, float, int]:
    """The infidelity, the seconds of the search, and the peak in bytes."""
    result = sfq.optimize(problem, starts=1, rng=0, progress=False)
    return result.infidelity, result.elapsed, status("VmHWM")


def main() -> None:
    begin("Weakly coupled pairs")
    random = np.random.default_rng(0)
    problems = [weak_pair(random) for _ in range(CASES)]
    longest = [problem.replace(slots=int(MAX_DURATION * problem.clock)) for problem in problems]
    rows = [in_a_fresh_process(partial(designed, problem)) for problem in longest]
    print_head("`design`", "duration", "total error", "verified infidelity", "time", "memory")
    for name, statistic in ("lowest", np.min), ("median", np.median), ("highest", np.max):
        duration, error, infidelity, seconds, peak = statistic(rows, axis=0)
        cells = f"{error:.1e}", f"{infidelity:.1e}", f"{seconds:.1f} s", f"{peak / 1e6:.0f} MB"
        print_row(name, f"{duration:.0f} ns", *cells)
    print()
    print_head("duration", "slots", "infidelity", "time", "time / slot", "memory")
    for multiple in MULTIPLES:
        problem = problems[0].replace(slots=int(multiple * 300 * problems[0].clock))
        infidelity, seconds, peak = in_a_fresh_process(partial(optimized, problem))
        cells = (
            f"{seconds:.1f} s",
            f"{1e6 * seconds / problem.slots:.0f} µs",
            f"{peak / 1e6:.0f} MB",
        )
        print_row(f"{problem.duration:.0f} ns", f"{problem.slots:,}", f"{infidelity:.1e}", *cells)


if __name__ == "__main__":
    main()
