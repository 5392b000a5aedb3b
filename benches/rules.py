"""Gates for lines with rules, by the default settings with `rng=0`."""

import numpy as np

import sfqfast as sfq
from common import begin, print_head, print_row
from gates import tunable_coupler

# The rules of Fei, Brady, Larson, Leyffer and Shen, arXiv:2204.05773.
RULES = {"none": {}, "20 toggles": {"max_toggles": 20}, "runs of 0.5": {"min_dwell": 0.5}}
# The minimum of 1 - |Tr| / 4 in the authors' logs, for each duration and under each of those rules.
THEIRS = {10: (6.0e-4, 9.8e-4, 4.1e-3), 20: (4.6e-4, 7.4e-4, 8.2e-4)}


def triggered(gate: str) -> sfq.Problem:
    """The qubit of Liu et al., arXiv:2301.05696."""
    qubit, drive = sfq.Transmon(4.903, -0.278, "cosine"), sfq.Drive(0.032, 25.0, min_gap=0.72)
    return sfq.Problem(qubit, drive, gate, duration=50.0, frame="rotating")


def spin_cnot(duration: float, **rules: float) -> sfq.Problem:
    x, y, z = map(sfq.gate, "XYZ")
    drift = sum(np.kron(pauli, pauli) for pauli in (x, y, z)) / (2 * np.pi)
    controls = [np.kron(x, np.eye(2)), np.kron(y, np.eye(2))]
    system = sfq.Hamiltonian(drift, controls, [0, 1, 2, 3], basis="bare")
    line = sfq.Switch(1 / (2 * np.pi), 20.0, **rules)
    return sfq.Problem(system, line, "CNOT", duration=duration)


def print_gates() -> None:
    line = sfq.Switch(-1.3, 25.0, rise_time=0.48, min_dwell=1.0)
    problems = {f"{gate}, a pulse in 0.72 ns": triggered(gate) for gate in ("X/2", "Y/2")}
    problems["CZ, edges of 0.48 ns, runs of 1 ns"] = sfq.Problem(
        tunable_coupler(), line, "CZ", duration=60.0, frame="free_z"
    )
    print_head("gate", "ns", "verified infidelity", "worst of five seeds", "time", "Algorithm 1")
    for name, problem in problems.items():
        results = [sfq.optimize(problem, rng=seed, progress=False) for seed in range(5)]
        plain = sfq.optimize(problem, method="trust-region", rng=0, progress=False)
        errors = [result.verified_infidelity for result in results]
        cells = f"{errors[0]:.1e}", f"{max(errors):.1e}", f"{results[0].elapsed:.1f} s"
        print_row(name, f"{problem.duration:g}", *cells, f"{plain.verified_infidelity:.1e}")


def print_comparison() -> None:
    print_head("duration", "rule", "Fei et al.", "sfqfast", "theirs over ours", "time")
    for duration, published in THEIRS.items():
        for (name, rules), theirs in zip(RULES.items(), published, strict=True):
            result = sfq.optimize(spin_cnot(duration, **rules), rng=0, progress=False)
            ours = 1 - np.sqrt(1 - result.verified_infidelity)
            cells = f"{theirs:.1e}", f"{ours:.1e}", f"{theirs / ours:.0f}"
            print_row(duration, name, *cells, f"{result.elapsed:.1f} s")


if __name__ == "__main__":
    begin("Lines with rules")
    print_gates()
    print()
    print_comparison()
