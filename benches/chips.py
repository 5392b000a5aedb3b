"""Gates among their neighbours: the cost of each neighbour, and whole random chips."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import sfqfast as sfq
from common import begin, best_times, print_head, print_row
from memory import in_a_fresh_process, status

DRIVE = sfq.Drive(0.032, 25.0)
# Each qubit's row adds its T1 and T2 to this.
NOISE = sfq.Noise(jitter=5e-4, pulse_error=1e-6)
TEMPLATE = sfq.Problem(
    sfq.Transmon(5.0, -0.3), DRIVE, "X", duration=500.0, frame="virtual_z", noise=NOISE
)
# The qubits of the chips. Each is the start of the same line of qubits.
SIZES = (5, 15, 50)
# The chip whose gates are compared with those that ignore neighbours.
COMPARED_SIZE = 15
# The range of the qubits' frequencies, in GHz.
BAND = (4.55, 5.05)
# Next neighbours are at least this far apart, in GHz, as a designer would have them.
MIN_NEXT_DETUNING = 0.02


def random_line(size: int) -> tuple[list[sfq.Transmon], np.ndarray, np.ndarray]:
    """The measured qubits, their T1 and T2 in ns, and each one's coupling to the next."""
    random, frequencies = np.random.default_rng(0), [4.75, 4.84]
    while len(frequencies) < max(SIZES):
        new = frequencies[-1] + random.choice([-1, 1]) * random.uniform(0.04, 0.14)
        if BAND[0] < new < BAND[1] and abs(new - frequencies[-2]) > MIN_NEXT_DETUNING:
            frequencies.append(new)
    qubits = [sfq.Transmon(f, -random.uniform(0.3, 0.32), "cosine") for f in frequencies]
    t1 = random.uniform(1.5e5, 4e5, len(qubits))
    times = np.column_stack([t1, t1 * random.uniform(0.4, 1.2, len(qubits))])
    return qubits[:size], times[:size], random.uniform(0.0018, 0.0024, len(qubits))[: size - 1]


def compiled(size: int) -> tuple[sfq.Chip, float, int]:
    """The chip, its seconds, and the peak of memory in bytes."""
    qubits, times, couplings = random_line(size)
    rows = ["name,frequency,anharmonicity,t1_ns,t2_ns"]
    for number, (qubit, (t1, t2)) in enumerate(zip(qubits, times, strict=True)):
        rows.append(f"q{number},{qubit.frequency},{qubit.anharmonicity},{t1},{t2}")
    pairs = ["a,b,coupling_ghz", *(f"q{n},q{n + 1},{g}" for n, g in enumerate(couplings))]
    with tempfile.TemporaryDirectory() as folder:
        table, links = Path(folder, "qubits.csv"), Path(folder, "pairs.csv")
        table.write_text("\n".join(rows), encoding="utf-8")
        links.write_text("\n".join(pairs), encoding="utf-8")
        began = time.perf_counter()
        chip = sfq.chip(table, TEMPLATE, ["X/2", "CZ"], couplings=links, rng=0, progress=False)
    return chip, time.perf_counter() - began, status("VmHWM")


def ignoring(result: sfq.Result, measured: sfq.Transmon | sfq.CoupledPair) -> tuple[float, float]:
    """The stated and the true error of the best gate for the measured qubit or pair alone."""
    alone = result.problem.replace(system=measured, neighbours=(), slots=TEMPLATE.slots)
    gate = sfq.design(alone, rng=0, progress=False)
    among = result.problem.replace(slots=len(gate.sequence)).evaluate(gate.sequence)
    return gate.total_error, among.total_error


def print_errors(chip: sfq.Chip) -> None:
    qubits, _, couplings = random_line(len(chip))
    pairs = [
        sfq.CoupledPair.from_measured(a, b, coupling=g)
        for a, b, g in zip(qubits, qubits[1:], couplings, strict=False)
    ]
    print_head("total error", "alone, as stated", "that gate among neighbours", "`chip`")
    for name, keys, systems in ("X/2", list(chip), qubits), ("CZ", chip.pairs, pairs):
        results = [chip[key][name] for key in keys]
        errors = [
            (*ignoring(result, system), result.total_error)
            for result, system in zip(results, systems, strict=True)
        ]
        for label, statistic in ("median", np.median), ("worst", np.max):
            print_row(f"{name}, {label}", *(f"{error:.2e}" for error in statistic(errors, axis=0)))


def print_cost_of_neighbours() -> None:
    detunings = 0.07, -0.09, 0.12, -0.15, 0.18, -0.05
    everyone = [sfq.Neighbour(sfq.Transmon(4.8 + d, -0.31, "cosine"), 0.002) for d in detunings]
    lone = TEMPLATE.replace(system=sfq.Transmon(4.8, -0.31, "cosine"), target="X/2", duration=20.0)
    sequence = sfq.optimize(lone, starts=1, rng=0, progress=False).sequence
    print_head("neighbours", "objective", "`optimize`", "verification")
    for count in 0, 1, 2, 4, 6:
        problem = lone.replace(neighbours=everyone[:count])
        jobs = (
            partial(problem, sequence),
            partial(sfq.optimize, problem, starts=1, workers=1, rng=0, progress=False),
            lambda problem=problem: problem.evaluate(sequence).verified_infidelity,
        )
        objective, search, verification = best_times(jobs, rounds=3)
        times = f"{1e3 * search:.0f} ms", f"{1e3 * verification:.0f} ms"
        print_row(count, f"{1e6 * objective:.0f} µs", *times)


def main() -> None:
    begin("Gates among their neighbours")
    print_cost_of_neighbours()
    print()
    print_head("qubits", "failures", "time", "time / neighbour of a pair", "memory")
    chips = {}
    for size in SIZES:
        chips[size], seconds, peak = in_a_fresh_process(partial(compiled, size))
        # Each pair has two neighbours, except at the line's two ends.
        cells = f"{seconds:.0f} s", f"{seconds / (2 * size - 4):.1f} s", f"{peak / 1e6:.0f} MB"
        print_row(size, len(chips[size].failures), *cells)
    print()
    print_errors(chips[COMPARED_SIZE])


if __name__ == "__main__":
    main()
