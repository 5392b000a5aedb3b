"""Total error over its floor, on random cosine transmons with random noise."""

import numpy as np

import sfqfast as sfq
from common import begin, print_head, print_row
from sfqfast._analysis.floor import lowest_floor

CASES = 24


def random_device(seed: int) -> tuple[sfq.Problem, float]:
    """A turn about X, with time for four times the slots that it needs; and its angle."""
    random = np.random.default_rng(seed)

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    qubit = sfq.Transmon(random.uniform(4.3, 6), -random.uniform(0.18, 0.3), "cosine")
    drive, t1 = sfq.Drive(log_uniform(0.015, 0.05), random.uniform(15, 45)), log_uniform(3e4, 3e5)
    noise = sfq.Noise(
        t1, t1 * random.uniform(0.4, 1.6), log_uniform(2e-4, 2e-3), 0, log_uniform(1e-7, 3e-6)
    )
    angle = np.pi / (1 + seed % 2)
    slots = int(4 * np.pi * angle / drive.tip_angle)
    return sfq.Problem(
        qubit, drive, sfq.rx(angle), slots=slots, frame="virtual_z", noise=noise
    ), angle


def even_train(problem: sfq.Problem, angle: float) -> sfq.Evaluation:
    """A pulse in each period of the qubit, on a clock at its frequency, in the best number."""
    drive = sfq.Drive(problem.drive.tip_angle, problem.system.frequency)
    counts = round(angle / drive.tip_angle) + np.arange(-2, 3)
    trains = [problem.replace(drive=drive, slots=n).evaluate(np.ones(n)) for n in counts]
    return min(trains, key=lambda train: train.objective)


def in_a_row(problem: sfq.Problem) -> tuple[float, ...]:
    """A Clifford over its gate and over `design`'s, and over what random streams of 100 cost."""
    gates = sfq.gate_set(problem, ["X/2"], rng=0, progress=False)
    alone = sfq.design(problem.replace(target="X/2"), rng=0, progress=False)
    streams = [gates.play(gates.random_cliffords(100, rng=seed)) for seed in range(8)]
    played = -np.log(1 - 2 * np.mean([stream.total_error for stream in streams])) / 2 / 101
    return tuple(
        gates.error_per_clifford() / np.array([gates["X/2"].total_error, alone.total_error, played])
    )


def print_cliffords() -> None:
    print_head("clock", "Clifford over its gate", "over `design`'s gate", "stated over played")
    for name, ratio in {"random": None, "8 f01": 8, "4 f01": 4}.items():
        ratios = []
        for problem, _ in map(random_device, range(1, CASES, 2)):
            clock = ratio * problem.system.frequency if ratio else problem.clock
            ratios.append(
                in_a_row(problem.replace(drive=sfq.Drive(problem.drive.tip_angle, clock)))
            )
        ranges = np.percentile(ratios, [50, 0, 100], axis=0).T
        print_row(
            name, *("{:.2f} ({:.2f} to {:.2f})".format(*percentiles) for percentiles in ranges)
        )


def main() -> None:
    begin(f"Total error over the floor, on {CASES} random devices")
    rows: dict[str, list[tuple[float, float, float]]] = {}
    for problem, angle in map(random_device, range(CASES)):
        floor, _ = lowest_floor(problem._simulation)
        evaluations = {
            "`design`": sfq.design(problem, rng=0, progress=False),
            "`design` by Algorithm 1": sfq.design(
                problem, method="trust-region", rng=0, progress=False
            ),
            "an even pulse train": even_train(problem, angle),
        }
        for name, evaluation in evaluations.items():
            total = evaluation._record.budget.total
            rows.setdefault(name, []).append(
                (total, total / floor, getattr(evaluation, "elapsed", 0))
            )
    print_head("sequence", "median total error", "median over the floor", "worst", "median time")
    for name, row in rows.items():
        totals, ratios, times = np.transpose(row)
        cells = f"{np.median(totals):.2e}", f"{np.median(ratios):.2f}", f"{max(ratios):.2f}"
        print_row(name, *cells, f"{np.median(times):.1f} s" if times.any() else "")
    print()
    print_cliffords()


if __name__ == "__main__":
    main()
