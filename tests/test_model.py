import numpy as np
import pytest
import scipy.linalg
import scqubits

import sfqfast as sfq
from cases import DRIVE, PAIR, QUBIT, pose, random_qudit, random_sequence
from sfqfast._model.device import propagators
from twin import Twin


def device_of(problem):
    return problem._simulation.device


def in_engine_order(problem, matrix):
    labels = device_of(problem).spectrum.labels
    return matrix[np.ix_(labels, labels)]


@pytest.mark.parametrize(
    "problem",
    [
        pose(levels=4),
        pose(levels=10, drive=sfq.Drive(0.3, 40.0, 0.025, bipolar=True)),
        pose(levels=3, drive=sfq.Drive(0.03, 25.0, 0)),
        pose(system=random_qudit(np.random.default_rng(0), 5)),
        pose("CZ", PAIR, [sfq.Drive(0.1, 40.0, 0), sfq.Drive(0.05, 40.0, bipolar=True)], levels=3),
    ],
)
def test_propagators_and_derivatives_are_accurate(problem):
    matrices, derivatives = propagators(device_of(problem))
    twin = Twin(problem)
    symbols = np.array(
        np.meshgrid(*(range(a, 2) for a in device_of(problem).lowest_amplitudes), indexing="ij")
    )
    amplitudes = symbols.reshape(len(symbols), -1).T
    for propagator, derivative, x in zip(matrices, derivatives, amplitudes, strict=True):

        def exact(x, steps=250):
            return in_engine_order(problem, twin.slot(tuple(x), steps))

        assert abs(propagator - exact(x, 1000)).max() < 1e-12
        for line, h in enumerate(0.01 * np.eye(len(x))):
            near, far = exact(x + h) - exact(x - h), exact(x + 2 * h) - exact(x - 2 * h)
            assert abs(derivative[line] - (8 * near - far) / 0.12).max() < 1e-9


def test_plain_time_stepping_is_second_order():
    exact = propagators(device_of(pose(levels=4)))
    errors = [
        [
            abs(a - b).max()
            for a, b in zip(
                propagators(device_of(pose(levels=4, time_steps=n))), exact, strict=True
            )
        ]
        for n in (1500, 3000, 6000)
    ]
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx(4, rel=0.01)


def test_verification_removes_the_error_of_plain_time_steps():
    bits = random_sequence(pose())
    plain, exact = pose(time_steps=10_000).evaluate(bits), pose().evaluate(bits)
    assert 1e-9 < abs(plain.infidelity - exact.infidelity) < 1e-3
    assert plain.verified_infidelity == pytest.approx(exact.verified_infidelity, abs=1e-12)


def test_one_kick_is_a_y_rotation_by_minus_the_tip_angle():
    problem = pose(sfq.ry(-0.1), drive=sfq.Drive(0.1, 5.0, 0), slots=1, levels=2)
    assert np.allclose(problem.evaluate([1]).unitary, sfq.ry(-0.1), atol=1e-14)


@pytest.mark.parametrize(
    ("name", "power", "whole"),
    [
        *((f"{a}/2", 2, a) for a in "XYZ"),
        *((f"-{a}/2", -1, f"{a}/2") for a in "XYZ"),
        ("T", 2, "S"), ("s", 2, "z"), ("Sdg", -1, "S"), ("t_dg", -1, "T"), ("SX", 2, "X"),
        ("rx(pi/3)", 3, "X"), ("sqrt_iswap", 2, "iSWAP"), ("H", 2, "I"), ("X,I", 1, "xi"),
    ],
)  # fmt: skip
def test_named_gates_are_powers_of_each_other(name, power, whole):
    product, wanted = np.linalg.matrix_power(sfq.gate(name), power), sfq.gate(whole)
    assert abs(np.vdot(product, wanted)) == pytest.approx(len(wanted))


