"""Calibration of random devices: the designed gate's error, and whether the spread covers them."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import sfqfast as sfq
from bench_qubit import BenchQubit
from common import begin, best_times, print_head, print_row

# The range of the errors in the nominal problem.
SPREAD = sfq.Spread(detuning=0.005, anharmonicity=0.01, tip_angle=0.1)
# The budgets of shots that are compared. Each is divided evenly among the experiments.
TOTAL_SHOTS = (2000, 7000, 60_000, 600_000)
# The percentiles over the devices that the table shows.
PERCENTILES = (50, 90, 100)


def random_device(seed: int) -> tuple[BenchQubit, sfq.Problem, sfq.Problem]:
    """The device, its problem with the true values, and the nominal problem."""
    random = np.random.default_rng(seed)
    t1 = float(np.exp(random.uniform(np.log(3e4), np.log(3e5))))
    device = BenchQubit(
        *random.uniform([4.3, -0.32, 0.02, 18], [5.8, -0.2, 0.05, 42]),
        t1=t1,
        t2=t1 * random.uniform(0.4, 1.6),
        harmonic=random.uniform(0, 0.025),
        thermal_population=random.uniform(0, 0.04),
        reads_one=tuple(random.uniform([0.002, 0.88, 0.9], [0.06, 0.99, 1])),
    )

    def problem(errors: np.ndarray) -> sfq.Problem:
        qubit = sfq.Transmon(
            device.frequency + errors[0], device.anharmonicity + errors[1], "cosine"
        )
        drive = sfq.Drive(device.tip_angle / (1 + errors[2]), device.clock)
        noise = sfq.Noise(device.t1, device.t2)
        slots = int(12 / device.tip_angle)
        return sfq.Problem(qubit, drive, "X/2", slots=slots, frame="virtual_z", noise=noise)

    errors = random.uniform(-1, 1, 3) * [SPREAD.detuning, SPREAD.anharmonicity, SPREAD.tip_angle]
    return device, problem(np.zeros(3)), problem(errors).replace(spread=SPREAD)


def counts_of(probabilities: list[float], shots: int, seed: int) -> np.ndarray:
    ones = np.random.default_rng(seed).binomial(shots, probabilities)
    return np.column_stack([shots - ones, ones])


def calibrate_and_design(seed: int) -> tuple[list[tuple[float, bool, bool]], float]:
    """One device's rows, and the true over the stated error of the gate for its true values.

    There is a row for the nominal problem, and one for the fit with each budget of shots. It holds
    the designed gate's true error over that of the gate for the true values, whether the fit
    succeeded, and whether its spread covers the true values.
    """
    device, true, nominal = random_device(seed)
    design = partial(sfq.design, rng=0, workers=1, progress=False)

    def true_error(result: sfq.Result) -> float:
        return device.total_error(result.sequence, true.target)

    sequences = sfq.experiments(nominal, rng=seed)
    best = design(true)
    best_error = true_error(best)
    probabilities = [device.probability_of_one(sequence) for sequence in sequences]
    rows = [(true_error(design(nominal.replace(spread=None))) / best_error, True, True)]
    for shots in TOTAL_SHOTS:
        counts = counts_of(probabilities, shots // len(sequences), seed)
        fit = sfq.fit(nominal, sequences, counts, workers=1, progress=False)
        qubit, spread = fit.problem.system, fit.problem.spread
        is_covered = (
            abs(qubit.frequency - device.frequency) <= spread.detuning
            and abs(qubit.anharmonicity - device.anharmonicity) <= spread.anharmonicity
            and abs(device.tip_angle / fit.problem.drive.tip_angle - 1) <= spread.tip_angle
        )
        rows.append((true_error(design(fit.problem)) / best_error, fit.success, is_covered))
    return rows, best_error / best.total_error


def print_times() -> None:
    device, _, nominal = random_device(0)
    jobs = []
    experiment_counts = []
    for rounds in 1, 10:
        sequences = [
            sequence for seed in range(rounds) for sequence in sfq.experiments(nominal, rng=seed)
        ]
        counts = counts_of([device.probability_of_one(sequence) for sequence in sequences], 1000, 0)
        jobs.append(partial(sfq.fit, nominal, sequences, counts, progress=False))
        experiment_counts.append(len(sequences))
    print_head("experiments", "a fit on two threads", "over the first")
    times = best_times(jobs, rounds=3)
    for experiments, seconds in zip(experiment_counts, times, strict=True):
        print_row(experiments, f"{seconds:.2f} s", f"{seconds / times[0]:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=60)
    count = parser.parse_args().devices
    begin(f"Calibration of {count} random devices")
    with ProcessPoolExecutor() as pool:
        by_device, true_over_stated = zip(
            *pool.map(calibrate_and_design, range(count)), strict=True
        )
    by_budget = np.array(by_device).transpose(1, 2, 0)
    titles = "median ratio", "nine in ten", "worst"
    print_head("shots in all", *titles, "fits that succeed", "truth in the spread")
    for shots, (ratios, successes, covered) in zip((0, *TOTAL_SHOTS), by_budget, strict=True):
        fractions = [f"{np.mean(flags):.0%}" if shots else "" for flags in (successes, covered)]
        print_row(
            f"{shots:,}" if shots else "as drawn",
            *(f"{ratio:.2f}" for ratio in np.percentile(ratios, PERCENTILES)),
            *fractions,
        )
    print_row(
        "true over stated",
        *(f"{ratio:.2f}" for ratio in np.percentile(true_over_stated, PERCENTILES)),
        "",
        "",
    )
    print()
    print_times()


if __name__ == "__main__":
    main()
