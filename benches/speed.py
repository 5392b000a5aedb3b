"""The core against NumPy, Numba and JAX, on each SIMD path; threads; and one call's overhead."""

from collections.abc import Callable
from functools import partial

import numpy as np

import sfqfast as sfq
from common import QUBIT, begin, best_times, paper_problem, print_head, print_row, random_bits
from references import references

# Sequences timed for each task: ours and Numba's, then the slower two's.
COUNTS = {"objective": (200, 5), "gradient": (200, 5), "trust_region": (20, 2)}


def ours(task: str, problem: sfq.Problem, batch: np.ndarray, path: str) -> object:
    sfq.set_simd(path)
    if task == "objective":
        return problem(batch, workers=1)[0]
    if task == "gradient":
        return each(problem.gradient, batch)
    return sfq.optimize(problem, method="trust-region", initial=batch, workers=1).sequence


def each(function: Callable[[np.ndarray], object], batch: np.ndarray) -> object:
    """Calls the function on every row, and returns its last value."""
    for row in batch:
        value = function(row)
    return value


def compare_paths() -> None:
    print_head("levels", "task", "path", "time", "x NumPy", "x Numba", "x JAX")
    for levels in 4, 6:
        problem = paper_problem(levels=levels)
        others, paths = references(problem), sfq.simd_paths()
        for task, (many, few) in COUNTS.items():
            batch = random_bits(many, problem.slots)
            theirs = {name: getattr(other, task) for name, other in others.items()}
            for function in theirs.values():
                assert np.allclose(
                    function(batch[0]), ours(task, problem, batch[:1], paths[0]), atol=1e-11
                )
            counts = [many if name == "Numba" else few for name in theirs]
            jobs = [
                partial(each, f, batch[:n]) for f, n in zip(theirs.values(), counts, strict=True)
            ]
            jobs += [partial(ours, task, problem, batch, path) for path in paths]
            times = best_times(jobs) / (counts + [many] * len(paths))
            for path, time in zip(paths, times[len(theirs) :], strict=True):
                ratios = (f"{other / time:.1f}" for other in times[: len(theirs)])
                print_row(levels, task.replace("_", " "), path, f"{1e6 * time:.1f} µs", *ratios)
    sfq.set_simd(sfq.simd_paths()[0])


def papers_sweeps(workers: int) -> None:
    for gate in "HX":
        for tip_angle in "pi/300", "pi/100":
            problem = paper_problem(gate, tip_angle)
            sfq.sweep(
                problem,
                range(8, 1601, 8),
                method="trust-region",
                rng=0,
                workers=workers,
                progress=False,
            )


def other_sizes() -> None:
    drive, pair = sfq.Drive("pi/100", 40.0), sfq.CoupledPair(QUBIT, sfq.Transmon(4.8, -0.25), 0.02)
    problems = {
        "8 slots (a call's overhead)": paper_problem(slots=8),
        **{f"{n} levels": paper_problem(levels=n) for n in (3, 4, 6, 8)},
        "bipolar, 6 levels": paper_problem(levels=6).replace(
            drive=sfq.Drive(0.03, 40.0, bipolar=True)
        ),
        **{
            f"pair, {n} levels each": sfq.Problem(pair, drive, "CZ", slots=1600, levels=n)
            for n in (3, 5)
        },
    }
    print_head("one call from Python, 1600 slots", "objective", "gradient")
    for name, problem in problems.items():
        batch = random_bits(100, *problem.shape)
        times = best_times([partial(each, f, batch) for f in (problem, problem.gradient)]) / len(
            batch
        )
        print_row(name, *(f"{1e6 * time:.1f} µs" for time in times))


if __name__ == "__main__":
    begin("Speed on one thread, 1600 slots")
    compare_paths()
    print()
    other_sizes()
    one, two = best_times([partial(papers_sweeps, workers) for workers in (1, 2)])
    print(f"\nThe paper's four sweeps, 8,000 runs: {one:.2f} s on one thread,", end=" ")
    print(f"{two:.2f} s on two ({one / two:.2f} times).")
