"""Round the loop on random devices: the gate's error, and whether the spread holds the truth."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import sfqfast as sfq
from bench_qubit import BenchQubit
from common import begin, best_times, print_head, print_row

DOUBT = sfq.Spread(detuning=0.005, anharmonicity=0.01, tip_angle=0.1)
SHOTS_IN_ALL = (2000, 7000, 60_000, 600_000)


def random_device(seed: int) -> tuple[BenchQubit, sfq.Problem, sfq.Problem]:
    """The device, its problem with the true values, and the problem as it was drawn."""
    random = np.random.default_rng(seed)
    t1 = float(np.exp(random.uniform(np.log(3e4), np.log(3e5))))
    device = BenchQubit(
        *random.uniform([4.3, -0.32, 0.02, 18], [5.8, -0.2, 0.05, 42]),
        t1=t1,
        t2=t1 * random.uniform(0.4, 1.6),
        harmonic=random.uniform(0, 0.025),
        warm=random.uniform(0, 0.04),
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

    errors = random.uniform(-1, 1, 3) * [DOUBT.detuning, DOUBT.anharmonicity, DOUBT.tip_angle]
    return device, problem(np.zeros(3)), problem(errors).replace(spread=DOUBT)


def counts_of(chances: list[float], shots: int, seed: int) -> np.ndarray:
    ones = np.random.default_rng(seed).binomial(shots, chances)
    return np.column_stack([shots - ones, ones])


def once_round(seed: int) -> tuple[list[tuple[float, bool, bool]], float]:
    """As drawn, and by number of shots: the error's ratio, success, and truth in the spread.

    Also the true error over the stated one, of the gate that is designed with the true values.
    """
    device, true, drawn = random_device(seed)
    design = partial(sfq.design, rng=0, workers=1, progress=False)

    def error(gate: sfq.Result) -> float:
        return device.total_error(gate.sequence, true.target)

    sequences, least = sfq.experiments(drawn, rng=seed), error(best := design(true))
    chances = [device.chance_of_one(sequence) for sequence in sequences]
    rows = [(error(design(drawn.replace(spread=None))) / least, True, True)]
    for shots in SHOTS_IN_ALL:
        counts = counts_of(chances, shots // len(sequences), seed)
        fit = sfq.fit(drawn, sequences, counts, workers=1, progress=False)
        qubit, spread = fit.problem.system, fit.problem.spread
        is_covered = (
            abs(qubit.frequency - device.frequency) <= spread.detuning
            and abs(qubit.anharmonicity - device.anharmonicity) <= spread.anharmonicity
            and abs(device.tip_angle / fit.problem.drive.tip_angle - 1) <= spread.tip_angle
        )
        rows.append((error(design(fit.problem)) / least, fit.success, is_covered))
    return rows, least / best.total_error


def print_times() -> None:
    device, _, drawn = random_device(0)
    jobs, sizes = [], []
    for rounds in 1, 10:
        sequences = [one for seed in range(rounds) for one in sfq.experiments(drawn, rng=seed)]
        counts = counts_of([device.chance_of_one(one) for one in sequences], 1000, 0)
        jobs.append(partial(sfq.fit, drawn, sequences, counts, progress=False))
        sizes.append(len(sequences))
    print_head("experiments", "a fit on two threads", "over the first")
    for size, seconds in zip(sizes, times := best_times(jobs, rounds=3), strict=True):
        print_row(size, f"{seconds:.2f} s", f"{seconds / times[0]:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=60)
    count = parser.parse_args().devices
    begin(f"Calibration of {count} random devices")
    with ProcessPoolExecutor() as pool:
        by_device, excesses = zip(*pool.map(once_round, range(count)), strict=True)
    rows, excess = np.array(by_device).swapaxes(0, 1), np.percentile(excesses, [50, 90, 100])
    titles = "median ratio", "nine in ten", "worst"
    print_head("shots in all", *titles, "fits that succeed", "truth in the spread")
    for shots, (ratios, successes, covered) in zip(
        (0, *SHOTS_IN_ALL), rows.swapaxes(1, 2), strict=True
    ):
        shares = [f"{np.mean(x):.0%}" if shots else "" for x in (successes, covered)]
        print_row(
            f"{shots:,}" if shots else "as drawn",
            *(f"{ratio:.2f}" for ratio in np.percentile(ratios, [50, 90, 100])),
            *shares,
        )
    print_row("true over stated", *(f"{ratio:.2f}" for ratio in excess), "", "")
    print()
    print_times()


if __name__ == "__main__":
    main()
