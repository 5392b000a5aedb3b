"""Gates whose slots are mostly empty, on many states, and the algebra that they rest on."""

from functools import reduce

import numpy as np
import pytest
import scipy.linalg
from scipy.stats import unitary_group

import sfqfast as sfq
from cases import NOISE, PAIR, QUBIT, pose, random_sequence
from sfqfast._model.jumps import jump_infidelity
from sfqfast._model.matrices import eigh, product
from sfqfast._simulation.simulation import NoiseOperator
from twin import Twin

WEAK_PAIR = sfq.CoupledPair(
    sfq.Transmon(4.64, -0.31, "cosine"), sfq.Transmon(4.74, -0.31, "cosine"), 0.002
)
DRIVE = sfq.Drive(0.032, 25.0)
LOWER = np.diag(np.sqrt(np.arange(1, 20)), 1)
LADDER = np.diag(5.0 * np.arange(20) - 0.05 * np.arange(20) ** 2)


def sparse_sequence(problem, density=0.08):
    is_kept = np.random.default_rng(1).random(problem.shape) < 2 * density
    return (random_sequence(problem) * is_kept).astype(np.int8)


@pytest.mark.parametrize(
    "options",
    [
        {"system": WEAK_PAIR, "levels": 6, "frame": "free_z"},
        {"system": PAIR, "levels": 6, "drive": sfq.Drive(0.05, 25.0, 0, bipolar=True)},
        {"system": PAIR, "levels": 4, "repeats": 3},
        {"system": QUBIT, "levels": 21, "target": "H"},
    ],
)
def test_a_sparse_gate_matches_the_twin(options):
    problem = pose(**({"target": "CZ", "drive": DRIVE, "slots": 301} | options))
    sequence = sparse_sequence(problem)
    ours = problem.evaluate(sequence)
    for name, value in Twin(problem).figures(sequence, ours.z_angles).items():
        assert getattr(ours, name) == pytest.approx(value, abs=1e-9), name
    assert problem(sequence) == ours.objective
    # The relaxation goes slot by slot.
    assert problem.gradient(sequence) == pytest.approx(problem.relaxed(sequence)[1], abs=1e-12)


@pytest.mark.parametrize("basis", ["dressed", "bare"])
def test_empty_slots_need_not_be_diagonal(basis):
    charge = LOWER + LOWER.T
    system = sfq.Hamiltonian(LADDER + 0.05 * charge, [charge], [0, 1], basis=basis)
    problem = pose("X", system, sfq.Drive(0.05, 25.0, 0), levels=20, frame="lab")
    sequence = sparse_sequence(problem)
    drift = scipy.linalg.expm(-2j * np.pi * system.drift / 25)
    kick = scipy.linalg.expm(-0.025j * charge)
    unitary = reduce(np.matmul, [drift @ kick if bit else drift for bit in sequence[::-1]])
    states = np.eye(20, 2)
    if basis == "dressed":
        states = np.linalg.eigh(system.drift)[1][:, :2]
        states = states * np.sign(states.diagonal())
    gate = states.conj().T @ unitary @ states
    infidelity = 1 - abs(gate[0, 1] + gate[1, 0]) ** 2 / 4
    ours = problem.evaluate(sequence)
    assert ours.infidelity == pytest.approx(infidelity, abs=1e-10)
    rescored = ours._record.rescore(20, ours._record.averaging.ensemble())
    assert rescored.infidelity == pytest.approx(infidelity, abs=1e-10)


@pytest.mark.parametrize("tip_angle", [0.003, 0.032])
@pytest.mark.parametrize(
    ("target", "system", "levels"),
    [("CZ", WEAK_PAIR, 6), ([0, 1], sfq.Hamiltonian(LADDER, [LOWER + LOWER.T], [0, 1]), 12)],
)
def test_the_noise_sums_lose_nothing_by_the_entries_left_out(tip_angle, target, system, levels):
    noise = NOISE
    if system is not WEAK_PAIR:
        noise = sfq.Noise(jitter=5e-4, missed=1e-4, jumps=[(LOWER + 3 * np.eye(20)) / 300])
    problem = pose(target, system, sfq.Drive(tip_angle, 25.0), levels=levels, noise=noise)
    simulation, sequence = problem._simulation, sparse_sequence(problem, 0.2)
    size = simulation.goal.columns.shape[1]
    states = simulation.trajectory(sequence)[:, :, :size]
    for jump in simulation.jumps:
        operators = [NoiseOperator(jump.operator, jump.symbol, wanted) for wanted in (True, False)]
        (ours, without_norms), _ = simulation.sums_along(sequence, operators)
        weights = np.r_[0.5, np.ones(len(states) - 2), 0.5]
        if jump.symbol is not None:
            weights = np.r_[(simulation.played(sequence) == jump.symbol).all(axis=1), 0]
        cost = ours.squared_norm / size - ours.fidelity_term / (size * (size + 1))
        assert cost == pytest.approx(weights @ jump_infidelity(states, jump.operator), rel=1e-6)
        inside = jump.operator[: simulation.states]
        elements = np.tensordot(weights, states.conj().swapaxes(1, 2) @ inside @ states, 1)
        for sums in ours, without_norms:
            error = np.linalg.norm(sums.matrix_elements - elements)
            assert error < 1e-6 * weights @ np.linalg.norm(jump.operator @ states, axis=(1, 2))


@pytest.mark.parametrize("size", [26, 49, 103])
@pytest.mark.parametrize("kind", ["random", "degenerate", "graded", "diagonal", "sparse", "zero"])
def test_hermitian_eigensystems(size, kind):
    random = np.random.default_rng(size)
    values = {
        "degenerate": random.integers(-1, 2, size),
        "graded": 10.0 ** random.uniform(-30, 2, size),
        "zero": np.zeros(size),
    }.get(kind, random.normal(size=size))
    basis = np.eye(size) if kind == "diagonal" else unitary_group.rvs(size, random_state=random)
    matrix = basis * values @ basis.conj().T
    if kind == "sparse":
        matrix *= np.triu(random.random((size, size)) < 0.02, 1)
        matrix += matrix.conj().T
    values, vectors = eigh(matrix)
    tolerance = 1e-13 * np.linalg.norm(matrix, 2)
    assert values == pytest.approx(scipy.linalg.eigvalsh(matrix), abs=tolerance)
    assert abs(vectors.conj().T @ vectors - np.eye(size)).max() < 1e-13
    assert abs(matrix @ vectors - vectors * values).max() <= tolerance


def test_products_broadcast_as_numpys_do(simd_path):
    random = np.random.default_rng(0)
    left, right = (
        random.normal(size=(*shape, 2)) @ [1, 1j] for shape in [(2, 1, 5, 31), (3, 7, 27)]
    )
    middle, right = random.normal(size=(31, 27)), right.swapaxes(1, 2)
    assert product(left, middle, right) == pytest.approx(left @ middle @ right, abs=1e-11)
