"""`error_per_clifford` against randomized benchmarking on the twin's propagators."""

from functools import reduce

import numpy as np
import pytest

import sfqfast as sfq
from sfqfast._analysis.streams import _waits
from test_gate_sets import with_changes
from twin import Twin

# The Cliffords in the short streams and in the long ones.
DEPTHS = 2, 14
# The streams of each depth. Each one's loss is about exponential, so their mean is good to 6%.
STREAMS = 300


def devices_of(problem):
    """Three nodes on the one axis that the spread has, as problems and their weights."""
    qubit, drive, spread = problem.system, problem.drive, problem.spread or sfq.Spread()
    for x, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True):
        shifted = sfq.Transmon(qubit.frequency + x * spread.detuning, qubit.anharmonicity)
        line = sfq.Drive(drive.tip_angle * (1 + x * spread.tip_angle), drive.clock, 0)
        yield {"system": shifted, "drive": line, "spread": None, "levels": 10}, weight / 2


def product(factors):
    """The product of matrices in time order."""
    factors = list(factors) or [np.eye(2)]
    return reduce(lambda done, factor: factor @ done, factors)


def benchmarked(gates, rng):
    """The error per Clifford, from the decay of the ground state's probability."""
    problem = gates["X/2"].problem
    changes, weights = zip(*devices_of(problem), strict=True)
    twins = [Twin(problem.replace(**change)) for change in changes]
    slots = np.array([[twin.slot((0,)), twin.slot((1,))] for twin in twins])
    idle = np.diagonal(slots[:, 0], axis1=1, axis2=2)
    unitaries = {
        name: np.array([product(one[gate.sequence]) for one in slots])
        for name, gate in gates.items()
    }

    circuits = gates._record.clifford_cost.circuits
    cliffords = np.array([product(map(sfq.gate, circuit)) for circuit in circuits])

    def ground(depth):
        draws = rng.integers(24, size=depth)
        inverse = abs(np.einsum("cij,ji->c", cliffords, product(cliffords[draws]))).argmax()
        circuit = [name for draw in (*draws, inverse) for name in circuits[draw]]
        states = np.eye(10, dtype=complex)[[0, 0, 0]]
        for name, wait in zip(circuit, _waits(gates._record, circuit), strict=True):
            if name in gates:
                states = np.einsum("dij,dj->di", unitaries[name], states * idle**wait)
        return abs(states[:, 0]) ** 2 @ weights

    short, long = (2 * np.mean([ground(depth) for _ in range(STREAMS)]) - 1 for depth in DEPTHS)
    return (1 - (long / short) ** (1 / (DEPTHS[1] - DEPTHS[0]))) / 2


@pytest.mark.parametrize(
    ("frame", "names", "spread"),
    [
        ("rotating", ["X/2", "Y/2"], sfq.Spread(tip_angle=0.02)),
        ("lab", ["X/2", "Y/2", "X"], sfq.Spread(detuning=5e-4)),
        ("virtual_z", ["X/2"], sfq.Spread(tip_angle=0.02)),
        ("lab", ["X/2", "Y/2"], None),
    ],
)
def test_the_error_per_clifford_is_what_benchmarking_measures(frame, names, spread):
    rng = np.random.default_rng(0)
    qubit = sfq.Transmon(rng.uniform(4.3, 5.5), -rng.uniform(0.2, 0.32))
    problem = sfq.Problem(qubit, sfq.Drive(0.06, 25.0, 0), "X", slots=200, frame=frame)
    gates = with_changes(sfq.gate_set(problem, names, starts=1, rng=0, workers=1), spread=spread)
    assert gates.error_per_clifford() == pytest.approx(benchmarked(gates, rng), rel=0.2)


def test_an_error_of_the_basis_costs_no_clifford():
    """Gates W V W† have an error each, but a stream of any length has only that of one."""
    tilt = sfq.ry(0.03) @ sfq.rx(0.02)
    system = sfq.Hamiltonian(
        np.zeros((2, 2)),
        [tilt @ sfq.gate(axis) @ tilt.conj().T for axis in "XY"],
        [0, 1],
        basis="bare",
    )
    problem = sfq.Problem(system, sfq.Switch(25 / 8, 25.0), "X/2", slots=1)
    gates = sfq.gate_set(problem, ["X/2", "Y/2"], starts=1, rng=0)
    assert gates["X/2"].total_error > 1e-4
    assert gates.error_per_clifford() < 0.1 * gates["X/2"].total_error
