"""Total error over its floor, on random cosine transmons with random noise."""

import numpy as np

import sfqfast as sfq
from common import begin, print_head, print_row
from sfqfast._analysis.floor import lowest_floor

CASES = 24


def random_device(seed: int) -> tuple[sfq.Problem, float]:
    """A turn about X, with time for four times the slots that it needs; and its angle."""
    random = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    qubit = sfq.Transmon(random.uniform(4.3, 6), -random.uniform(0.18, 0.3), "cosine")
    drive, t1 = sfq.Drive(between(0.015, 0.05), random.uniform(15, 45)), between(3e4, 3e5)
    noise = sfq.Noise(
        t1, t1 * random.uniform(0.4, 1.6), between(2e-4, 2e-3), 0, between(1e-7, 3e-6)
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


def main() -> None:
    begin(f"Total error over the floor, on {CASES} random devices")
    rows: dict[str, list[tuple[float, float, float]]] = {}
    for problem, angle in map(random_device, range(CASES)):
        floor, _ = lowest_floor(problem._simulation)
        found = {
            "`design`": sfq.design(problem, rng=0, progress=False),
            "`design` by Algorithm 1": sfq.design(
                problem, method="trust-region", rng=0, progress=False
            ),
            "an even pulse train": even_train(problem, angle),
        }
        for name, one in found.items():
            total = one._record.budget.total
            rows.setdefault(name, []).append((total, total / floor, getattr(one, "elapsed", 0)))
    print_head("sequence", "median total error", "median over the floor", "worst", "median time")
    for name, row in rows.items():
        totals, ratios, times = np.transpose(row)
        cells = f"{np.median(totals):.2e}", f"{np.median(ratios):.2f}", f"{max(ratios):.2f}"
        print_row(name, *cells, f"{np.median(times):.1f} s" if times.any() else "")


if __name__ == "__main__":
    main()
