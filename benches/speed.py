"""The core against NumPy, Numba and JAX, on each SIMD path; threads; and one call's overhead."""

import multiprocessing
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

import sfqfast as sfq
from common import QUBIT, begin, best_times, paper_problem, print_head, print_row, random_bits
from references import references

# Sequences timed for each task: ours and Numba's, then the slower two's and a pair's.
COUNTS = {"objective": (200, 5), "gradient": (200, 5), "trust_region": (20, 2)}
REFERENCES = ("NumPy", "Numba", "JAX")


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
    problems = {f"{levels} levels": paper_problem(levels=levels) for levels in (4, 6, 8)}
    problems["pair, 16 states"] = pair_problem(4)
    print_head("system", "task", "path", "time", *(f"x {name}" for name in REFERENCES))
    for system, problem in problems.items():
        for task in COUNTS:
            for path, time, ratios in compare(problem, task):
                cells = (f"{ratios[name]:.1f}" if name in ratios else "" for name in REFERENCES)
                print_row(system, task.replace("_", " "), path, f"{1e6 * time:.1f} µs", *cells)
    sfq.set_simd(sfq.simd_paths()[0])


def compare(problem: sfq.Problem, task: str) -> list[tuple[str, float, dict[str, float]]]:
    """Each SIMD path, our seconds for one sequence, and each reference's time over ours."""
    (many, few), paths = COUNTS[task], sfq.simd_paths()
    batch = random_bits(many if len(problem.shape) == 1 else few, *problem.shape)
    theirs = {name: getattr(other, task) for name, other in references(problem).items()}
    flat, answer = batch.reshape(len(batch), -1), np.ravel(ours(task, problem, batch[:1], paths[0]))
    assert all(np.allclose(function(flat[0]), answer, atol=1e-11) for function in theirs.values())
    batches = [flat if name == "Numba" else flat[:few] for name in theirs]
    jobs = [partial(each, *job) for job in zip(theirs.values(), batches, strict=True)]
    jobs += [partial(ours, task, problem, batch, path) for path in paths]
    times = best_times(jobs) / ([*map(len, batches)] + [len(batch)] * len(paths))
    return [
        (path, time, dict(zip(theirs, times / time, strict=False)))
        for path, time in zip(paths, times[len(theirs) :], strict=True)
    ]


def pair_problem(levels: int) -> sfq.Problem:
    pair = sfq.CoupledPair(QUBIT, sfq.Transmon(4.8, -0.25), 0.02)
    return sfq.Problem(pair, sfq.Drive("pi/100", 40.0), "CZ", slots=1600, levels=levels)


def real_gate(**options: Any) -> tuple[sfq.Problem, np.ndarray]:
    """A CZ of 320 ns on a pair coupled by 2 MHz, and a sequence with a real gate's density.

    The first line pulses in the fifth of the slots that are nearest in phase to the second qubit,
    as in cross-resonance. The second line has a tenth as many pulses.
    """
    control = sfq.Transmon(4.6357, -0.3133, "cosine")
    target = sfq.Transmon(4.7363, -0.3129, "cosine")
    pair = sfq.CoupledPair(control, target, 0.002)
    problem = sfq.Problem(pair, sfq.Drive(0.032, 25.0), "CZ", slots=8000, **options)
    turns = np.arange(problem.slots) * target.frequency / problem.clock
    is_in_phase = abs(turns - turns.round()) < 0.1
    is_drawn = np.random.default_rng(0).random(problem.slots) < 0.02
    return problem, np.column_stack([is_in_phase, is_drawn]).astype(np.int8)


def compare_on_real_gate() -> None:
    problem, sequence = real_gate()
    numba, flat = references(problem)["Numba"], sequence.ravel()
    tasks = {
        "objective": (problem, numba.objective),
        "gradient": (problem.gradient, numba.gradient),
    }
    print_head("a real pair's gate, 49 states, 8000 slots", "time", "x Numba")
    for task, (function, reference) in tasks.items():
        assert np.allclose(reference(flat), np.ravel(function(sequence)), atol=1e-11)
        time, theirs = best_times([partial(function, sequence), partial(reference, flat)])
        print_row(task, f"{1e3 * time:.1f} ms", f"{theirs / time:.1f}")
    # Each turn has a new process, and so nothing in its caches.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        time = min(pool.apply(time_total_error) for _ in range(5))
    print_row("posed, verified and budgeted, from cold", f"{1e3 * time:.0f} ms", "")


def time_total_error() -> float:
    """The seconds from posing the real gate's problem to its total error."""
    began = perf_counter()
    noise = sfq.Noise(t1=[3.8e5, 2.3e5], t2=[1.3e5, 2.5e5], jitter=0.0005, pulse_error=1e-6)
    problem, sequence = real_gate(frame="virtual_z", noise=noise)
    problem.evaluate(sequence).error_budget()
    return perf_counter() - began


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
    problems = {
        "8 slots (a call's overhead)": paper_problem(slots=8),
        **{f"{n} levels": paper_problem(levels=n) for n in (3, 4, 6, 8)},
        "bipolar, 6 levels": paper_problem(levels=6).replace(
            drive=sfq.Drive(0.03, 40.0, bipolar=True)
        ),
        **{f"pair, {n} levels each": pair_problem(n) for n in (3, 5)},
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
    compare_on_real_gate()
    print()
    other_sizes()
    one, two = best_times([partial(papers_sweeps, workers) for workers in (1, 2)])
    print(f"\nThe paper's four sweeps, 8,000 runs: {one:.2f} s on one thread,", end=" ")
    print(f"{two:.2f} s on two ({one / two:.2f} times).")
