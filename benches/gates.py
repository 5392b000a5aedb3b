"""The gates that the default settings find, with `rng=0`."""

import numpy as np

import sfqfast as sfq
from common import QUBIT, begin, paper_problem, print_head, print_row

STRONG = sfq.Drive("pi/100", 40.0)
KICKED = sfq.Drive(0.032, 25.0, 0)
PAIR = sfq.CoupledPair(QUBIT, sfq.Transmon(4.8, -0.25), 0.02)
HALF_Y = sfq.Problem(QUBIT, KICKED, "-Y/2", slots=300)


def tunable_coupler() -> sfq.Hamiltonian:
    """Qubit, coupler and qubit, with five levels each."""
    lowering, drift, charges = np.diag(np.sqrt(np.arange(1, 5)), 1), np.zeros((125, 125)), []
    for place, (frequency, anharmonicity) in enumerate([(5, -0.25), (6.9, -0.2), (5.24, -0.25)]):
        b = np.kron(np.kron(np.eye(5**place), lowering), np.eye(5 ** (2 - place)))
        drift += frequency * b.T @ b + anharmonicity / 2 * b.T @ b.T @ b @ b
        charges.append(b + b.T)
    first, coupler, second = charges
    drift += 0.1 * (first + second) @ coupler + 0.006 * first @ second
    return sfq.Hamiltonian(drift, np.diag(np.arange(125) // 5 % 5), [0, 1, 25, 26])


PROBLEMS = {
    **{
        f"{g}, {tip}": paper_problem(g, tip, levels=6) for tip in ("pi/300", "pi/100") for g in "HX"
    },
    "H, pi/300, 16,000 slots": paper_problem(slots=16000, levels=6),
    "X, pi/100, mean over ±1 MHz": sfq.Problem(
        QUBIT, STRONG, "X", slots=1600, spread=sfq.Spread(0.001)
    ),
    "-Y/2, kicks, bipolar": HALF_Y.replace(drive=sfq.Drive(0.032, 25.0, 0, True), slots=120),
    "-Y/2, kicks, 50 slots x 6": HALF_Y.replace(slots=50, repeats=6),
    "CZ, pi/100": sfq.Problem(PAIR, STRONG, "CZ", slots=1600),
    "CZ by a switched coupler": sfq.Problem(
        tunable_coupler(), sfq.Switch(-1.0, 25.0), "CZ", slots=1000, frame="free_z"
    ),
}


def print_result(name: str, result: sfq.Result, plain: sfq.Result) -> None:
    figures = (
        result.verified_infidelity,
        result.objective,
        plain._record.verification.infidelity,
        plain.objective,
    )
    cells = [f"{figure:.1e}" for figure in figures]
    print_row(name, f"{result.duration:g}", *cells[:2], f"{result.elapsed:.1f} s", *cells[2:])


if __name__ == "__main__":
    begin("Gates")
    print_head(
        "gate",
        "ns",
        "verified infidelity",
        "objective",
        "time",
        "Algorithm 1: verified",
        "objective",
    )
    results = {name: sfq.optimize(problem, rng=0) for name, problem in PROBLEMS.items()}
    results["-Y/2, kicks, shortest under 1e-4"] = sfq.shortest(HALF_Y, 1e-4, rng=0)
    on_four_periods = sfq.Problem(QUBIT, sfq.Drive(0.03, 20.0), "X/2", slots=400, frame="virtual_z")
    results["X/2 at 20 GHz, stored in 22 bits"] = sfq.compact(on_four_periods, 22, rng=0)
    for name, result in results.items():
        print_result(name, result, sfq.optimize(result.problem, method="trust-region", rng=0))
