"""The short cuts that save time, against the long ways that they replace."""

import numpy as np
import pytest
import scipy.linalg

import sfqfast as sfq
from cases import NOISE, PAIR, PLAIN, QUBIT, pose, random_problem, random_sequence
from sfqfast import _core
from sfqfast._analysis.floor import floors, lowest_floor
from sfqfast._analysis.reach import needed_fraction
from sfqfast._model.jumps import jump_infidelity
from sfqfast._simulation.simulation import NoiseOperator

DRIVE = sfq.Drive(0.05, 23.7)
FIGURES = ("infidelity", "leakage", "objective", "average_infidelity", "final_leakage")


@pytest.mark.parametrize(
    ("count", "options"),
    [
        (3, {"noise": NOISE}),
        (150, {"noise": sfq.Noise(t1=3e6, t2=2e6)}),
        (150, {"noise": NOISE, "repeats": 2, "slots": 100}),
        (60, {"noise": NOISE, "spread": sfq.Spread(tip_angle=1e-4)}),
        (150, {"drive": sfq.Drive(0.05, 23.7, bipolar=True)}),
    ],
)
def test_a_stream_is_its_slots(count, options):
    problem = pose(**({"drive": DRIVE, "slots": 200, "frame": "virtual_z"} | options))
    gates = sfq.GateSet(
        {n: sfq.optimize(problem.replace(target=n), starts=1, rng=0) for n in ("X/2", "Y/2")}
    )
    stream = gates.play(np.random.default_rng(count).choice(list(gates), count))
    slow = stream.problem.evaluate(stream.sequence)
    for name in *FIGURES, "verified_infidelity", "total_error", "probabilities":
        assert getattr(stream, name) == pytest.approx(getattr(slow, name), rel=1e-7, abs=1e-11)


def test_a_stream_of_two_lines_is_its_slots():
    problem = pose("CZ", PAIR, DRIVE, slots=21, levels=3, noise=sfq.Noise(1e5, 1e5))
    gates = sfq.GateSet({"CZ": sfq.optimize(problem, **PLAIN)})
    stream = gates.play(["CZ"] * 40)
    slow = stream.problem.evaluate(np.tile(gates["CZ"].sequence, (40, 1)))
    for name in FIGURES:
        assert getattr(stream, name) == pytest.approx(getattr(slow, name), abs=1e-11)
    assert stream._record.probabilities() == pytest.approx(slow._record.probabilities(), abs=1e-11)


@pytest.mark.parametrize("seed", range(8))
def test_sums_along_a_gate_are_those_of_its_trajectory(seed):
    problem, random = random_problem(seed), np.random.default_rng(seed)
    simulation = problem._simulation
    sequence = simulation.symbols("sequence", random_sequence(problem, seed))
    operator = random.normal(size=(simulation.states + seed % 3, simulation.states, 2)) @ [1, 1j]
    symbol, size = simulation.device.symbols[0], simulation.goal.columns.shape[1]
    operators = [NoiseOperator(operator, None), NoiseOperator(operator, symbol)]
    sums, last = simulation.sums_along(sequence, operators)
    states = simulation.trajectory(sequence)[:, :, :size]
    throughout = np.r_[0.5, np.ones(len(states) - 2), 0.5]
    at_symbol = np.r_[(simulation.played(sequence) == symbol).all(axis=1), 0]
    assert last == pytest.approx(states[-1])
    for ours, weights in zip(sums, (throughout, at_symbol), strict=True):
        inside = states.conj().swapaxes(1, 2) @ operator[: simulation.states] @ states
        assert ours.matrix_elements == pytest.approx(np.tensordot(weights, inside, 1))
        cost = ours.squared_norm / size - ours.fidelity_term / (size * (size + 1))
        assert cost == pytest.approx(weights @ jump_infidelity(states, operator))


@pytest.mark.parametrize("size", [1, 2, 7, 60])
@pytest.mark.parametrize("kind", ["random", "split", "twofold"])
def test_tridiagonal_eigenpairs(size, kind):
    random = np.random.default_rng(size)
    diagonal, beside = random.normal(size=size), random.normal(size=size - 1)
    if kind == "split":
        beside[::3] = 0
    if kind == "twofold":
        diagonal, beside = 4.0 * (np.arange(size) - size // 2) ** 2, np.full(size - 1, -25.0)
    matrix = np.diag(diagonal) + np.diag(beside, 1) + np.diag(beside, -1)
    values, rows = _core.lowest_eigenpairs(diagonal.tolist(), beside.tolist(), size)
    assert values == pytest.approx(scipy.linalg.eigvalsh(matrix), abs=1e-10)
    assert rows @ rows.T == pytest.approx(np.eye(size), abs=1e-13)
    assert rows @ matrix == pytest.approx(values[:, None] * rows, abs=1e-10)


@pytest.mark.parametrize("ratio", [4, 5.37, 6, 7.9])
@pytest.mark.parametrize("frame", ["rotating", "virtual_z"])
def test_the_lowest_floor_is_that_of_every_length(ratio, frame):
    drive = sfq.Drive(0.04, ratio * QUBIT.frequency)
    simulation = pose("X/2", drive=drive, slots=300, frame=frame, noise=NOISE)._simulation
    lengths = np.arange(1, 301)
    every = floors(simulation, lengths[needed_fraction(simulation, lengths) <= 1])
    assert every.min() <= lowest_floor(simulation)[0] < 1.02 * every.min()


@pytest.mark.parametrize("seed", range(4))
def test_starts_that_yield_do_not_depend_on_the_threads(seed):
    problem = pose("X/2", drive=DRIVE, slots=150 + 40 * seed, noise=NOISE if seed % 2 else None)
    alone, *others = (sfq.optimize(problem, starts=8, rng=seed, workers=n) for n in (1, 2, 8))
    for other in others:
        assert np.array_equal(other.sequence, alone.sequence)
        assert other.starts.tolist() == alone.starts.tolist()


def test_a_design_does_not_depend_on_the_threads_and_takes_the_starts_given():
    problem = pose("H", drive=DRIVE, slots=500, frame="virtual_z", noise=NOISE)
    alone, shared = (sfq.design(problem, rng=0, workers=n) for n in (1, 3))
    assert alone.trials.tolist() == shared.trials.tolist()
    assert len(sfq.design(problem, starts=3, rng=0).starts) == 3
