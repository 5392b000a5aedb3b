"""Time and memory against length. Each memory figure comes from a fresh process, on Linux."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import sfqfast as sfq
from common import begin, best_times, paper_problem, print_head, print_row, random_bits
from memory import growth, in_a_fresh_process, status


def _measure(job: Callable[[], object]) -> tuple[float, int, int]:
    trust_region(16)
    began, grown = time.perf_counter(), growth(job)
    return time.perf_counter() - began, grown, status("VmHWM")


def measure(job: Callable[[], object]) -> tuple[float, int, int]:
    """Seconds, the growth of the resident memory at its peak, and that peak."""
    return in_a_fresh_process(partial(_measure, job))


def trust_region(slots: int) -> sfq.Result:
    return sfq.optimize(
        paper_problem(slots=slots), method="trust-region", starts=1, rng=0, progress=False
    )


def default_method(slots: int) -> sfq.Result:
    return sfq.optimize(paper_problem(slots=slots, levels=6), rng=0, progress=False)


def sweep(copies: int) -> sfq.Sweep:
    lengths = [*range(8, 1601, 8)] * copies
    return sfq.sweep(paper_problem(), lengths, method="trust-region", rng=0, progress=False)


def main() -> None:
    begin("Scaling of the trust region, four levels")
    print_head(
        "slots p",
        "objective / p",
        "gradient / p",
        "run",
        "iterations",
        "iteration / (p log2 p)",
        "bytes / p",
    )
    for slots in 160 * 10 ** np.arange(5):
        problem, bits = paper_problem(slots=slots), random_bits(slots)
        jobs = [
            partial(problem, bits),
            partial(problem.gradient, bits),
            partial(trust_region, slots),
        ]
        objective, gradient, run = best_times(jobs, rounds=3 + 100_000 // slots)
        iterations, grown = trust_region(slots).iterations, measure(jobs[-1])[1]
        per_slot = (f"{1e9 * seconds / slots:.1f} ns" for seconds in (objective, gradient))
        scaled = f"{1e9 * run / iterations / (slots * np.log2(slots)):.2f} ns"
        print_row(
            f"{slots:,}", *per_slot, f"{1e3 * run:.3g} ms", iterations, scaled, grown // slots
        )
    print()
    print_head("job", "time", "memory added", "whole process")
    jobs = {
        f"default method, {n:,} slots, 6 levels": partial(default_method, n) for n in (1600, 16000)
    }
    jobs |= {f"sweep of {200 * n:,} lengths": partial(sweep, n) for n in (1, 10)}
    for name, job in jobs.items():
        seconds, grown, peak = measure(job)
        print_row(name, f"{seconds:.1f} s", f"{grown / 1e6:.0f} MB", f"{peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