def test_gate_conventions():
    for rotation, axis in (sfq.rx, "X"), (sfq.ry, "Y"), (sfq.rz, "Z"):
        assert np.allclose(rotation(0.7), scipy.linalg.expm(-0.35j * sfq.gate(axis)))
    assert np.allclose(sfq.gate("X") @ sfq.gate("Y"), 1j * sfq.gate("Z"))
    assert np.allclose(sfq.gate("I,H") @ sfq.gate("CZ") @ sfq.gate("I,H"), sfq.gate("CNOT"))
    assert np.allclose(sfq.gate("Y/2") @ [1, 0], [0.5**0.5] * 2)


@pytest.mark.parametrize(
    ("text", "angle"),
    [
        ("pi/300", np.pi / 300),
        ("2*pi/ 100", np.pi / 50),
        ("0.5π/10", np.pi / 20),
        ("1.8deg", np.pi / 100),
        ("3e-2", 0.03),
    ],
)
def test_angles_may_be_typed(text, angle):
    assert sfq.Drive(text, 40).tip_angle == pytest.approx(angle)


def test_a_qudit_is_scaled_and_rephased_to_match_a_transmon():
    lowering = np.diag(np.sqrt(np.arange(1, 8)), 1)
    energies = 3 + np.cumsum([0, *(5 - 0.25 * np.arange(7))])
    qudit = sfq.Qudit(energies, -7 * (lowering + lowering.T))
    assert sfq.Qudit(qudit.energies, qudit.operator) == qudit
    bits = random_sequence(pose())
    assert pose("H", qudit)(bits) == pytest.approx(pose("H", QUBIT)(bits), abs=1e-12)


@pytest.mark.parametrize(
    ("qubit", "drive", "slots"),
    [
        (scqubits.Transmon(EJ=15.0, EC=0.24, ng=0.0, ncut=30), DRIVE, 600),
        (
            scqubits.Fluxonium(EJ=4.0, EC=1.0, EL=1.0, flux=0.5, cutoff=80),
            sfq.Drive(0.02, 20.0),
            900,
        ),
    ],
)
def test_scqubits_qubits(qubit, drive, slots):
    qudit = sfq.Qudit.from_scqubits(qubit)
    energies, vectors = np.linalg.eigh(qubit.hamiltonian())
    charge = abs(vectors.conj().T @ qubit.n_operator() @ vectors)
    assert qudit.energies == pytest.approx(energies[:20] - energies[0])
    assert abs(qudit.operator)[:5, :5] == pytest.approx(charge[:5, :5] / charge[0, 1], abs=1e-7)
    result = sfq.optimize(pose("X", qudit, drive, slots=slots, frame="rotating"), starts=2, rng=0)
    true = Twin(result.problem, 20).figures(result.sequence)["infidelity"]
    assert result.verified_infidelity == pytest.approx(true, rel=0.01)
    assert true < 2e-4


def test_a_qudit_without_spare_levels_says_so():
    result = sfq.optimize(pose(system=random_qudit(np.random.default_rng(0), 3), slots=8), rng=0)
    assert result.verified_infidelity == result.infidelity
    assert not result.is_verified
    assert "no levels to spare" in result.message
    assert "no levels to spare" in str(result.problem.evaluate(result.sequence))


@pytest.mark.parametrize("frequency", [5.0, 4.75])
def test_resonant_pairs_are_refused(frequency):
    with pytest.raises(sfq.InputError, match="cannot be told apart"):
        pose("CZ", sfq.CoupledPair(QUBIT, sfq.Transmon(frequency, -0.25), 0.01))


def test_a_cosine_pairs_default_levels_hold_for_its_search():
    qubits = sfq.Transmon(5.2, -0.23, "cosine"), sfq.Transmon(5.05, -0.25, "cosine")
    given = sfq.CoupledPair(*qubits, 0.018), sfq.Drive(0.04, 25), "CZ"
    problem = sfq.Problem(*given, duration=44, frame="virtual_z")
    result = sfq.optimize(problem, starts=1, rng=0)
    assert problem.replace(levels=10).evaluate(result.sequence).infidelity < 1.3 * result.infidelity
    assert sfq.Problem(*given, slots=1, guard_weights=[0.1, 1, 2]).levels == 5
